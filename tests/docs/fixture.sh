# shellcheck shell=bash disable=SC2154 # it shares its variables with snippets.sh
# What the manual's commands run against. Each page gets an empty folder, a configuration and fresh
# databases: "airline", "hotel" and "bank" on one MariaDB server. A page's own file in pages/ may
# replace these three, and define a function for any other program that the page runs.

# Runs once, before `tenon init`. It may write workflows.xml, and add to `resources`.
prepare() { :; }

# Runs before each command or SQL block, which is in `command`. It may fill in placeholders there,
# or do what the page says has happened meanwhile.
adapt() { :; }

# Runs at the end, and fails unless the commands did what the page says.
finish() { :; }

dbserver=$source_dir/scripts/dbserver

# need_server mariadb|postgresql
need_server() {
    [[ ! -d $work/$1 ]] || return 0
    chmod 711 "$work"
    "$dbserver" init "$work/$1" "$1" --cache "$build/server-templates" && "$dbserver" start "$work/$1"
}

stop_servers() {
    local server
    for server in "$work"/*/kind; do
        "$dbserver" stop "${server%/kind}"
    done
}

mariadb() {
    command mariadb --no-defaults "--socket=$work/mariadb/socket" --user=root --skip-column-names \
        --skip-print-query-on-error "$@"
}

psql() {
    need_server postgresql && "$dbserver" sql "$work/postgresql" --tuples-only --no-align "$@"
}

# The page's first XML block that holds the text.
xml_block() {
    cat "$(grep -lF -- "$1" "$blocks"/*.xml | head -n 1)"
}

# For `prepare`: a workflow whose compensation fails while the table bank.refund is missing.
write_doomed_workflow() {
    cat >workflows.xml <<'END'
<workflows>
  <action name="charge" resource="bank"><sql>UPDATE account SET balance = balance - 1</sql></action>
  <action name="refund" resource="bank" attempts="1"><sql>INSERT INTO refund VALUES (1)</sql></action>
  <action name="refuse" resource="bank"><sql rows="1">DELETE FROM account WHERE id = 0</sql></action>
  <workflow name="doomed">
    <step name="charge" action="charge" compensate="refund"/>
    <step name="refuse" action="refuse"/>
  </workflow>
</workflows>
END
}

# Leaves a run of that workflow in need of attention for each id, and then removes the cause.
strand_runs() {
    local id
    for id in "$@"; do
        [[ $(tenon run doomed --id "$id") == *attention* ]] || return
    done
    mariadb bank -e 'CREATE TABLE refund (amount INT)'
}

is_compensated() {
    [[ $(tenon runs list --state compensated) == *"$1"* ]]
}

enter_fixture() {
    local name resources=''
    [[ ! -d $work/in-$page ]] || return 0
    need_server mariadb && mkdir "$work/in-$page" && cd "$work/in-$page" || return
    export TENON_CONFIG=$PWD/tenon.xml
    for name in airline hotel bank; do
        echo "DROP DATABASE IF EXISTS $name; CREATE DATABASE $name;" >>schema.sql
        resources+="<resource name='$name' driver='mariadb' socket='$work/mariadb/socket' user='root'
                              database='$name'/>"
    done
    cat >>schema.sql <<'END'
CREATE TABLE airline.flight (id VARCHAR(10) PRIMARY KEY, free INT);
CREATE TABLE airline.ticket (trip VARCHAR(100), flight VARCHAR(10));
CREATE TABLE bank.account (id INT PRIMARY KEY, balance DECIMAL(12, 2), owner VARCHAR(40),
                           photo BLOB, branch INT);
INSERT INTO airline.flight VALUES ('LH400', 5);
INSERT INTO bank.account (id, balance) VALUES (10, 5000), (20, 3000);
END
    echo '<workflows/>' >workflows.xml
    mariadb --batch <schema.sql && prepare || return
    echo "<tenon><log dir='state' size='64K'/>$resources<workflows file='workflows.xml'/></tenon>" >tenon.xml
    tenon init >init.out
}
