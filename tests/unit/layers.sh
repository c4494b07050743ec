#!/usr/bin/env bash
# layers.sh SOURCE CORE-OBJECT...
# Every #include of the product, and every call within the core, has to keep to the order in
# docs/architecture.md.
set -euo pipefail

# A folder may include from itself and from those with a lower number.
declare -rA level=(
    [xa]=1 [config]=1 [tm/base]=2 [tm/resource]=3 [tm/log]=4 [tm/commit]=5 [tm/recovery]=5
    [tm/nested]=6 [tm/saga]=7 [tm/datasets]=8 [cli]=9
)

# may_include FOLDER OTHER
may_include() {
    case "$1 $2" in
    "$1 $1" | 'tm/commit tm/recovery' | 'tm/recovery tm/commit') ;;
    rm-adapters/*' rm-adapters/common' | 'rm-adapters/odbc rm-adapters/sqlite') ;;
    *) [[ -v level[$1] && -v level[$2] ]] && ((level[$2] < level[$1])) ;;
    esac
}

# Prints each line below the current folder that breaks the order. Public and system headers are
# named in angle brackets, with no folder of the tree, and so are not looked at.
wrong_includes() {
    local file header from to folder='^((tm|rm-adapters)/[^/]+|[^/]+)/'
    grep -rHoE --include='*.[ch]' '^ *# *include *("|<(xa|config|tm|cli|rm-adapters|tests)/)[^">]*' \
        xa config tm cli rm-adapters | sed -E 's/:.*["<]/ /' | while read -r file header; do
        [[ $file =~ $folder ]] && from=${BASH_REMATCH[1]} || from=unknown
        [[ $header =~ $folder && $header != *../* ]] && to=${BASH_REMATCH[1]} || to=unknown
        may_include "$from" "$to" || echo "$file includes $header"
    done
}

# Reads the output of `nm -AgP`. Any folder may include a public header, so only this shows a call
# of a higher layer's public function. Jansson's calls that can lose text are wrong everywhere.
wrong_calls() {
    local file symbol from to
    sed -E 's|^.*\.dir/(\./)?||; s|\.o: | |' | awk '
        function folder(path) { sub("/[^/]*$", "", path); return path }
        $3 != "U" { home[$2] = folder($1); next }
        { caller[NR] = $1; callee[NR] = $2 }
        END {
            for (i in callee) {
                if (callee[i] ~ /^json_(load|dumps)/ && caller[i] != "tm/saga/json.c")
                    print caller[i], callee[i], folder(caller[i]), "jansson"
                else if (callee[i] in home)
                    print caller[i], callee[i], folder(caller[i]), home[callee[i]]
            }
        }' | while read -r file symbol from to; do
        may_include "$from" "$to" || echo "$file uses $symbol of $to"
    done
}

# A search that has stopped finding things must not pass for a clean tree.
finds_planted_faults() (
    tree=$(mktemp -d)
    trap 'rm -rf "$tree"' EXIT
    cd "$tree"
    mkdir -p xa config tm/log cli rm-adapters/odbc
    printf '#include %s\n' '"tm/saga/run.h"' '<cli/text.h>' '"tm/log/../saga/run.h"' \
        '"rm-adapters/common/driver.h"' '"tm/base/report.h"' '<tenon.h>' >tm/log/a.c
    echo '#include "xa/xid.h"' >config/a.h
    echo '#include "tm/base/report.h"' >rm-adapters/odbc/a.c
    [[ $(wrong_includes | wc -l) == 6 ]] || return 1
    [[ $(printf 'core.dir/%s\n' 'tm/log/a.c.o: '{low\ T,high\ U,json_loads\ U,free\ U} \
        'tm/saga/a.c.o: '{high\ T,low\ U} | wrong_calls | wc -l) == 2 ]]
)

if ! finds_planted_faults; then
    echo 'FAILED: the check misjudges a tree with known faults' >&2
    exit 1
fi
symbols=$(nm -AgP "${@:2}")
if [[ $symbols != *'.dir/'*'tm/commit/tx.c.o: tx_open T'* ]]; then
    echo 'FAILED: the objects of the core are not named as expected' >&2
    exit 1
fi
cd "$1"
wrong=$(wrong_includes && wrong_calls <<<"$symbols")
if [[ -n $wrong ]]; then
    printf 'FAILED: against the order in docs/architecture.md:\n%s\n' "$wrong" >&2
    exit 1
fi
