#!/usr/bin/env bash
# reference.sh SOURCE BUILD
# The man pages and the completion must know all that the product offers.
set -euo pipefail

source_dir=$1
build=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PATH=$build/bin:$PATH MANPATH=$build/share/man LC_ALL=C
export ASAN_OPTIONS=detect_leaks=0
declare -A text_of
failures=0

complain() {
    echo "FAILED: $*" >&2
    failures=$((failures + 1))
}

# at_least COUNT WHAT ITEM...
# A search that has stopped finding things must not pass for a clean result.
at_least() {
    (($# - 2 >= $1)) || complain "found only $(($# - 2)) $2"
}

# page_has PAGE WORD ADVICE
page_has() {
    [[ ${text_of[$1]:-} == *" $2 "* ]] || complain "$1 lacks $2; $3"
}

# Keeps the words of each page, less its top, which names its functions in any case.
render_pages() {
    local page
    while read -r page; do
        text_of[${page##*/}]=$(groff -man -ww -Tascii -P-cbou -rLL=1000n -rHY=0 "$page" 2>"$work/warnings" |
            sed '1,/^SYNOPSIS/d' | tr -cs 'A-Za-z0-9_-' ' ')
        [[ ! -s $work/warnings ]] || complain "$page: $(<"$work/warnings")"
    done < <(grep -rL '^\.so ' "$MANPATH")
}

# completions WORD...
# What is offered for the last word. Bash's own completion of file names shows as FILES.
completions() (
    set +eu
    # shellcheck disable=SC2317 # the completion calls it
    compopt() {
        echo FILES
    }
    # shellcheck disable=SC2030 # they are meant for this subshell
    COMP_WORDS=(tenon "$@") COMP_CWORD=$#
    _tenon tenon "${COMP_WORDS[-1]}"
    printf '%s\n' "${COMPREPLY[@]}"
)

# completes_to EXPECTED WORD...
completes_to() {
    local offered
    offered=$(completions "${@:2}" | sort | xargs)
    [[ $offered == "$1" ]] || complain "tenon ${*:2}<Tab> offers \"$offered\", not \"$1\""
}

# Read from the source, since the completion itself reads --help.
check_commands() {
    local commands command flags flag
    mapfile -t commands < <(sed -n 's/^ *&\([a-z_]*\)_command,$/\1/p' "$source_dir/cli/main.c" | sort)
    at_least 14 commands "${commands[@]}"
    completes_to "${commands[*]}" ''
    for command in "${commands[@]}"; do
        page_has tenon.1 "$command" 'describe it in docs/command.md'
        mapfile -t flags < <(tenon "$command" --help | sed '1,/^Options:/d' |
            grep -oE '^ +(-[a-z], )?--[a-z-]+' | grep -oE -- '-[a-z-]+' | sort)
        at_least 5 "flags of $command" "${flags[@]}"
        completes_to "${flags[*]}" "$command" -
        printf '%s\n' "${flags[@]}" >>"$work/flags"
    done
    mapfile -t flags < <(sort -u "$work/flags")
    for flag in "${flags[@]}"; do
        page_has tenon.1 "$flag" 'describe it where the manual describes its command'
    done
}

check_completion_of_operands() {
    completes_to 'check checkin checkout' che
    completes_to 'status' --config long sta
    completes_to 'status' --config = long --json sta
    completes_to 'cancel list purge retry show skip' runs ''
    completes_to 'begin change commit purge read rollback show' long --expires 2d ''
    completes_to '' long begin ''
    completes_to '' runs --limit ''
    completes_to '' nonsense ''
    completes_to FILES --config ''
    completes_to FILES checkout accounts -o ''
    completes_to '--force' checkout accounts --fo
    completes_to FILES checkin ''
    completes_to '' edit work.xml ''
}

# check_schema SCHEMA PAGE
check_schema() {
    local names name
    mapfile -t names < <(grep -oE '<xs:(element name|attribute name|enumeration value)="[^"]+' \
        "$source_dir/config/$1" | cut -d '"' -f 2 | sort -u)
    at_least 40 "names in $1" "${names[@]}"
    for name in "${names[@]}"; do
        page_has "$2" "$name" "man/CMakeLists.txt lists the pages in docs/ that can describe it"
    done
}

check_functions() {
    local functions function page
    mapfile -t functions < <(nm --dynamic --defined-only "$build"/lib/libtenon*.so |
        awk '$2 == "T" { print $3 }')
    at_least 70 'exported functions' "${functions[@]}"
    if ! man --where --sections=3 "${functions[@]}" >"$work/pages"; then
        complain 'add the headers of those functions to man/CMakeLists.txt'
        return
    fi
    for function in "${functions[@]}"; do
        read -r page
        page_has "${page##*/}" "$function" 'describe it there'
    done <"$work/pages"
}

# The installed manual has the README, docs, examples and two files of packaging beside it.
check_links() {
    local links link
    mapfile -t links < <(cd "$source_dir" && grep -oE '\]\([^)#:]+[)#]' README.md docs/*.md |
        sed -E 's|^(docs/)?[^:]*:\]\((.*).$|\1\2|' | xargs realpath -m --relative-to=.)
    at_least 100 links "${links[@]}"
    for link in "${links[@]}"; do
        [[ -e $source_dir/$link && $link != */demo.sh && $link != */CMakeLists.txt &&
            $link =~ ^(README.md|docs/|examples/|packaging/tenon(.service|-alerts.yml)) ]] ||
            complain "the manual links to $link, which is not installed with it"
    done
}

# shellcheck source=packaging/completion.bash
source "$source_dir/packaging/completion.bash"
[[ -d $MANPATH ]] || complain 'the build has no man pages; install scdoc'
render_pages
check_commands
check_completion_of_operands
check_schema tenon.xsd tenon.xml.5
check_schema workflows.xsd tenon-workflows.5
check_functions
check_links
((failures == 0))
