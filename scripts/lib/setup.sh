# shellcheck shell=bash
# The set-up that the scripts share. Sourcing this file changes to the top of the checkout.
#
# What is downloaded goes to $cache. What one run needs goes to $scratch, which is removed on
# exit. Apart from missing apt packages, nothing else on the machine is changed.

set -euo pipefail
shopt -s inherit_errexit
# The server's user has to read what root puts in $scratch.
umask 022
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
checkout=$PWD

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

have() { command -v "$1" >/dev/null; }

# Prints the comment at the top of the running script.
usage() { sed -n '2,/^$/s/^# \{0,1\}//p' "scripts/${0##*/}"; }

cache=${RD_INDEX_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/rd_index}
mkdir -p "$cache"
scratch=$(mktemp -d "${TMPDIR:-/tmp}/rd_index.XXXXXX")
chmod 755 "$scratch"
trap 'stop_server; rm -rf "$scratch"' EXIT

source scripts/lib/system.sh
source scripts/lib/python.sh
source scripts/lib/postgres.sh
source scripts/lib/extension.sh
source scripts/lib/server.sh
