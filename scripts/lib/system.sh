# shellcheck shell=bash
# System packages: installed with apt where there is one, named as missing elsewhere.

is_root() { [[ $EUID -eq 0 ]]; }

as_root() {
    if is_root; then
        "$@"
    else
        have sudo || die "this needs root, and sudo is missing: $*"
        sudo "$@"
    fi
}

# NEEDRESTART_SUSPEND keeps Ubuntu from restarting services, such as a running PostgreSQL.
apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
        apt-get -qq -y --no-install-recommends --no-remove "$@" >&2
}

apt_update() {
    [[ -z ${apt_updated:-} ]] || return 0
    say "Updating apt's package lists"
    apt_get update
    apt_updated=yes
}

# need WHAT PACKAGES CHECK...: installs the apt PACKAGES unless the command CHECK succeeds.
need() {
    local what=$1 packages
    read -ra packages <<<"$2"
    shift 2
    if "$@" &>/dev/null; then return; fi
    have apt-get || die "$what is missing. Install it (on Debian: ${packages[*]}) and try again."
    apt_update
    say "Installing $what with apt: ${packages[*]}"
    apt_get install "${packages[@]}"
    "$@" >/dev/null || die "$what is still missing after installing ${packages[*]}"
}
