#!/usr/bin/env bash
# Usage: launch.sh RANKS PROGRAM [ARGUMENT]...
# Runs a program on this machine alone, with all MPI traffic on loopback.
set -euo pipefail
ranks=$1
shift
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1
export OPENBLAS_NUM_THREADS=1
export HWLOC_COMPONENTS=-gl,-opencl # or it looks for X displays and accelerators
if [ "$(id -u)" -eq 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
if [ "$ranks" -eq 1 ]; then
    # Lone processes would all share one session folder, and remove it under each other.
    OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_orte_create_session_dirs=0 exec "$@"
fi
exec mpirun --oversubscribe --bind-to none --mca mpi_yield_when_idle 1 -np "$ranks" "$@"
