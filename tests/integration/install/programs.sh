# shellcheck shell=bash disable=SC2154 # the variables are those of test.sh
# Programs that use the installation.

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

sql() {
    "$dbserver" sql "$work/db" --skip-column-names <<<"$1"
}

start_database() {
    local name resources=''
    quietly "$dbserver" init "$work/db" mariadb --cache "$test_build/server-templates"
    quietly "$dbserver" start "$work/db"
    sql 'CREATE TABLE sale (amount INT);
         CREATE TABLE flight AS SELECT 7 AS id, 100 AS free;
         CREATE TABLE room AS SELECT 3 AS id, 100 AS free'
    for name in shop airline hotel; do
        resources+="<resource name='$name' driver='mariadb' socket='db/socket' user='root' database='test'/>"
    done
    echo "<tenon><log dir='state' size='64K'/>$resources</tenon>" >"$TENON_CONFIG"
}

# expect_taken SEATS ROOMS
expect_taken() {
    expect 'what the program has taken' \
        "$(sql 'SELECT CONCAT(100 - flight.free, " ", 100 - room.free) FROM flight, room')" "$1 $2"
    sql 'UPDATE flight, room SET flight.free = 100, room.free = 100'
}

# shellcheck disable=SC2016 # the lines are as the manual has them
programs_of_the_manual() {
    local -x PKG_CONFIG_PATH=$plain_prefix/lib/pkgconfig
    cp "$(grep -l 'main(' blocks/README/*.c)" trip.c
    documented 'cc trip.c $(pkg-config --cflags --libs tenon-mariadb) -o trip'
    documented 'TENON_CONFIG=tenon.xml ./trip'
    expect_taken 1 1

    cp blocks/cobol/*.cobol seat.cob
    documented 'cobc -x -fstatic-call seat.cob $(pkg-config --cflags tenon) -Q "$(pkg-config --libs tenon-mariadb)"'
    documented 'TENON_CONFIG=tenon.xml ./seat'
    expect_taken 1 0
}

# Each CMake block of the manual is the body of a project. One of them fetches Tenon.
projects_of_the_manual() {
    local block project
    for block in blocks/*/*.cmake; do
        project=${block%.cmake}
        mkdir "$project"
        cp trip.c "$project"
        printf '%s\n' 'cmake_minimum_required(VERSION 3.21)' 'project(Trip C)' "$(<"$block")" \
            'include(CTest)' >"$project/CMakeLists.txt"
        quietly cmake -S "$project" -B "$project/b" "-DCMAKE_PREFIX_PATH=$prefix" \
            "-DTENON_URL=file://$repository"
        quietly cmake --build "$project/b"
        quietly "$project/b/trip"
        expect_taken 1 1
        grep -qx BUILD_TESTING:BOOL=ON "$project/b/CMakeCache.txt" ||
            fail "Tenon has turned off the tests of the project that uses it"
    done
    expect 'what the fetched Tenon has built' \
        "$(basename -a blocks/*/*/b/_deps/tenon-build/{bin/*,lib/*.so} | LC_ALL=C sort | xargs)" \
        'libtenon-mariadb.so libtenon-sqlite.so libtenon.so tenon'
}
