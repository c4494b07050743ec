#!/usr/bin/env bash
# snippets.sh SOURCE BUILD [PAGE...]
# Compiles, loads or runs every fenced block of README.md and docs/, or of the pages given.
set -euo pipefail
shopt -s nullglob

explain() {
    cat >&2 <<'END'

Every fenced block in README.md and docs/ needs one of these tags:
  text      Output or a diagram. It is not checked, so it may hold no command.
  c         Compiled against the public headers, as a file or else as a function's body.
            Declare what it assumes of the application in tests/docs/application.h.
  cobol     Compiled against the copybooks.
  xml       Loaded by Tenon, or validated against its schema. It may be a fragment.
  cmake     Built by the test "install", as a project around the README's program.
  yaml      Checked by scripts/test-package, as a configuration of Prometheus.
  sql       Run on MariaDB; a line that ends in "-- PostgreSQL" is run there.
  sh        One command to a line. `tenon` is run against tests/docs/fixture.sh, and has to exit
            with 0. `./run` has to know its command. Any other line must stand word for word in a
            test that runs it: tests/integration/install/, tests/package/ or scripts/test-package.
  console   The same, with "$ " before each command. Where lines of output follow, the command
            has to print them, and may exit with any status.
A page that needs files, rows, a stuck transaction or another program sets that up in
tests/docs/pages/PAGE.sh; see tests/docs/fixture.sh.
END
}

source_dir=$1
build=$2
pages=("${@:3}")
((${#pages[@]} > 0)) || pages=("$source_dir"/README.md "$source_dir"/docs/*.md)
here=$source_dir/tests/docs
work=$(mktemp -d)
export PATH=$build/bin:$PATH

# shellcheck source=tests/docs/fixture.sh
source "$here/fixture.sh"
# shellcheck source=tests/docs/commands.sh
source "$here/commands.sh"
trap 'stop_servers; rm -rf "$work"' EXIT

# Each check_TAG takes the block's file. It fails, and says why, if the block is wrong.

check_text() {
    ! grep -E '^(\$ |\./run |sudo |tenon [a-z]+ --)' "$1"
}

check_cmake() {
    grep -q 'add_executable(trip ' "$1" || refuse 'it has to build the program "trip"'
}

check_yaml() {
    grep -q '^scrape_configs:' "$1" || refuse 'it has to be a configuration of Prometheus'
}

check_cobol() {
    cobc -fsyntax-only -I "$source_dir/xa/include" "$1"
}

compile() {
    cc -x c -std=c11 -fsyntax-only -Wall -Wextra -Werror -Wno-unused -Wno-unused-parameter \
        "${c_flags[@]}" -
}

# A block that includes any header has to include all that it needs.
check_c() {
    local head body
    head=$(grep '^#include' "$1" || printf '#include <%s>\n' stdio.h "${public_headers[@]##*/}")
    head+=$'\n#include "application.h"'
    body=$(grep -v '^#include' "$1")
    if grep -q '\bmain(' "$1"; then
        compile <"$1"
    elif grep -Eq '^(\{|(static|struct|const) .*\{)$' "$1"; then
        compile <<<"$head"$'\n'"$body"
    else
        compile <<<"$head"$'\nint fragment(void)\n{\n'"$body"$'\nreturn 0;\n}'
    fi
}

load_configuration() {
    echo "$1" >"$work/configuration.xml"
    docs_load_config "$work/configuration.xml"
}

validate_workflows() {
    xmllint --noout --nonet --schema "$source_dir/config/workflows.xsd" - <<<"$1"
}

check_xml() {
    local xml rest=''
    xml=$(<"$1")
    [[ $xml =~ \<([a-z]+)( file=)? ]] || refuse 'it has no element' || return
    case ${BASH_REMATCH[0]#<} in
    tenon) load_configuration "$xml" ;;
    log | resource | commit | recovery | 'workflows file=')
        [[ $xml == *'<log '* ]] || rest+='<log dir="state"/>'
        [[ $xml == *'<resource '* ]] || rest+='<resource name="airline" driver="mariadb" socket="s"/>'
        load_configuration "<tenon>$xml$rest</tenon>"
        ;;
    checkout) cp "$1" "$work/checkout.xml" && tenon edit "$work/checkout.xml" --kind atomic ;;
    workflows) validate_workflows "$xml" ;;
    action | workflow | dataset) validate_workflows "<workflows>$xml</workflows>" ;;
    *) validate_workflows "<workflows><workflow name='fragment'>$xml</workflow></workflows>" ;;
    esac
}

# A page's blocks share one shell, so each carries on where the one before has left off.
check_page() (
    page=${1##*/}
    blocks=$1
    failed=0
    if [[ -f $here/pages/$page.sh ]]; then
        # shellcheck source=/dev/null
        source "$here/pages/$page.sh"
    fi
    for block in "$blocks"/*; do
        tag=${block##*.}
        line=${block##*/}
        if ! declare -F "check_$tag" >/dev/null; then
            echo "there is no check for the tag \"$tag\"" >"$work/why"
        elif "check_$tag" "$block" >"$work/why" 2>&1; then
            continue
        fi
        echo "FAILED: $page.md:$((10#${line%.*})): $(<"$work/why")" >&2
        failed=1
    done
    finish || refuse "FAILED: $page.md does not have the effect that it describes" >&2 || failed=1
    return "$failed"
)

public_headers=("$source_dir"/{xa,tm,rm-adapters/*}/include/*.h)
read -ra c_flags <<<"$(pkg-config --cflags libmariadb libpq odbc sqlite3)"
for folder in "$here" "$source_dir"/{xa,tm,rm-adapters/*}/include; do
    c_flags+=("-I$folder")
done

awk -v folder="$work/blocks" -f "$here/extract.awk" "${pages[@]}"
all_blocks=("$work"/blocks/*/*)
((${#all_blocks[@]} > 0)) || refuse 'FAILED: no block was found' >&2
status=0
for folder in "$work"/blocks/*; do
    check_page "$folder" || status=1
done
((status == 0)) || explain
echo "${#all_blocks[@]} blocks"
((status == 0))
