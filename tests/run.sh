#!/usr/bin/env bash
# Usage: run.sh [BUILD_FOLDER] [CMAKE_OPTION]...
# Installs what is missing, builds into build/ or the folder given, and runs all but the
# slowest tests, which `.ci/run slow` runs.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
build=$root/build
if (($# > 0)) && [[ $1 != -* ]]; then
    build=$1
    shift
fi

"$root/jobscripts/install-deps.sh" test
cmake -S "$root" -B "$build" --log-level=WARNING \
    -DNATVI_TESTS=ON -DNATVI_PYTHON="$root/.venv/bin/python" "$@"
cmake --build "$build" --parallel "$(env -u OMP_NUM_THREADS nproc)"
ctest --test-dir "$build" -j2 --output-on-failure --no-tests=error --label-exclude slow
