#!/usr/bin/env bash
# Installs the project and its test tools into .venv; does nothing if that is up to date.
# PYTHON chooses the interpreter. SITE_MPI=1 leaves MPICH out, so that the site's own MPI is used.
set -euo pipefail
cd "$(dirname "$0")/.."

wanted="$PWD ${SITE_MPI:-} $(cksum < pyproject.toml)"
[[ "$(cat .venv/installed 2>/dev/null)" != "$wanted" ]] || exit 0

python=""
for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        python=$candidate
        break
    fi
done
if [[ -z "$python" ]]; then
    echo "Python 3.11 or later is needed. Install it, or name it with PYTHON=/path/to/python." >&2
    exit 1
fi

echo "Installing into $PWD/.venv"
[[ -x .venv/bin/pip ]] || "$python" -m venv .venv
.venv/bin/python -m pip install --quiet uv
# uv is several times quicker, but only pip follows a site's pip.conf.
.venv/bin/uv pip install --quiet --python .venv --compile-bytecode --editable ".[test]" ||
    .venv/bin/python -m pip install --quiet --editable ".[test]"
[[ -z "${SITE_MPI:-}" ]] || .venv/bin/python -m pip uninstall --quiet --yes mpich
.venv/bin/python -m compileall -q mcwind_jax
echo "$wanted" > .venv/installed
