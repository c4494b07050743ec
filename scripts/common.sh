# shellcheck shell=bash
# Shared by ./run and the scripts behind it, which source it from the root of the checkout.

# configure FOLDER [CMAKE-FLAG...]
configure() {
    local folder=$1
    shift
    cmake -S . -B "$folder" -G Ninja --log-level=WARNING \
        -DTENON_WITH_{MARIADB,POSTGRESQL,ODBC,SQLITE}=ON "$@"
}
