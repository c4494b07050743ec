# shellcheck shell=bash disable=SC2154 # the variables are those of snippets.sh
# The checks of sh, console and sql blocks, for snippets.sh.

refuse() {
    echo "$*"
    return 1
}

# Whether one of the slow tests has this very line, by itself or as the argument of `documented`.
is_run_elsewhere() {
    sed -E "s/^ *//; s/^documented '(.*)'\$/\\1/" "$source_dir/scripts/test-package" \
        "$source_dir"/tests/{package,integration/install}/*.sh | grep -Fx -- "$1" >/dev/null
}

run_in_fixture() {
    local command=$1 shown=$2 status=0 output
    enter_fixture || return
    adapt || return
    [[ $command != *'tenon serve'* ]] || refuse 'it would never end; see pages/console.sh' || return
    eval "$command" >"$work/output" 2>&1 </dev/null || status=$?
    output=$(<"$work/output")
    if [[ -n $shown ]]; then
        [[ $'\n'$output$'\n' == *$'\n'"$shown"$'\n'* ]] ||
            refuse "$command"$'\nprints\n'"$output"$'\nand not\n'"$shown"
    else
        ((status == 0)) || refuse "$command exits with $status: $output"
    fi
}

# check_command LINE SHOWN-OUTPUT
check_command() {
    local words
    read -ra words <<<"$1"
    while [[ ${words[0]} == *=* && ${#words[@]} -gt 1 ]]; do
        words=("${words[@]:1}")
    done
    if [[ ${words[0]} == ./run ]]; then
        "$source_dir/run" help | grep "^  ${words[1]} " >/dev/null ||
            refuse "./run has no command ${words[1]}"
    elif [[ ${words[0]} == tenon ]] || declare -F "${words[0]}" >/dev/null; then
        run_in_fixture "$1" "$2"
    else
        is_run_elsewhere "$1" || refuse "no test runs: $1"
    fi
}

# Sets `lines` to those of a block, with continuations joined, and without comments or blank lines.
read_lines() {
    mapfile -t lines < <(sed -E ':join; /\\$/ { N; s/ *\\\n */ /; b join; }; s/(^| +)# .*//; /^$/d' "$1")
}

check_sh() {
    local lines line
    read_lines "$1"
    for line in "${lines[@]}"; do
        check_command "$line" '' || return
    done
}

check_console() {
    local lines line command='' shown=''
    read_lines "$1"
    [[ ${lines[0]} == '$ '* ]] || refuse 'it does not start with "$ "' || return
    for line in "${lines[@]}" '$ '; do
        if [[ $line != '$ '* ]]; then
            shown+=${shown:+$'\n'}$line
            continue
        fi
        [[ -z $command ]] || check_command "$command" "$shown" || return
        command=${line#'$ '}
        shown=''
    done
}

check_sql() {
    local command
    enter_fixture || return
    command=$(<"$1")
    adapt || return
    mariadb bank -e "$(grep -v -- '-- PostgreSQL$' <<<"$command")" || return
    if [[ $command == *'-- PostgreSQL'* ]]; then
        psql -c "$(grep -- '-- PostgreSQL$' <<<"$command")"
    fi
}
