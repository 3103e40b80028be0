#!/usr/bin/env bash
# Build the manual as a searchable site. Any warning, such as a broken link, is an error.
#
#     scripts/manual.sh [FOLDER]     by default build/manual; needs `pip install ".[docs]"`
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
site=${1:-$checkout/build/manual}

[[ -x $checkout/.venv/bin/python ]] && PATH=$checkout/.venv/bin:$PATH
python -m sphinx -q -W --keep-going -c "$checkout/docs" "$checkout" "$site"
echo "$site/index.html"
