/* Functions of one number that the models share. The inline ones have no branches, so loops over
 * them vectorise, and they pass NaN on. */
#ifndef NATVI_MODEL_SCALAR_H
#define NATVI_MODEL_SCALAR_H

#include "base/simd.h"

#define NV_HALF_LOG_TWO_PI 0.91893853320467274178

/* A value with its first two derivatives. */
typedef struct {
    double value, first, second;
} nv_jet;

NV_INLINE double nv_at_least(double x, double lowest)
{
    return x < lowest ? lowest : x;
}

NV_INLINE double nv_at_most(double x, double highest)
{
    return x > highest ? highest : x;
}

/* log(1 + x), which libmvec lacks before glibc 2.35. The second term restores what the sum lost. */
NV_INLINE double nv_log1p(double x)
{
    const double sum = 1 + x;
    return log(sum) + (x - (sum - 1)) / sum;
}

/* `scale` if it can serve as one, otherwise `fallback`. */
NV_INLINE double nv_usable_scale(double scale, double fallback)
{
    return scale > 1e-100 && scale < 1e100 ? scale : fallback;
}

/* The map from w to an x between bounds, either or both of which may be infinite:
 *     x = w,   lower + exp(w),   upper - exp(w),   or   lower + (upper - lower) logistic(w). */
typedef struct {
    double x;        /* strictly between the bounds, even where rounding would reach one */
    double slope;    /* dx/dw */
    nv_jet jacobian; /* log |slope|. Its first derivative times the slope is d2x/dw2. */
} nv_bound_point;

nv_bound_point nv_bind(double lower, double upper, double w);

/* The inverse; not finite unless x is strictly between the bounds. */
double nv_unbind(double lower, double upper, double x);

#include <stdbool.h>
/* Whether w = 0, or a unit of w about it, is thousands of times beyond the x of nv_bound_start().
 */
bool nv_bounds_are_wide(double lower, double upper);

/* The w at which to start, for want of a better: 0, but between wide bounds that of an x near 0. */
double nv_bound_start(double lower, double upper);

/* Likewise the scale about w: 1, but between wide bounds one that moves x by about its size. */
double nv_bound_scale(double lower, double upper, double w);

/* The least standard deviation about w that rounding and underflow leave intact. */
double nv_least_scale(double w);

#endif
