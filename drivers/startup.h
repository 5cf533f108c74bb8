/* Fitting in with the launcher, MPI and BLAS. */
#ifndef NATVI_DRIVERS_STARTUP_H
#define NATVI_DRIVERS_STARTUP_H

/* The rank that mpirun or srun gave this process, or -1 if neither started it. Needs no MPI. */
int startup_launched_rank(void);

/* Starts MPI, and returns this process's rank. */
int startup_mpi(void);

/* Leaves BLAS one thread, unless the environment says how many it should have. */
void startup_limit_blas_threads(void);

#endif
