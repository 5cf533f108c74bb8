/* The figures of one row's predictive draws. */
#ifndef NATVI_POSTERIOR_INTERVAL_H
#define NATVI_POSTERIOR_INTERVAL_H

#include <stdint.h>

typedef struct {
    double mean, sd, lower, upper;
} nv_interval;

/* The ends of a central interval are the draws of this rank from below and from above, so that one
 * more draw falls within it with probability `level` or more. 0 if there are too few draws. */
int64_t nv_interval_rank(int64_t count, double level);

/* Of values[0], values[stride], ... `work` has room for 2 `count` numbers. */
nv_interval nv_interval_of(int64_t count, const double *values, int64_t stride, int64_t rank,
                           double *work);

#endif
