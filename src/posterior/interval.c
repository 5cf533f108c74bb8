#include "posterior/interval.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

int64_t nv_interval_rank(int64_t count, double level)
{
    return (int64_t)((double)(count + 1) * (1 - level) / 2 + 1e-9);
}

/* The value of this rank from below, after multiplying by `sign`. Selection is slow, so it looks
 * first among those up to `guess`. */
static double ranked(int64_t count, const double *values, double sign, int64_t rank, double guess,
                     double *kept)
{
    int64_t found = 0;
    for (int64_t s = 0; s < count; s++) {
        kept[found] = sign * values[s];
        found += kept[found] <= guess;
    }
    if (found < rank)
        for (found = 0; found < count; found++)
            kept[found] = sign * values[found];
    return gsl_stats_select(kept, 1, (size_t)found, (size_t)rank - 1);
}

nv_interval nv_interval_of(int64_t count, const double *values, int64_t stride, int64_t rank,
                           double *work)
{
    double sum = 0;
    for (int64_t s = 0; s < count; s++)
        sum += work[s] = values[s * stride];
    const double mean = sum / (double)count;
    if (isnan(mean))
        return (nv_interval){NAN, NAN, NAN, NAN};
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (int64_t s = 0; s < count; s++)
        squares += (work[s] - mean) * (work[s] - mean);
    const double sd = sqrt(squares / (double)(count - 1));
    const double reach = sd * gsl_cdf_ugaussian_Pinv(fmin(2 * (double)rank / (double)count, 0.75));
    return (nv_interval){mean, sd, ranked(count, work, 1, rank, reach + mean, work + count),
                         -ranked(count, work, -1, rank, reach - mean, work + count)};
}
