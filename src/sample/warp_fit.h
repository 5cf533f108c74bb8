/* Learning a warp from draws of the posterior and the gradients there. Nothing here is collective.
 */
#ifndef NATVI_SAMPLE_WARP_FIT_H
#define NATVI_SAMPLE_WARP_FIT_H

#include "sample/metric.h"

/* In the model's coordinates. The last quarter is held out, to judge by. */
typedef struct {
    int64_t count;
    double *points, *gradients; /* count x p each */
} nv_examples;

/* Sets `warp` to the layers that bring the examples closer to the metric's heaviest component, and
 * `gain` to the factor by which their misfit is then less than under the metric's own warp. */
natvi_status nv_fit_warp(const nv_metric *metric, nv_examples examples, const nv_warp *warp,
                         double *gain, natvi_error *error);

#endif
