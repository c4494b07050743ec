# shellcheck shell=bash disable=SC2154 # see fixture.sh
prepare() {
    write_doomed_workflow
}

adapt() {
    case $command in
    'tenon runs list'*) strand_runs T1 T2 ;;
    'tenon runs skip ID STEP') command=${command/ID STEP/T2 charge} ;;
    *) command=${command/ ID/ T1} ;;
    esac
}

# One has been refunded, and the other's refund skipped.
finish() {
    is_compensated T1 && is_compensated T2 && [[ $(mariadb bank -e 'SELECT COUNT(*) FROM refund') == 1 ]]
}
