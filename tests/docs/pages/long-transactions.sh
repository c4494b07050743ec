# shellcheck shell=bash disable=SC2154 # see fixture.sh
prepare() {
    psql -c 'CREATE TABLE account (id INT PRIMARY KEY, balance NUMERIC(12, 2))'
    resources+="<resource name='other-bank' driver='postgresql'
                          conninfo='host=$work/postgresql dbname=test user=postgres'/>"
    cat >workflows.xml <<END
<workflows>
  $(xml_block 'reservations="true"')
  <dataset name="others" resource="other-bank" table="account" key="id" reservations="true"/>
</workflows>
END
}

adapt() {
    [[ $(<init.out) =~ tenon_reserve_[0-9a-f]{16} ]] &&
        command=${command//tenon_reserve_NAME/${BASH_REMATCH[0]}}
}

finish() {
    [[ $(mariadb bank -e 'SELECT balance FROM account WHERE id = 10; SHOW TRIGGERS') == 4600.00 &&
        $(psql -c 'SELECT COUNT(*) FROM pg_trigger WHERE NOT tgisinternal') == 0 ]]
}
