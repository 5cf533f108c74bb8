/* Operations with 64-bit counts, and agreement on errors. All are collective over `comm`. */
#ifndef NATVI_PARALLEL_COLLECTIVE_H
#define NATVI_PARALLEL_COLLECTIVE_H

#include "base/error.h"

#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>

/* If any rank's `status` is a failure, every rank gets the lowest such rank's status and message.
 * Call it between anything that can fail on one rank alone and the next collective operation. */
natvi_status nv_agree(MPI_Comm comm, natvi_status status, natvi_error *error);

/* In place. */
void nv_sum(MPI_Comm comm, int64_t count, double *values);
void nv_maximum(MPI_Comm comm, int64_t count, double *values);
void nv_broadcast(MPI_Comm comm, int root, int64_t count, double *values);

bool nv_any(MPI_Comm comm, bool flag);

/* Whether all ranks have the same number. */
bool nv_all_equal(MPI_Comm comm, uint64_t number);

#endif
