#include "model/data/moments.h"

#include "model/scalar.h"

/* Summing differences from x[0] gives a constant column an sd of exactly 0. */
nv_moments nv_moments_of(int64_t n, const double *x)
{
    nv_moments moments = {0};
    if (n == 0)
        return moments;
    double sum = 0;
    for (int64_t i = 0; i < n; i++) {
        sum += x[i] - x[0];
        moments.largest = nv_at_least(fabs(x[i]), moments.largest);
    }
    moments.mean = x[0] + sum / (double)n;
    double squares = 0;
    for (int64_t i = 0; i < n; i++)
        squares += (x[i] - moments.mean) * (x[i] - moments.mean);
    moments.sd = sqrt(squares / (double)n);
    return moments;
}

double nv_spread(nv_moments moments, bool centred)
{
    const double size = nv_usable_scale(hypot(moments.mean, moments.sd), 1);
    return centred ? nv_usable_scale(moments.sd, size) : size;
}
