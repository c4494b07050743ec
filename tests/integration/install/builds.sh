# shellcheck shell=bash disable=SC2154 # the variables are those of test.sh
# Building and installing, and what is installed.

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

# A git repository of the source as it stands, committed or not. The clone keeps its build from one
# run to the next, since git touches only the files that have changed.
take_snapshot() {
    local git=(git -c user.name=test -c user.email= -c commit.gpgsign=false -c core.hooksPath=/dev/null)
    quietly "${git[@]}" init --bare --initial-branch=main "$repository"
    quietly "${git[@]}" -C "$source_dir" --git-dir="$repository" --work-tree=. add --all
    quietly "${git[@]}" -C "$source_dir" --git-dir="$repository" --work-tree=. commit -m Snapshot
    quietly "${git[@]}" init "$clone"
    quietly "${git[@]}" -C "$clone" fetch "$repository" main
    quietly "${git[@]}" -C "$clone" reset --hard FETCH_HEAD
}

# Two adapters are switched off, and scdoc, libmicrohttpd and libpq are hidden.
install_lean_build() {
    local lean=$work/lean modules=$work/modules folder
    mkdir "$modules"
    for folder in $(pkg-config --variable=pc_path pkg-config | tr : ' '); do
        [[ ! -d $folder ]] || cp --recursive --dereference --no-clobber "$folder/." "$modules"
    done
    rm -f "$modules"/{libmicrohttpd,libpq}.pc "$clone/b/CMakeCache.txt"

    quietly env PKG_CONFIG_LIBDIR="$modules" PKG_CONFIG_PATH= cmake -S "$clone" -B "$clone/b" \
        -DBUILD_TESTING=OFF -DTENON_WITH_MARIADB=OFF -DTENON_WITH_ODBC=OFF -DTENON_SCDOC=OFF
    said 'Leaving out the postgresql adapter'
    said 'Leaving out the man pages'
    quietly cmake --build "$clone/b"
    quietly cmake --install "$clone/b" --prefix "$lean"
    expect 'what is installed of the other adapters' \
        "$(find "$lean"/{include,lib} | grep -E 'mariadb|odbc|postgresql')" ''
    ! ldd "$lean/bin/tenon" | grep microhttpd || fail 'the lean command links libmicrohttpd'

    echo '<tenon><log dir="state" size="64K"/><resource name="notes" driver="sqlite" file="notes"/>
          </tenon>' >"$lean/tenon.xml"
    quietly "$lean/bin/tenon" --config "$lean/tenon.xml" init
    quietly "$lean/bin/tenon" --config "$lean/tenon.xml" check
    must_fail libmicrohttpd "$lean/bin/tenon" --config "$lean/tenon.xml" serve
    [[ ! -e $lean/lib/systemd ]] || fail 'there is a unit, but no service'
    must_fail libtenon-mariadb "$lean/bin/tenon" check
}

# The prefix differs from the configured one, as it does for packagers.
install_full_build() (
    # shellcheck disable=SC2317 # the documented line calls it
    sudo() {
        "$@" --prefix "$prefix"
    }
    cd "$clone" || exit
    rm b/CMakeCache.txt
    documented 'cmake -S . -B b -DCMAKE_INSTALL_PREFIX=/usr/local && cmake --build b && sudo cmake --install b'
    quietly cmake --install b --prefix "$plain_prefix"
)

installed_files() {
    quietly cmp "$clone/config/tenon.xsd" "$prefix/share/tenon/tenon.xsd"
    quietly cmp "$clone/packaging/completion.bash" "$prefix/share/bash-completion/completions/tenon"
    quietly diff --recursive "$clone/docs" "$prefix/share/doc/tenon/docs"
    expect "the unit's command" "$(grep ^ExecStart "$prefix/lib/systemd/system/tenon.service")" \
        "ExecStart=\"$prefix/bin/tenon\" serve"
    expect "the include folder" "$(ls "$prefix/include")" tenon
    MANPATH=$plain_prefix/share/man quietly man tx_commit
    said TX_HAZARD
}

libraries() {
    local core=$prefix/lib/libtenon.so driver adapter needed
    expect "the soname" "$(dynamic_entries SONAME "$core")" libtenon.so.1
    expect "the list of exports" "$(exported_symbols "$core")" \
        "$(sed -n 's/^ *\([A-Za-z_0-9]*\);$/\1/p' "$clone/tm/exports.map" | sort)"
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
