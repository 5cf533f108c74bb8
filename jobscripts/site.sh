# shellcheck shell=bash disable=SC2034
# ================================ YOUR SITE'S SETTINGS ================================
# The job scripts beside this file read it, and need no changes themselves. A variable of the
# same name in the environment of `sbatch` outranks each setting.

# What the program needs at run time, such as:
# module load openmpi hdf5-parallel openblas

# The program. It must have this path on every node.
: "${NATVI:=$jobscripts/../build/natvi}"

# What starts the ranks, with any options: `srun --mpi=pmix`, or `mpirun`.
: "${NATVI_LAUNCHER:=srun --mpi=pmix}"

# How many times requeue.sbatch may start again.
: "${NATVI_MAX_RESTARTS:=10}"

# Seconds of the wall time to leave for starting the ranks, and for ending them.
: "${NATVI_SLACK:=60}"
# ======================================================================================
