# shellcheck shell=bash disable=SC2154 # setup.sh and find_postgres set the shared variables.
# Tries the ways to install rd_index. Each installer takes a pg_config and what to install.

install_tarball() {
    tar -xzf "$2" --strip-components=1
    install lib/* "$("$1" --pkglibdir)"
    install -m 644 extension/* "$("$1" --sharedir)/extension"
}

# dpkg works in a root of its own, where the package's two directories lead to the copy's.
install_deb() {
    mkdir -p "root${3%/*}" "root${4%/*}" root/var/lib/dpkg
    ln -s "$("$1" --pkglibdir)" "root$3"
    ln -s "$("$1" --sharedir)" "root$4"
    PATH=$PATH:/usr/sbin:/sbin dpkg --root="$PWD/root" --log=dpkg.log --force-not-root \
        --force-depends --install "$2"
}

install_clone() {
    git clone --quiet "$2" .
    unset PGRX_PG_CONFIG_PATH CARGO_TARGET_DIR
    export PGRX_HOME=$PWD/.pgrx
    cargo pgrx init --no-run "--pg$pg_major" "$base_pg_config"
    cargo pgrx install --release --pg-config "$1"
}

# check_install INSTALLER SOURCE...: installs into a clean copy of PostgreSQL, outside the
# checkout, and runs the README's first example there.
check_install() {
    local dir=$scratch/$1 example copy indexes
    say "Checking $2"
    example=$(awk '/^```sql/ { inside = 1; next } inside && /^```/ { exit } inside' README.md)
    copy=$(copy_postgres "$dir/postgres")
    mkdir "$dir/work"
    (cd "$dir/work" && "$1" "$copy" "${@:2}")

    start_server "$copy"
    psql --no-psqlrc --set ON_ERROR_STOP=1 --pset pager=off <<<"$example"
    indexes=$(psql --no-psqlrc --no-align --tuples-only --command "
        SELECT count(rdindex_check(c.oid, true))
        FROM pg_class c JOIN pg_am am ON am.oid = c.relam WHERE amname = 'rdindex'")
    ((indexes > 0)) || die "the README's first example made no rdindex"
    stop_server
    say "$2 works"
}
