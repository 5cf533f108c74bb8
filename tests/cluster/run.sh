#!/usr/bin/env bash
# Usage: run.sh slurm|hosts [PYTEST_OPTION]...
# Tests build/natvi, or the program that NATVI names, under a private Slurm or across two private
# hosts. All of it runs in new namespaces, which have no route out and end with the test. That takes
# root; where it cannot be done, this says that it skipped.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
suite=${1:-}
if [[ $suite != slurm && $suite != hosts ]]; then
    echo "usage: $0 slurm|hosts [PYTEST_OPTION]..." >&2
    exit 2
fi
shift

isolate=(unshare --net --uts --ipc --pid --mount-proc --fork --kill-child)
if ! reason=$("${isolate[@]}" true 2>&1); then
    echo "skipped the $suite test: it needs the right to make namespaces ($reason)"
    exit 0
fi
"$root/jobscripts/install-deps.sh" "$suite"
[[ -n ${NATVI_PYTHON:-} ]] || "$root/jobscripts/install-deps.sh" test

# The shell stays as the first process, to reap orphans.
# shellcheck disable=SC2016
NATVI_ISOLATED=1 PYTHONPATH=$root/tests/e2e "${isolate[@]}" bash -c '"$@"; exit' - \
    "${NATVI_PYTHON:-$root/.venv/bin/python}" -B -m pytest -q -rs -p no:cacheprovider \
    "$root/tests/cluster/test_$suite.py" "$@"
