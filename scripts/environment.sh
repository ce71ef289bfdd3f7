# Sourced by the other scripts. Makes .venv on first use, and again when the dependencies change.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${CACHEGAME_VENV:-$root/.venv}

# Usage: prepare [EXTRAS]
prepare() {
    local stamp="$venv/installed${1:+-$1}.toml" candidate python=
    cmp -s "$root/pyproject.toml" "$stamp" && return
    if [ ! -x "$venv/bin/pip" ]; then
        for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
            if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
                python=$candidate
                break
            fi
        done
        if [ -z "$python" ]; then
            echo "error: cachegame needs Python 3.11 or later; set PYTHON to one" >&2
            exit 1
        fi
        "$python" -m venv "$venv" >&2
    fi
    echo "Installing cachegame into $venv (once; about a minute)" >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${1:+[$1]}" >&2
    cp "$root/pyproject.toml" "$stamp"
}
