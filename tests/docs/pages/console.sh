# shellcheck shell=bash disable=SC2154 # see fixture.sh
readonly SHOWN_ADDRESS=127.0.0.1:8366 SHOWN_TOKEN=5f1c...
service=''
# Until the service is up, curl has nowhere to go.
address=''

prepare() {
    write_doomed_workflow
}

# Starts it in the background, on a free port, and prints what it says as the page would show it.
start_service() {
    local token link
    unset TENON_TOKEN
    exec 3< <(exec tenon serve --listen 127.0.0.1:0)
    service=$!
    read -r token <&3 && read -r link <&3 && [[ $link =~ 127.0.0.1:[0-9]+ ]] || return
    address=${BASH_REMATCH[0]}
    TENON_TOKEN=${token##* }
    link=${link/$address/$SHOWN_ADDRESS}
    printf '%s\n' "${token/$TENON_TOKEN/$SHOWN_TOKEN}" "${link/$TENON_TOKEN/$SHOWN_TOKEN}"
}

curl() {
    command curl --disable --silent --show-error --fail-with-body --noproxy '*' "$@"
}

adapt() {
    if [[ $command == 'tenon serve' ]]; then
        strand_runs T1 && command=start_service
    else
        [[ -n $address ]] && command=${command//$SHOWN_ADDRESS/$address}
    fi
}

finish() {
    kill "$service" && wait "$service" && is_compensated T1
}
