/* An objective whose minima are places of mass, where those of l may be the necks of funnels:
 * nearly the negative ELBO of a Gaussian that has a component's shape and a size t, at one fixed
 * antithetic pair of draws. Nothing here is collective.
 *
 * A point has p + 1 coordinates: the Gaussian's mean, whitened by the component, and one for t. */
#ifndef NATVI_SAMPLE_SMOOTHING_H
#define NATVI_SAMPLE_SMOOTHING_H

#include "sample/metric.h"

typedef struct {
    const nv_metric *metric;
    const double *component;
    double *signs;            /* p: the whitened draw */
    double *pair, *gradients; /* 2 p each */
} nv_smoothing;

/* The caller checks the arena. */
nv_smoothing nv_smoothing_allocate(nv_arena *arena, const nv_metric *metric,
                                   const double *component);

void nv_smoothing_draw(const nv_smoothing *self, nv_stream stream);

/* Sets the last coordinate, to suit the curvature at the others. `value` is l there. */
void nv_smoothing_start(const nv_smoothing *self, double value, double *point);

/* The t of a point. */
double nv_smoothing_size(const nv_smoothing *self, const double *point);

/* It takes two gradients. */
double nv_smoothed(const nv_smoothing *self, const double *point, double *gradient);

#endif
