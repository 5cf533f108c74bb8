/* The map from w to an x between bounds, either or both of which may be infinite:
 *     x = w,   lower + exp(w),   upper - exp(w),   or   lower + (upper - lower) logistic(w). */
#ifndef NATVI_MODEL_BOUNDS_H
#define NATVI_MODEL_BOUNDS_H

#include "model/scalar.h"

#include <stdbool.h>

typedef struct {
    double x;        /* strictly between the bounds, even where rounding would reach one */
    double slope;    /* dx/dw */
    nv_jet jacobian; /* log |slope|. Its first derivative times the slope is d2x/dw2. */
} nv_bound_point;

nv_bound_point nv_bind(double lower, double upper, double w);

/* The inverse; not finite unless x is strictly between the bounds. */
double nv_unbind(double lower, double upper, double x);

/* Whether w = 0, or a unit of w about it, is thousands of times beyond the x of nv_bound_start(). */
bool nv_bounds_are_wide(double lower, double upper);

/* The w at which to start, for want of a better: 0, but between wide bounds that of an x near 0. */
double nv_bound_start(double lower, double upper);

/* Likewise the scale about w: 1, but between wide bounds one that moves x by about its size. */
double nv_bound_scale(double lower, double upper, double w);

/* The least standard deviation about w that rounding and underflow leave intact. */
double nv_least_scale(double w);

#endif
