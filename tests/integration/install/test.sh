#!/usr/bin/env bash
# test.sh SOURCE TEST-BUILD DRIVER...
# Builds and installs Tenon as a user would, and uses the installation from outside the tree.
set -euo pipefail

source_dir=$1
test_build=$2
drivers=("${@:3}")
dbserver=$source_dir/scripts/dbserver
build=$test_build/plain
work=$(mktemp -d)
prefix="$work/a prefix"
unset LD_LIBRARY_PATH DESTDIR

clean_up() {
    if [[ -f $work/db/pid ]]; then
        "$dbserver" stop "$work/db"
    fi
    rm -rf "$work"
}
trap clean_up EXIT

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Shows the command's output only if it fails.
quietly() {
    "$@" >"$work/output" 2>&1 || fail "$*"$'\n'"$(<"$work/output")"
}

# must_fail MESSAGE COMMAND...
must_fail() {
    ! "${@:2}" >"$work/output" 2>&1 || fail "should have failed: ${*:2}"
    tr -s ' \n' ' ' <"$work/output" | grep -F -- "$1" >/dev/null ||
        fail "${*:2} does not say \"$1\":"$'\n'"$(<"$work/output")"
}

# expect WHAT ACTUAL EXPECTED
expect() {
    [[ $2 == "$3" ]] || fail "$1 is \"$2\", not \"$3\""
}

dynamic_entries() {
    readelf --dynamic "$2" | sed -n "s/.*($1).*\[\(.*\)\]/\1/p"
}

exported_symbols() {
    nm --dynamic --defined-only --format=just-symbols "$1" | sort
}

test_build_refuses_to_install() {
    must_fail 'crash points' cmake --install "$test_build" --prefix "$prefix"
    [[ ! -e $prefix ]] || fail "the refused installation left files"
}

missing_client_library() {
    mkdir "$work/no-modules"
    must_fail 'Install libpq-dev' env PKG_CONFIG_LIBDIR="$work/no-modules" PKG_CONFIG_PATH= \
        cmake -S "$source_dir" -B "$work/no-client" -DTENON_WITH_POSTGRESQL=ON
}

# The prefix differs from the configured one, as it does for packagers.
install_plain_build() {
    quietly cmake -S "$source_dir" -B "$build" -DBUILD_TESTING=OFF -DCMAKE_INSTALL_LIBDIR=lib \
        -DCMAKE_INSTALL_PREFIX=/nonexistent
    quietly cmake --build "$build" --parallel 2
    quietly cmake --install "$build" --prefix "$prefix"
    quietly cmp "$source_dir/config/tenon.xsd" "$prefix/share/tenon/tenon.xsd"
    expect "the include folder" "$(ls "$prefix/include")" tenon
}

libraries() {
    local core=$prefix/lib/libtenon.so driver adapter needed
    expect "the soname" "$(dynamic_entries SONAME "$core")" libtenon.so.1
    expect "the list of exports" "$(exported_symbols "$core")" \
        "$(sed -n 's/^ *\([a-z_0-9]*\);$/\1/p' "$source_dir/tm/exports.map" | sort)"
    needed=$(ldd "$core")
    ! grep -E 'lib(mariadb|mysql|pq|odbc|sqlite)' <<<"$needed" || fail "the core links a client"

    for driver in "${drivers[@]}"; do
        adapter=$prefix/lib/libtenon-$driver.so
        expect "the soname" "$(dynamic_entries SONAME "$adapter")" "libtenon-$driver.so.1"
        expect "the list of exports" "$(exported_symbols "$adapter")" \
            "$(printf '%s\n' "tenon_$driver"{,_adapter,_switch} | sort)"
    done
}

no_crash_points() {
    local signs='TENON_(CRASH|FREEZE)_AT|crash_point_set_hook|commit\.decided'
    grep -Eq "$signs" "$test_build/lib/libtenon.so" || fail "the search misses real crash points"
    ! grep -Erl "$signs" "$prefix" || fail "these installed files have crash points"
}

start_database() {
    quietly "$dbserver" init "$work/db" mariadb --cache "$test_build/server-templates"
    quietly "$dbserver" start "$work/db"
    quietly "$dbserver" sql "$work/db" <<<'CREATE TABLE sale (amount INT)'
    cat >"$TENON_CONFIG" <<'END'
<tenon>
  <log dir="state" size="64K"/>
  <resource name="shop" driver="mariadb" socket="db/socket" user="root" database="test"/>
</tenon>
END
}

# To recover, the command has to find the installed adapter.
installed_command() {
    quietly "$prefix/bin/tenon" --version
    quietly "$prefix/bin/tenon" recover
}

run_consumer() {
    quietly "$1"
    expect "the version from $1" "$(<"$work/output")" "$(pkg-config --modversion tenon)"
}

through_pkg_config() {
    local library module flags
    for library in tenon "${drivers[@]}"; do
        module=tenon-$library
        # shellcheck disable=SC2162 # pkg-config escapes spaces with backslashes
        read -a flags <<<"$(pkg-config --cflags --libs "${module%-tenon}")"
        flags+=("-DUSE_$library" -Wall -Wextra -Werror)
        quietly cc -std=c99 consumer.c "${flags[@]}" -o "${library}_c"
        quietly c++ -std=c++11 consumer.cpp "${flags[@]}" -o "${library}_cpp"
        run_consumer "./${library}_c"
        run_consumer "./${library}_cpp"
    done
}

through_find_package() {
    local library configure=(cmake -S . -B b "-DCMAKE_PREFIX_PATH=$prefix")
    must_fail 'no adapter called oracle' "${configure[@]}" -DDRIVERS=oracle
    quietly "${configure[@]}" "-DDRIVERS=$(IFS=';' && echo "${drivers[*]}")"
    quietly cmake --build b --parallel 2
    for library in tenon "${drivers[@]}"; do
        run_consumer "b/${library}_c"
        run_consumer "b/${library}_cpp"
    done
}

cd "$work"
cp "$source_dir"/tests/integration/install/{CMakeLists.txt,consumer.c} .
cp consumer.c consumer.cpp
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig TENON_CONFIG=$work/tenon.xml

test_build_refuses_to_install
missing_client_library
install_plain_build
libraries
no_crash_points
start_database
through_pkg_config
through_find_package
expect "the number of committed sales" \
    "$("$dbserver" sql "$work/db" --skip-column-names <<<'SELECT COUNT(*) FROM sale')" 4
installed_command
echo "The installation works with: ${drivers[*]}"
