#!/usr/bin/env bash
# Runs as root on the clean Debian. The servers' folders are in /srv.
set -euo pipefail
trap 'echo "FAILED at line $LINENO: $BASH_COMMAND" >&2' ERR
set -o errtrace
cd /tmp

sudo() {
    "$@" >/tmp/apt.log 2>&1 || { tail -n 30 /tmp/apt.log >&2 && false; }
}

# exits_with STATUS COMMAND...
exits_with() {
    local status=0
    "${@:2}" || status=$?
    ((status == $1))
}

# With nothing but its dependencies, the package has to load all that it loads at run time.
the_dependencies_are_enough() {
    sudo apt-get install --no-install-recommends ./build/package/tenon_*.deb
    dpkg-query --show --showformat 'Depends: ${Depends}\nRecommends: ${Recommends}\n' tenon
    exits_with 1 grep 'not found' <(ldd /usr/bin/tenon /usr/lib/*/libtenon*.so.1)
    ldconfig --print-cache | grep -F libcurl.so.4 >/dev/null

    mkdir /etc/tenon
    cat >/etc/tenon/tenon.xml <<'END'
<tenon>
  <log dir="/tmp/state" size="64K"/>
  <resource name="airline" driver="mariadb" socket="/srv/airline/socket" user="root" database="test"/>
  <resource name="inn" driver="postgresql" conninfo="host=/srv/inn dbname=test user=postgres"/>
  <resource name="notes" driver="sqlite" file="/tmp/notes.db"/>
</tenon>
END
    tenon init
    tenon check
}

everything_is_there() {
    local file
    for file in /usr/include/tenon/{tx.h,xa.h,tenon.h,TXSTATUS.cpy,TXINFDEF.cpy} \
        /usr/lib/*/{pkgconfig/tenon.pc,cmake/Tenon/TenonConfig.cmake} \
        /usr/share/tenon/{tenon,workflows,checkout}.xsd \
        /usr/share/man/{man1/tenon.1,man3/tx_open.3,man5/tenon.xml.5} \
        /usr/share/bash-completion/completions/tenon /usr/share/doc/tenon/docs/api.md; do
        [[ -s $file ]] || { echo "$file is missing" >&2 && false; }
    done
    exits_with 1 grep -rl TENON_CRASH_AT /usr/bin/tenon /usr/lib/*/libtenon*
}

a_purge_leaves_nothing() {
    rm -r /etc/tenon
    sudo apt-get purge tenon
    [[ -z $(find /usr /etc -iname '*tenon*') ]]
}

# These lines are those of docs/install.md.
the_trip_example_runs() {
    sudo apt-get install --no-install-recommends gcc libc6-dev odbc-mariadb
    sudo apt-get install ./build/package/tenon_*.deb
    cp -r /usr/share/doc/tenon/examples/trip .
    cd trip
    # shellcheck disable=SC2046 # the flags are several words
    cc trip.c legs.c mariadb.c -o trip $(pkg-config --cflags --libs tenon-mariadb)
    ln -s /srv/{airline,hotel,cars} .
    TENON_CONFIG=tenon.xml ./trip Ada LH400 Plaza compact
    TENON_CONFIG=tenon.xml exits_with 1 ./trip Bob LH400 Plaza convertible
    tenon --config tenon.xml status
}

the_mixed_trip_runs() {
    # shellcheck disable=SC2046
    cc trip.c legs_mixed.c mariadb.c odbc.c postgresql.c -o trip-mixed \
        $(pkg-config --cflags --libs tenon-mariadb tenon-postgresql tenon-odbc)
    printf '%s\n' '[cars]' 'Driver=MariaDB Unicode' Socket=/srv/cars/socket User=root Database=test \
        >/etc/odbc.ini
    PGHOST=/srv/inn TENON_CONFIG=mixed.xml ./trip-mixed Cleo LH400 Plaza compact
}

grep -x VERSION_CODENAME=bookworm /etc/os-release
sudo apt-get update
the_dependencies_are_enough
everything_is_there
a_purge_leaves_nothing
the_trip_example_runs
the_mixed_trip_runs
