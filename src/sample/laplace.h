/* The volume of a mode, by Laplace's approximation. Nothing here is collective. */
#ifndef NATVI_SAMPLE_LAPLACE_H
#define NATVI_SAMPLE_LAPLACE_H

#include "sample/metric.h"

/* The doubles of `work`. */
int64_t nv_laplace_work(int64_t p);

/* The log of the mode's volume over that of the metric's heaviest component, or NaN. Where l is not
 * quadratic, it tends to be too high. It takes 2 p gradients; or for a large p about 200, and then
 * has an error of the order of sqrt(p), which comes from `signs`: p random ones. */
double nv_laplace_volume(const nv_metric *metric, const double *mode, const double *signs,
                         double *work);

#endif
