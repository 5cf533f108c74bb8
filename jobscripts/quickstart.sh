#!/usr/bin/env bash
# Installs what is missing, builds natvi and its examples into build/, fits a mixture of Gaussians
# to a logistic regression's posterior under mpirun, and prints the summary.
set -euo pipefail
cd "$(dirname "$0")/.."

jobscripts/install-deps.sh
cores=$(env -u OMP_NUM_THREADS nproc)
cmake -S . -B build --log-level=WARNING
cmake --build build --target natvi natvi-examples --parallel "$cores"

source jobscripts/one-machine.sh
set -x
mpirun -np $((cores < 2 ? 1 : 2)) \
    build/natvi run inputs/breast-cancer.yaml -o build/breast-cancer.h5 --force
build/natvi summary build/breast-cancer.h5
