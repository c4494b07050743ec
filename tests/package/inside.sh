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

# systemd cannot run here: it checks and enables the unit, but ignores start and status.
# The lines are those of docs/console.md and docs/runbook.md
the_unit_is_sound() {
    local -x SYSTEMD_OFFLINE=1
    sudo apt-get install --no-install-recommends systemd openssl
    systemd-analyze verify --man=no /usr/lib/systemd/system/tenon.service
    exits_with 1 systemctl is-enabled tenon
    (umask 077; echo "TENON_TOKEN=$(openssl rand -hex 24)" >> /etc/tenon/environment)
    systemctl enable tenon
    systemctl start tenon
    journalctl -u tenon
    systemctl status tenon; journalctl -u tenon -n 20
    systemctl is-enabled tenon
}

the_service_runs_as_its_user() {
    local unit=/usr/lib/systemd/system/tenon.service line command port
    install --directory --owner tenon --mode 700 /var/lib/tenon
    echo '<tenon><log resource="notes"/>
          <resource name="notes" driver="sqlite" file="/var/lib/tenon/notes.db"/></tenon>' >/etc/tenon/tenon.xml
    read -ra command < <(sed -n 's/^ExecStart=//p' "$unit" | tr -d '"')
    local as_user=(setpriv --reuid "$(sed -n 's/^User=//p' "$unit")" --regid tenon --clear-groups)
    "${as_user[@]}" tenon init

    exec 3< <(exec "${as_user[@]}" env "$(</etc/tenon/environment)" "${command[@]}" --listen 127.0.0.1:0)
    local service=$!
    read -r line <&3
    [[ $line =~ 127.0.0.1:([0-9]+) ]]
    port=${BASH_REMATCH[1]}
    exec 4<>"/dev/tcp/127.0.0.1/$port"
    printf 'GET /metrics HTTP/1.0\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n\r\n' \
        "$(cut -d = -f 2 /etc/tenon/environment)" >&4
    sed '1,/^\r$/d' <&4 >metrics
    kill "$service"
    wait "$service"
    grep -q '^tenon_' metrics
}

# Only promtool is unpacked, since the package would bring in a server.
prometheus_accepts_what_the_manual_says() {
    local block
    sudo apt-get download prometheus
    dpkg-deb --fsys-tarfile prometheus_*.deb | tar --extract ./usr/bin/promtool
    mkdir /etc/prometheus
    touch /etc/prometheus/tenon-token
    for block in blocks/*/*.yaml; do
        cp /usr/share/doc/tenon/packaging/tenon-alerts.yml "${block%/*}"
        usr/bin/promtool check config "$block"
    done
    usr/bin/promtool check metrics </tmp/metrics
    rm -r /etc/prometheus
}

a_purge_leaves_only_the_state() {
    rm /etc/tenon/*
    sudo apt-get purge tenon
    [[ -z $(find /usr /etc -iname '*tenon*') && -s /var/lib/tenon/notes.db ]]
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
the_unit_is_sound
the_service_runs_as_its_user
prometheus_accepts_what_the_manual_says
a_purge_leaves_only_the_state
the_trip_example_runs
the_mixed_trip_runs
