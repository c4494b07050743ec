# shellcheck shell=bash disable=SC2154 # see fixture.sh
prepare() {
    mariadb bank -e "CREATE TABLE item (id VARCHAR(10) PRIMARY KEY, stock INT);
                     INSERT INTO item VALUES ('saw', 5), ('case', 5)"
    cat >workflows.xml <<END
<workflows>
  $(xml_block '<query name="of-branch">')
  <dataset name="items" resource="bank" table="item" key="id"/>
</workflows>
END
}

adapt() {
    if [[ $command == 'tenon checkin work.xml' ]]; then
        mariadb bank -e 'UPDATE account SET balance = IF(id = 10, 7000, 2000)'
    elif [[ $command == *order.xml* && ! -f order.xml ]]; then
        tenon checkout items --key saw --key case -o order.xml
    fi
}

finish() {
    tenon checkin order.xml >/dev/null &&
        [[ $(mariadb bank -e 'SELECT balance FROM account ORDER BY id;
                              SELECT stock FROM item ORDER BY id' | xargs) == '6600.00 2400.00 4 3' ]]
}
