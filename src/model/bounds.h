/* The map from w to an x between bounds, either or both of which may be infinite:
 *     x = w,   lower + exp(w),   upper - exp(w),   or   lower + (upper - lower) logistic(w). */
#ifndef NATVI_MODEL_BOUNDS_H
#define NATVI_MODEL_BOUNDS_H

#include "model/scalar.h"

typedef struct {
    double x;        /* strictly between the bounds, even where rounding would reach one */
    double slope;    /* dx/dw */
    nv_jet jacobian; /* log |slope|. Its first derivative times the slope is d2x/dw2. */
} nv_bound_point;

nv_bound_point nv_bind(double lower, double upper, double w);

/* The inverse; not finite unless x is strictly between the bounds. */
double nv_unbind(double lower, double upper, double x);

#endif
