#!/usr/bin/env bash
# demo.sh BUILD-FOLDER
# Books trips across three throwaway MariaDB servers, kills the program in the middle of a commit,
# and recovers. Every outcome is checked. The build needs -DTENON_CRASH_POINTS=ON.
set -euo pipefail

fail() {
    echo "demo: $*" >&2
    exit 1
}

if (($# != 1)); then
    echo "usage: demo.sh BUILD-FOLDER" >&2
    exit 2
fi
programs=$(realpath -m -- "$1")/bin
examples=$(dirname "$(readlink -f "$0")")
dbserver=$examples/../scripts/dbserver
readonly RESOURCES=(airline hotel cars)
readonly STOCK=5 KILLED=137

[[ -x $programs/trip && -x $programs/tenon ]] || fail "$1 holds no build; use ./run demo"
grep -qs TENON_CRASH_AT "$programs/tenon" ||
    fail "$1 was built without -DTENON_CRASH_POINTS=ON; use ./run demo"

clean_up() {
    local status=$? resource
    trap '' INT TERM HUP PIPE
    for resource in "${RESOURCES[@]}"; do
        if [[ -f $work/$resource/kind ]]; then
            "$dbserver" stop "$work/$resource" &
        fi
    done
    wait
    rm -rf "$work"
    exit "$status"
}

step() {
    if [[ -t 1 ]]; then
        printf '\n\e[1m%s\e[0m\n' "$1"
    else
        printf '\n%s\n' "$1"
    fi
    shift
    (($# == 0)) || printf '%s\n' "$@"
}

indent() {
    sed 's/^./    &/'
}

# show STATUS [VARIABLE=VALUE] PROGRAM [ARGUMENT...]
# Shows a command and its output, and checks its exit status.
show() {
    local expected=$1 status=0
    shift
    printf '\n    $ %s\n' "$*"
    output=$(PATH=$programs:$PATH env "$@" 2>&1) || status=$?
    [[ -z $output ]] || indent <<<"$output"
    ((status != KILLED)) || indent <<<'Killed'
    ((status == expected)) || fail "that should have ended with status $expected, not $status"
}

expect_output() {
    [[ $output == *"$1"* ]] || fail "that should have said: $1"
}

query() {
    "$dbserver" sql "$work/$1" --batch --skip-column-names <<<"$2"
}

table_row() {
    printf '    %-9s %-12s %-6s %s\n' "$@"
}

# expect_databases TRAVELLERS PREPARED
# Asks each server itself, not Tenon, who has booked and how many branches are prepared.
expect_databases() {
    local resource rows booked count free prepared
    echo
    table_row SERVER 'BOOKED FOR' FREE 'PREPARED BRANCHES'
    for resource in "${RESOURCES[@]}"; do
        mapfile -t rows < <(query "$resource" 'SELECT GROUP_CONCAT(traveller ORDER BY traveller),
            COUNT(*), (SELECT SUM(free) FROM stock) FROM booking; XA RECOVER')
        read -r booked count free <<<"${rows[0]:-}"
        prepared=$((${#rows[@]} - 1))
        table_row "$resource" "$booked" "$free" "$prepared"
        [[ $booked == "$1" && $prepared == "$2" ]] ||
            fail "$resource should have bookings for $1, and $2 prepared"
        ((free + count == STOCK)) || fail "the stock of $resource does not match its bookings"
    done
}

# start_server RESOURCE ITEMS
start_server() {
    "$dbserver" init "$work/$1" mariadb --cache "$work/template"
    "$dbserver" start "$work/$1"
    query "$1" "$(<"$examples/trip/schema.sql")
        INSERT INTO stock (item, free) VALUES $2"
}

work=$(mktemp -d -t tenon-demo.XXXXXX)
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM
unset TENON_CRASH_AT TENON_FREEZE_AT
export TENON_CONFIG=$work/tenon.xml
cp "$examples/trip/tenon.xml" "$TENON_CONFIG"

step '1. Three databases' \
    'An airline, a hotel and a car hire firm each get a MariaDB server of their own, in a' \
    'temporary folder. One file, examples/trip/tenon.xml, tells Tenon about them.'
start_server airline "('LH400', $STOCK)"
start_server hotel "('Plaza', $STOCK)"
start_server cars "('compact', $STOCK), ('convertible', 0)"
show 0 tenon check

step '2. A trip is one transaction' \
    'examples/trip/trip.c books a seat, a room and a car between tx_begin and tx_commit.'
show 0 trip Ada LH400 Plaza compact
expect_databases Ada 0

step '3. All or nothing' \
    'Bob gets a seat and a room, but no convertible is left. The rollback gives both back.'
show 1 trip Bob LH400 Plaza convertible
expect_output 'sold out'
expect_databases Ada 0

step '4. A crash at the worst moment' \
    'A commit has two phases: every server prepares, and then every server commits. In between,' \
    "Tenon writes its decision to a log. Cleo's program gets kill -9 right after that write."
show "$KILLED" TENON_CRASH_AT=commit.decided trip Cleo LH400 Plaza compact
expect_databases Ada 1
printf '\n%s\n' 'Each server is in doubt: it holds its locks, and may neither commit nor roll back.'
show 3 tenon status
expect_output 'airline, hotel, cars'

step '5. Recovery' \
    'The log says commit, so recovery commits. Any program that uses this configuration would' \
    'do so by itself, at tx_open or in the background. Here the command does it.'
show 0 tenon recover
expect_output 'Committed'
expect_databases Ada,Cleo 0

step '6. A crash a moment earlier' \
    "Dan's program is killed just before the decision is written, so recovery rolls back."
show "$KILLED" TENON_CRASH_AT=commit.prepared trip Dan LH400 Plaza compact
expect_databases Ada,Cleo 1
show 0 tenon recover
expect_output 'Rolled back'
expect_databases Ada,Cleo 0

step '7. The trip as a saga, with a crash in the middle' \
    'A trip that needs approval cannot hold locks for hours. In examples/saga/trip.xml each booking' \
    "commits at once, and has a compensation. Eve's run is killed right after her seat's commit."
cp "$examples/saga/trip.xml" "$work/trip.xml"
sed -i 's|</tenon>|  <workflows file="trip.xml"/>\n&|' "$TENON_CONFIG"
show "$KILLED" TENON_CRASH_AT=saga.work-committed tenon run trip --id T1 traveller=Eve
[[ $(query airline "SELECT COUNT(*) FROM booking WHERE traveller = 'Eve'") == 1 &&
    $(query hotel "SELECT COUNT(*) FROM booking WHERE traveller = 'Eve'") == 0 ]] ||
    fail 'Eve should have a seat and no room'
printf '\n%s\n' 'Eve has a seat and no room. Recovery goes on from there, up to the approval.'
show 0 tenon recover
expect_output "awaits the signal 'approved'"
show 0 tenon signal T1 approved
expect_databases Ada,Cleo,Eve 0

step '8. Compensation' \
    "Finn's trip is booked too, but then it is cancelled. The bookings are undone, last to first."
show 3 tenon run trip --id T2 traveller=Finn
expect_databases Ada,Cleo,Eve,Finn 0
show 0 tenon runs cancel T2
show 0 tenon runs show T2
expect_output 'compensated'
expect_databases Ada,Cleo,Eve 0

step 'The three databases agree.' \
    'Ada, Cleo and Eve have whole trips; Bob, Dan and Finn have nothing. Removing the servers.'
