#!/bin/bash
# in_debian13.sh COMMAND...: run it in this checkout, inside a Debian 13 chroot (QGIS 3.40, Python 3.13, numpy 2).
# The chroot is built once, and has a .venv of its own. To remove it, delete the folder below.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh
root=/var/cache/waytrace/debian13

if [ ! -e "$root/.built" ]; then
    apt_install debootstrap debian-archive-keyring
    as_root mkdir -p "$root"
    as_root debootstrap --variant=minbase --include=make trixie "$root"
    as_root touch "$root/.built"
fi

mkdir -p .venv
# The mounts are private to this command, and vanish with it.
as_root unshare --mount --propagation private bash -euc '
    root=$1; shift
    mount_at() { mkdir -p "$root$2" && mount --rbind "$1" "$root$2"; }
    mkdir -p "$root/opt/venv"
    mount_at /dev /dev
    mount_at /proc /proc
    mount_at /sys /sys
    mount_at "$PWD" /src/checkout
    mount_at "$root/opt/venv" /src/checkout/.venv
    if [ -d ../shared ]; then mount_at "$(realpath ../shared)" /src/shared; fi
    # The network is reached as on the host.
    cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
    cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/host-certificates.crt"
    # Caches go elsewhere, so that root leaves no files in the checkout that its owner cannot replace.
    exec chroot "$root" env -C /src/checkout -u MAKEFLAGS -u PYTHONPATH -u TMPDIR -u PIP_FIND_LINKS \
        PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 \
        PIP_CERT=/etc/host-certificates.crt REQUESTS_CA_BUNDLE=/etc/host-certificates.crt \
        PYTHONPYCACHEPREFIX=/var/cache/python PYTEST_ADDOPTS="-p no:cacheprovider" "$@"
' - "$root" "$@"
