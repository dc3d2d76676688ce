# Sourced by the other scripts.

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Install those of the packages that are missing.
apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "This set-up needs Debian or Ubuntu. For other systems, see docs/install.md." >&2
        exit 1
    fi
    local missing=() package
    for package in "$@"; do
        [[ "$(dpkg-query -W -f '${Status}' "$package" 2>/dev/null)" == *"ok installed"* ]] || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing with apt: ${missing[*]}"
        as_root apt-get update -qq || echo "Some package lists are out of date. Going on with those at hand." >&2
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 "${missing[@]}"
    fi
}
