# shellcheck shell=bash
# Completion for tenon(1). It reads the commands and options from --help, so it has no list to keep.

# The options in a help text, one to a line, each followed by the name of its value, if any.
_tenon_options() {
    sed -nE '/^Options:/,$ {
        s/^  (-[a-z]), (--[a-z-]+)( [A-Z][A-Z:]*)? .*/\1\3\n\2\3/p
        s/^  (--[a-z-]+( [A-Z][A-Z:]*)?) .*/\1/p
    }' <<<"$1"
}

# The commands in the overview, or the lower-case words of a synopsis, such as show in "runs show".
_tenon_verbs() {
    sed -nE '/^Commands:/,/^$/ s/^  ([a-z-]+) .*/\1/p' <<<"$1"
    sed -nE '1 s/^usage: tenon [a-z-]+//p' <<<"$1" | tr '[]| ' '\n' | grep -E '^[a-z][a-z-]*$'
}

_tenon() {
    local program=${1/#\~\//$HOME/} current=$2 help options verbs
    local index word value='' operands=0 words=''
    help=$("$program" --help 2>/dev/null) || return
    options=$(_tenon_options "$help")

    # Bash splits --name=value into three words. `value` names the value that is due, if one is.
    for ((index = 1; index < COMP_CWORD; index++)); do
        word=${COMP_WORDS[index]}
        if [[ $word == = ]]; then
            continue
        elif [[ -n $value ]]; then
            value=''
        elif [[ $word == -* ]]; then
            value=$(awk -v name="$word" '$1 == name { print $2 }' <<<"$options")
        elif ((operands++ == 0)) && [[ $word != help ]]; then
            help=$("$program" "$word" --help 2>/dev/null) || return
            options=$(_tenon_options "$help")
        fi
    done

    COMPREPLY=()
    verbs=$(_tenon_verbs "$help")
    if [[ -z $value && $current == -* ]]; then
        words=$(cut -d ' ' -f 1 <<<"$options")
    elif [[ -z $value && -n $verbs ]] && ((operands <= 1)); then
        words=$verbs
    elif [[ $value == FILE ]] ||
        [[ -z $value && $operands == 1 && $help =~ ^usage:\ tenon\ [a-z-]+\ FILE ]]; then
        compopt -o default
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _tenon tenon
