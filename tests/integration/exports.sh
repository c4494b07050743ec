#!/usr/bin/env bash
# usage: exports.sh [--update] LIST LIBRARY [LIST LIBRARY]...
# Compares the symbols that each library exports with its committed list.
set -euo pipefail
export LC_ALL=C

update=false
if [[ $1 == --update ]]; then
    update=true
    shift
fi

status=0
while (($# > 0)); do
    list=$1 library=$2
    shift 2
    exported=$(nm --dynamic --defined-only --format=just-symbols "$library" | sort)
    if $update; then
        echo "$exported" >"$list"
    elif ! difference=$(diff <(sort "$list") - <<<"$exported"); then
        echo "${library##*/} does not export what $list says:"
        sed -n 's/^< /  removed: /p; s/^> /  added:   /p' <<<"$difference"
        status=1
    fi
done
if ((status != 0)); then
    echo "An added symbol is supported for good; a removed one breaks programs that are built."
    echo "If the change is meant, run this and commit the lists:"
    echo "  cmake --build build/test --target update-exports"
fi
exit $status
