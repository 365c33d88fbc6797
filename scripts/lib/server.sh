# shellcheck shell=bash disable=SC2154 # setup.sh sets $scratch.
# A throwaway server that listens only on a private socket.

# No setting of the caller's may lead a client to another server.
unset PGHOST PGHOSTADDR PGPORT PGSERVICE PGDATABASE PGUSER PGDATA PGOPTIONS

# PostgreSQL refuses root, so root runs servers as `postgres`.
need_server_user() {
    if is_root; then need "the user postgres" postgresql-common id postgres; fi
}

as_server_user() {
    if is_root; then
        (cd / && setpriv --reuid postgres --regid postgres --init-groups "$@")
    else
        "$@"
    fi
}

# start_server PG_CONFIG [SETTING=VALUE...]: starts a new cluster, and points psql and other
# libpq clients at it as the superuser. It runs until stop_server or the script's exit.
start_server() {
    local dir=$scratch/server
    server_bindir=$("$1" --bindir)
    shift
    need_server_user
    mkdir -m 700 "$dir"
    if is_root; then chown postgres "$dir"; fi
    as_server_user "$server_bindir/initdb" --pgdata "$dir/data" --username postgres \
        --auth trust --encoding UTF8 --no-locale --no-sync >/dev/null
    printf '%s\n' "listen_addresses = ''" "unix_socket_directories = '$dir'" "$@" \
        >>"$dir/data/postgresql.conf"
    if ! as_server_user "$server_bindir/pg_ctl" start --silent -D "$dir/data" -l "$dir/log"; then
        cat "$dir/log" >&2
        die "the server did not start"
    fi
    export PGHOST=$dir PGUSER=postgres PGDATABASE=postgres PATH=$server_bindir:$PATH
}

stop_server() {
    local dir=$scratch/server
    if [[ -f $dir/data/postmaster.pid ]]; then
        as_server_user "$server_bindir/pg_ctl" stop --silent -D "$dir/data" -m immediate || true
    fi
    rm -rf "$dir"
}
