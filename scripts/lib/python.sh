# shellcheck shell=bash disable=SC2154 # setup.sh sets $cache.
# Python packages, in a virtual environment in the cache.

# use_python [REQUIREMENTS_FILE...]: puts an environment with those packages first on the PATH.
use_python() {
    local venv=$cache/venv requirements installed
    if ! "$venv/bin/python3" -c 'import pip' 2>/dev/null; then
        need "Python 3.10 or later with venv" "python3 python3-venv" \
            python3 -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 10))'
        python3 -m venv --clear "$venv"
    fi
    export PATH=$venv/bin:$PATH
    for requirements; do
        installed=$venv/installed-${requirements//\//-}
        if cmp -s "$requirements" "$installed"; then continue; fi
        say "Installing from PyPI into $venv: $(grep -v '^#' "$requirements" | paste -sd ' ')"
        python3 -m pip install --quiet --disable-pip-version-check -r "$requirements" >&2
        cp "$requirements" "$installed"
    done
}
