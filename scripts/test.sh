#!/usr/bin/env bash
# From a fresh clone to passing tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
bash scripts/setup.sh
export PATH="$PWD/.venv/bin:$PATH"
exec python -m pytest --numprocesses=auto --maxprocesses=8 --dist=loadfile "$@"
