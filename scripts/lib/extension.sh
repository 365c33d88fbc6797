# shellcheck shell=bash disable=SC2154 # setup.sh and find_postgres set the shared variables.
# The Rust toolchain, and builds of the extension.

manifest_value() { sed -n "s/^$1 = \"=\{0,1\}\(.*\)\"$/\1/p" Cargo.toml; }

has_libclang() {
    [[ -n ${LIBCLANG_PATH:-} ]] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' ||
        compgen -G '/usr/lib*/libclang.so*'
}

# Sets up cargo and cargo-pgrx to build for the installation that find_postgres chose.
use_pgrx() {
    local cargo_bin=${CARGO_HOME:-$HOME/.cargo}/bin version root
    # Cargo looks for subcommands in its own directory first, unless the PATH gives it a place.
    export PATH=$PATH:$cargo_bin
    have cargo || die "Rust $(manifest_value rust-version) or later is missing. Install it with rustup."
    need "a C compiler" build-essential have cc
    need libclang libclang-dev has_libclang

    version=$(manifest_value pgrx)
    root=$cache/cargo-pgrx-$version
    export PATH=$root/bin:$PATH
    if [[ $(cargo pgrx --version 2>/dev/null) != "cargo-pgrx $version" ]]; then
        need "OpenSSL's headers" "libssl-dev pkg-config" pkg-config --exists openssl
        say "Installing cargo-pgrx $version into $root (a few minutes, once)"
        CARGO_PROFILE_DEV_DEBUG=false \
            cargo install --debug --locked --root "$root" --version "$version" cargo-pgrx
    fi

    # These stand in for `cargo pgrx init`. Without a config.toml pgrx is rebuilt every time.
    export PGRX_HOME=$cache/pgrx PGRX_PG_CONFIG_PATH=$base_pg_config
    mkdir -p "$PGRX_HOME"
    [[ -f $PGRX_HOME/config.toml ]] || echo '[configs]' >"$PGRX_HOME/config.toml"
    # Left to itself, cargo picks this differently for clippy and for a build, and makes the bindings twice.
    export CARGO_PROFILE_DEV_BUILD_OVERRIDE_DEBUG=line-tables-only
}

# install_extension: builds a release and installs it into a private copy of
# the installation that find_postgres chose. Sets $pg_config to that copy's.
install_extension() {
    use_pgrx
    pg_config=$(copy_postgres "$scratch/postgres-$pg_major")
    say "Building rd_index for $("$pg_config" --version)"
    cargo pgrx install --pg-config "$pg_config" --release >&2
}

# install_release COMMIT: the same for an earlier commit, with a build directory of its own.
install_release() {
    local tree=$scratch/release
    need git git have git
    mkdir "$tree"
    git archive "$1" | tar -x -C "$tree"
    pg_config=$(copy_postgres "$scratch/postgres-of-release")
    say "Building rd_index at $1"
    (cd "$tree" && CARGO_TARGET_DIR=$cache/release-target cargo pgrx install --pg-config "$pg_config" >&2)
}
