#!/usr/bin/env bash
# Installs the package on the newest Python for which its dependencies have wheels, and runs the
# main job there, alone and as a sweep. NEWEST_PYTHON names that interpreter; without it, one on
# the PATH is used, or micromamba fetches one.
set -euo pipefail
cd "$(dirname "$0")/.."
bash scripts/setup.sh
version=3.14
project=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python=${NEWEST_PYTHON:-python$version}
if ! "$python" -c '' 2>/dev/null; then
    if ! command -v micromamba > /dev/null; then
        echo "Python $version is needed. Set NEWEST_PYTHON=/path/to/python, or install micromamba." >&2
        exit 1
    fi
    micromamba create --yes --quiet --prefix "$scratch/python" --channel conda-forge "python=$version"
    python=$scratch/python/bin/python
fi

"$python" -m venv "$scratch/venv"
python=$scratch/venv/bin/python
.venv/bin/uv pip install --quiet --python "$python" "$project" ||
    "$python" -m pip install --quiet "$project"
cd "$scratch"
export XDG_CACHE_HOME=$scratch/cache
"$python" --version
"$python" -m mcwind_jax +experiment=tardis_compare packets=1e5 output.dir=one
"$python" -m mcwind_jax -m +experiment=tardis_compare packets=1e4 seed=1,2 output.dir=sweep
grep -q '"finished": true' one/summary.json
test -s one/spectrum.png -a -s sweep/sweep.ecsv
