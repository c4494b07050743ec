#!/usr/bin/env bash
# test.sh SOURCE TEST-BUILD DRIVER...
# Builds and installs Tenon as a user would, and uses the installation from outside the tree.
set -euo pipefail

source_dir=$1
test_build=$2
drivers=("${@:3}")
here=$source_dir/tests/integration/install
dbserver=$source_dir/scripts/dbserver
clone=$test_build/installed-source
work=$(mktemp -d)
repository=$work/tenon.git
prefix="$work/a prefix"
# The manual's $(pkg-config ...) cannot cope with a space.
plain_prefix=$work/prefix
unset LD_LIBRARY_PATH DESTDIR
# Without optimisation, which is much quicker. scripts/test-package has the optimised build.
export CMAKE_BUILD_TYPE=None CMAKE_BUILD_PARALLEL_LEVEL=2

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

# Runs a line of the manual. tests/docs/snippets.sh looks for it here, word for word.
documented() {
    quietly eval "$1"
}

said() {
    tr -s ' \n' ' ' <"$work/output" | grep -F -- "$1" >/dev/null ||
        fail "this does not say \"$1\":"$'\n'"$(<"$work/output")"
}

# must_fail MESSAGE COMMAND...
must_fail() {
    ! "${@:2}" >"$work/output" 2>&1 || fail "should have failed: ${*:2}"
    said "$1"
}

# expect WHAT ACTUAL EXPECTED
expect() {
    [[ $2 == "$3" ]] || fail "$1 is \"$2\", not \"$3\""
}

# shellcheck source=tests/integration/install/builds.sh
source "$here/builds.sh"
# shellcheck source=tests/integration/install/programs.sh
source "$here/programs.sh"

cd "$work"
cp "$here"/{CMakeLists.txt,consumer.c} .
cp consumer.c consumer.cpp
awk -v folder=blocks -f "$source_dir/tests/docs/extract.awk" "$source_dir"/{README.md,docs/*.md}
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig TENON_CONFIG=$work/tenon.xml

test_build_refuses_to_install
missing_client_library
start_database
take_snapshot
install_lean_build
install_full_build
installed_files
libraries
no_crash_points
through_pkg_config
through_find_package
expect "the number of committed sales" "$(sql 'SELECT COUNT(*) FROM sale')" 4
programs_of_the_manual
projects_of_the_manual
# To recover, the command has to find the installed adapter.
quietly "$prefix/bin/tenon" recover
echo "The installation works with: ${drivers[*]}"
