/* Summaries of a column of data, from which models take their default scales. */
#ifndef NATVI_MODEL_DATA_MOMENTS_H
#define NATVI_MODEL_DATA_MOMENTS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    double mean, sd; /* the variance divides by n */
    double largest;  /* magnitude */
} nv_moments;

nv_moments nv_moments_of(int64_t n, const double *x);

/* The typical distance from the mean if `centred`, otherwise from zero. It is always a usable
 * scale: a constant column gives its own size, or 1. */
double nv_spread(nv_moments moments, bool centred);

#endif
