#!/usr/bin/env bash
# Try parss on another Python: install it with pip alone, and run the quick tests that need no more.
#
#     scripts/test_python.sh PYTHON [--oldest]     --oldest takes the lowest versions that parss allows
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"${1:?usage: scripts/test_python.sh PYTHON [--oldest]}" -m venv "$scratch/venv"
python=$scratch/venv/bin/python

touch "$scratch/versions"
if [[ ${2:-} == --oldest ]]; then
    sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",/\1==\2.*/p' pyproject.toml >"$scratch/versions"
fi
"$python" -m pip install --quiet --disable-pip-version-check --constraint "$scratch/versions" \
    ".[xarray]" hypothesis pytest pytest-mpi pytest-timeout
"$python" -VV
"$python" -m pip list --disable-pip-version-check | grep -iE '^(numba|llvmlite|numpy|sympy|h5py) '

# A cache of its own, or it would load kernels that another numba compiled. Without mpi4py-fft
# the transform is NumPy's, which makes temporary arrays.
export NUMBA_CACHE_DIR=$scratch
for kernels in compiled cached; do
    "$scratch/venv/bin/parss" run --n 32 --length 0.8 --adaptive --output "$scratch/$kernels" >/dev/null
done
"$python" -m pytest -q -m "not slow" -p no:cacheprovider \
    -k "not (allocates_no_field and fft)" \
    tests/{analysis,compatibility,equation,formulas,kernels,settings,solver} tests/job/test_format_*.py
