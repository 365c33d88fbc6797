#!/usr/bin/env bash
# usage: copy-postgres.sh PG_CONFIG DIR
#
# Copies an installation, without rd_index, and prints the copy's pg_config. PostgreSQL finds its
# files relative to its programs, so the copy stands alone. The scripts and the tests both use this.

set -euo pipefail
original=$1 dir=$2
bindir=$("$original" --bindir)
copy=$dir$bindir/pg_config

mkdir -p "$dir"
{
    "$original" --bindir --pkglibdir --sharedir
    # Libraries that the programs find by a relative path, or that may be closed to the servers' user.
    ldd "$bindir/psql" | awk -v dir="$bindir/" 'index($3, dir) == 1 || $1 ~ /^libpq/ { print $3 }' |
        xargs -r -d '\n' realpath --no-symlinks
} | sed 's|^/||' |
    tar -C / -c --dereference --hard-dereference --ignore-failed-read \
        --exclude=bitcode --exclude='rd_index[.-]*' -T - |
    tar -C "$dir" -x --no-same-owner
chmod -R u+w "$dir"

for option in --pkglibdir --sharedir; do
    if [[ $("$copy" "$option") != "$(realpath "$dir")"/* ]]; then
        echo "error: a copy of $bindir does not stand alone. Without PG_CONFIG, the scripts fetch one that does." >&2
        exit 1
    fi
done
echo "$copy"
