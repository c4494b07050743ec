#!/usr/bin/env bash
# debian.sh BUILD SERVERS
# Makes a clean Debian 12 in BUILD, with the package and the servers' sockets in sight, and runs
# inside.sh there. scripts/test-package runs it from the top of the source, as root, in a mount
# namespace of its own.
set -euo pipefail

build=$1
servers=$2
root=$build/debian-12
pristine=$root.tar

find_mirror() {
    # shellcheck disable=SC2016 # these are apt's variables
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Created-By: Packages' 'Origin: Debian' \
        'Codename: bookworm' | sed -n 1p)
    if [[ -z $mirror ]]; then
        echo 'apt knows no mirror of Debian 12 (bookworm); add one, and run apt-get update' >&2
        exit 1
    fi
    eval "$(apt-config shell http_proxy Acquire::http::Proxy https_proxy Acquire::https::Proxy)"
    export http_proxy https_proxy
}

remove_root() {
    local point
    for point in "$root"/{proc,dev,srv}; do
        ! mountpoint --quiet "$point" || umount --recursive "$point"
    done
    rm -rf --one-file-system "$root"
}

find_mirror
remove_root
trap remove_root EXIT
mkdir "$root"
if [[ -f $pristine ]]; then
    tar --extract --file "$pristine" --directory "$root"
else
    debootstrap --variant=minbase bookworm "$root" "$mirror" >"$root.log" 2>&1 ||
        { tail "$root.log" >&2 && false; }
    rm -f "$root"/var/cache/apt/archives/*.deb
    tar --create --file "$pristine.new" --one-file-system --directory "$root" .
    mv "$pristine.new" "$pristine"
fi

echo "deb $mirror bookworm main" >"$root/etc/apt/sources.list"
echo 'APT::Get::Assume-Yes "true"; quiet "2"; Dpkg::Use-Pty "false";' >"$root/etc/apt/apt.conf.d/unattended"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/throwaway"
cp --dereference --remove-destination /etc/hosts /etc/resolv.conf "$root/etc"
mkdir -p "$root/tmp/build/package"
cp "$build"/tenon_*.deb "$root/tmp/build/package"
cp tests/package/inside.sh "$root/tmp"
awk -v folder="$root/tmp/blocks" -f tests/docs/extract.awk README.md docs/*.md

mount --types proc proc "$root/proc"
mount --rbind /dev "$root/dev"
mount --bind "$servers" "$root/srv"
env --ignore-environment PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
    http_proxy="${http_proxy:-}" https_proxy="${https_proxy:-}" chroot "$root" /tmp/inside.sh
