/* What the machine allows a rank. */
#ifndef NATVI_JOB_NODE_H
#define NATVI_JOB_NODE_H

#include <mpi.h>

/* Collective. The bytes that this rank may use. */
double nv_rank_memory(MPI_Comm world);

#endif
