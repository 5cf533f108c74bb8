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

#endif
