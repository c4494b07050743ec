#!/usr/bin/env bash
# replay.sh SIMULATE
# A seed gives the same trace in every run, and the same hash whether or not it is printed.
set -euo pipefail

simulate=$1
seeds=(--first 1000 --count 3)

traced=$("$simulate" "${seeds[@]}" --trace)
[[ $traced == *'xa_commit T1'* ]]
[[ $traced == "$("$simulate" "${seeds[@]}" --trace)" ]]
[[ ${traced##*$'\n'} == "$("$simulate" "${seeds[@]}")" ]]
[[ ${traced##* } != "$("$simulate" --first 2000 --count 3 | sed 's/.* //')" ]]
