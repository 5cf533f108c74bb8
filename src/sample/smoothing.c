/* With the pair's mean of l, it adds p ((t^2 - 1) / 4 - 3/2 log t). That is least at t = 1 where
 * the posterior is the component, as the ELBO's p log t would be, but differs in two ways.
 * - Down a funnel that scales n coordinates, l falls by n nats for each that log t must. So the
 *   whole rises even if n is nearly p, and a descent climbs out.
 * - Where l is flat, t stays below sqrt(3). A wider pair would pass over modes. */
#include "sample/smoothing.h"

#include <math.h>

enum {
    MOST_SHRINKS = 16
};

nv_smoothing nv_smoothing_allocate(nv_arena *arena, const nv_metric *metric,
                                   const double *component)
{
    const int64_t p = metric->dimension;
    return (nv_smoothing){metric, component, NV_NEW(arena, double, p), NV_NEW(arena, double, 2 * p),
                          NV_NEW(arena, double, 2 * p)};
}

void nv_smoothing_draw(const nv_smoothing *self, nv_stream stream)
{
    for (int64_t i = 0; i < self->metric->dimension; i++)
        self->signs[i] = nv_random_uniform(stream, i) < 0.5 ? -1 : 1;
}

/* The last coordinate is this times log t, so that its curvature is about 1. */
static double unit_of(int64_t p)
{
    return sqrt(3 * (double)p);
}

double nv_smoothing_size(const nv_smoothing *self, const double *point)
{
    return exp(point[self->metric->dimension] / unit_of(self->metric->dimension));
}

static double mean_over_pair(const nv_smoothing *self, const double *point, double t,
                             double *gradients)
{
    const int64_t p = self->metric->dimension;
    double values[2];
    for (int64_t i = 0; i < p; i++) {
        self->pair[i] = point[i] + t * self->signs[i];
        self->pair[p + i] = point[i] - t * self->signs[i];
    }
    nv_component_place(&self->metric->family, self->component, 2, self->pair, self->pair);
    nv_metric_evaluate(self->metric, 2, self->pair, values, gradients);
    return (values[0] + values[1]) / 2;
}

void nv_smoothing_start(const nv_smoothing *self, double value, double *point)
{
    const int64_t p = self->metric->dimension;
    double t = 1;
    for (int round = 0; round < MOST_SHRINKS; round++) {
        const double excess = 2 * (mean_over_pair(self, point, t, NULL) - value) / (double)p;
        if (excess < 2)
            break;
        t /= fmin(sqrt(excess), 10);
    }
    point[p] = unit_of(p) * log(t);
}

double nv_smoothed(const nv_smoothing *self, const double *point, double *gradient)
{
    const int64_t p = self->metric->dimension;
    const double *g = self->gradients;
    const double t = nv_smoothing_size(self, point);
    const double value = mean_over_pair(self, point, t, self->gradients);
    nv_component_act(&self->metric->family, self->component, NV_B_INVERSE, 2, self->gradients);
    double outwards = 0;
    for (int64_t i = 0; i < p; i++) {
        gradient[i] = (g[i] + g[p + i]) / 2;
        outwards += self->signs[i] * (g[i] - g[p + i]) / 2;
    }
    gradient[p] = (t * outwards + (double)p * (t * t - 3) / 2) / unit_of(p);
    return value + (double)p * ((t * t - 1) / 4 - 1.5 * log(t));
}
