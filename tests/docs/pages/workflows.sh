# shellcheck shell=bash
prepare() {
    xml_block '<workflow name="trip">' >workflows.xml
}

finish() {
    [[ $(mariadb airline -e 'SELECT trip, free FROM ticket, flight' | xargs) == 'T1 4' ]]
}
