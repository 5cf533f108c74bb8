#!/usr/bin/env bash
# Usage: launch.sh RANKS PROGRAM [ARGUMENT]...
# Runs a program on this machine alone, with all MPI traffic on loopback.
set -euo pipefail
ranks=$1
shift
# shellcheck source=jobscripts/one-machine.sh
source "$(dirname "$0")/../jobscripts/one-machine.sh"
export OPENBLAS_NUM_THREADS=1
export HWLOC_PLUGINS_PATH=/nonexistent # loading them takes a sixth of a short run
if [ "$ranks" -eq 1 ]; then
    # Lone processes would all share one session folder, and remove it under each other.
    OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_orte_create_session_dirs=0 exec "$@"
fi
exec mpirun -np "$ranks" "$@"
