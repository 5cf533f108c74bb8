/* Turning summaries of each rank's rows into those of all the sub-communicator's rows. Both are
 * collective, and do nothing without a sub-communicator.
 *
 * There are `sets` sets of rows, of which this rank has starts[j + 1] - starts[j], and `width`
 * summaries for each. A rank's summary of no rows is not read. A constant column keeps exactly its
 * value for a mean, and an sd of 0. */
#ifndef NATVI_MODEL_DATA_POOL_H
#define NATVI_MODEL_DATA_POOL_H

#include "model/data/moments.h"
#include "parallel/subcomm.h"

typedef struct {
    nv_subcomm *subcomm;
    int64_t sets, width;
    const int64_t *starts;
} nv_pool;

natvi_status nv_pool_means(nv_pool pool, double *means, natvi_error *error);
natvi_status nv_pool_moments(nv_pool pool, nv_moments *moments, natvi_error *error);

#endif
