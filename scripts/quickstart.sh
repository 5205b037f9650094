#!/usr/bin/env bash
# From a fresh clone to the paper's supernova spectrum. Arguments are further key=value settings.
set -euo pipefail
root=$(dirname "$0")/..
bash "$root/scripts/setup.sh"
exec "$root/.venv/bin/python" -m mcwind_jax +experiment=tardis_compare "$@"
