#!/usr/bin/env bash
# Install epilog with every extra into .venv, then run ruff, mypy and pytest. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/environment.sh
install dev

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 # pytest runs a process per core
ruff check .
ruff format --check .
mypy
lint-imports --no-cache --no-logo
pytest --quiet --numprocesses auto "$@"
