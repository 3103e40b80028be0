#!/usr/bin/env bash
# Install what is missing, then check the style and the types, and run the tests.
#
#     scripts/test.sh [--quick] [arguments of pytest]     --quick leaves out the tests marked slow
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

scripts/setup.sh --test
source scripts/open_mpi_permissions.sh
export PATH=$PWD/.venv/bin:$PATH

[[ ${1:-} == --quick ]] && set -- -m "not slow" "${@:2}"

# Where Python is told to keep no byte code, each of the tests' processes would make it again.
python -m compileall -q parss

python -m ruff check
python -m ruff format --check
lint-imports --no-logo
python -m mypy
# Two at a time: many tests wait for a job or a timer, but those under MPI use several cores.
exec python -m pytest --numprocesses=2 --dist=loadfile "$@"
