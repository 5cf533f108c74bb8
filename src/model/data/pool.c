#include "model/data/moments.h"

#include <math.h>

static double size_at(nv_pool pool, int64_t i)
{
    const int64_t set = i / pool.width;
    return (double)(pool.starts[set + 1] - pool.starts[set]);
}

/* Sums differences from the largest of the ranks' means. `work` is twice as long as `means`. */
static void average(nv_pool pool, double *means, double *work)
{
    const int64_t count = pool.sets * pool.width;
    double *sizes = work + count;
    for (int64_t i = 0; i < count; i++) {
        sizes[i] = size_at(pool, i);
        work[i] = sizes[i] > 0 ? means[i] : -INFINITY;
    }
    nv_subcomm_maximum(pool.subcomm, count, work);
    for (int64_t i = 0; i < count; i++)
        means[i] = sizes[i] > 0 ? sizes[i] * (means[i] - work[i]) : 0;
    nv_subcomm_sum(pool.subcomm, count, means);
    nv_subcomm_sum(pool.subcomm, count, sizes);
    for (int64_t i = 0; i < count; i++)
        means[i] = work[i] + means[i] / sizes[i];
}

natvi_status nv_pool_means(nv_pool pool, double *means, natvi_error *error)
{
    if (!pool.subcomm)
        return NATVI_OK;
    nv_arena arena NV_SCOPED = {0};
    double *work = NV_NEW(&arena, double, 2 * pool.sets * pool.width);
    NV_TRY(nv_subcomm_agree(pool.subcomm, nv_arena_check(&arena, error), error));
    average(pool, means, work);
    return NATVI_OK;
}

/* The variance is the mean of each rank's, plus that of their means. */
natvi_status nv_pool_moments(nv_pool pool, nv_moments *moments, natvi_error *error)
{
    if (!pool.subcomm)
        return NATVI_OK;
    nv_arena arena NV_SCOPED = {0};
    const int64_t count = pool.sets * pool.width;
    double *values = NV_NEW(&arena, double, 3 * count);
    NV_TRY(nv_subcomm_agree(pool.subcomm, nv_arena_check(&arena, error), error));
    for (int64_t i = 0; i < count; i++)
        values[i] = moments[i].mean;
    average(pool, values, values + count);
    for (int64_t i = 0; i < count; i++) {
        const double shift = moments[i].mean - values[i];
        moments[i].mean = values[i];
        values[i] = moments[i].sd * moments[i].sd + shift * shift;
    }
    average(pool, values, values + count);
    for (int64_t i = 0; i < count; i++) {
        moments[i].sd = sqrt(values[i]);
        values[i] = size_at(pool, i) > 0 ? moments[i].largest : 0;
    }
    nv_subcomm_maximum(pool.subcomm, count, values);
    for (int64_t i = 0; i < count; i++)
        moments[i].largest = values[i];
    return NATVI_OK;
}
