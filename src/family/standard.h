/* The standard density f of a component's whitened draw z; see family.h. Only the component's shape
 * is read. */
#ifndef NATVI_FAMILY_STANDARD_H
#define NATVI_FAMILY_STANDARD_H

#include "family/family.h"

/* Draws `first` to `first + count - 1` of the stream. */
void nv_standard_sample(const nv_family *family, const double *component, nv_stream stream,
                        int64_t first, int64_t count, double *z);

/* `count` draws in antithetic pairs, from pair `first` on. A pair shares u0 and v, and has u and
 * -u. For one stream they vary smoothly with the shape, so a line search can draw them again. */
void nv_standard_pairs(const nv_family *family, const double *component, nv_stream stream,
                       int64_t first, int64_t count, double *z);

/* values = log f(z). With `scores`, each z is replaced by the gradient of log f there. */
void nv_standard_log_density(const nv_family *family, const double *component, int64_t count,
                             double *z, double *values, bool scores);

/* A bound on log f over all |z|^2 >= squared_radius. */
double nv_standard_bound(const nv_family *family, const double *component, double squared_radius);

#endif
