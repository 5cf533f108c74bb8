/* Summaries of a column of data, from which models take their default scales. */
#ifndef NATVI_MODEL_DATA_MOMENTS_H
#define NATVI_MODEL_DATA_MOMENTS_H

#include "parallel/subcomm.h"

typedef struct {
    double mean, sd; /* the variance divides by n */
    double largest;  /* magnitude */
} nv_moments;

nv_moments nv_moments_of(int64_t n, const double *x);

/* The typical distance from the mean if `centred`, otherwise from zero. It is always a usable
 * scale: a constant column gives its own size, or 1. */
double nv_spread(nv_moments moments, bool centred);

/* Turning summaries of each rank's rows into those of all the sub-communicator's rows. Both are
 * collective, and do nothing without a sub-communicator.
 *
 * There are `sets` sets of rows, of which this rank has starts[j + 1] - starts[j], and `width`
 * summaries for each. A rank's summary of no rows is not read. A constant column keeps exactly its
 * value for a mean, and an sd of 0. */
typedef struct {
    nv_subcomm *subcomm;
    int64_t sets, width;
    const int64_t *starts;
} nv_pool;

natvi_status nv_pool_means(nv_pool pool, double *means, natvi_error *error);
natvi_status nv_pool_moments(nv_pool pool, nv_moments *moments, natvi_error *error);

#endif
