/* Fitting a slant and degrees of freedom.
 *
 * Under the automatic step a fit first converges as a Gaussian, with its shape at rest: no slant,
 * and nu at its largest. Zero slant is a stationary point, so the shape is then set going by hand,
 * and from there everything moves together. */
#ifndef NATVI_FAMILY_SHAPE_H
#define NATVI_FAMILY_SHAPE_H

#include "family/mixture.h"

/* The limits of |a| and of nu. */
#define NV_LARGEST_SLANT 100.0
#define NV_FEWEST_DOF 0.5

/* With this many the family is within 1e-4 nats of a Gaussian. */
static inline double nv_most_dof(int64_t dimension)
{
    return 100 * ((double)dimension + 10);
}

static inline bool nv_has_shape(const nv_family *family)
{
    return family->kind->slanted || family->kind->heavy;
}

/* Not collective. Puts a component's shape at rest. */
void nv_rest_shape(const nv_family *family, double *component);

/* Collective. Whether every shape is at rest, as in a fit that ended in its Gaussian stage. */
bool nv_shapes_rest(const nv_mixture *mixture);

typedef struct {
    bool slant, most_dof, fewest_dof;
} nv_shape_limits;

/* Collective. Which limits some component's shape has run to. One at rest has the most dof. */
nv_shape_limits nv_shapes_at_limits(const nv_mixture *mixture);

#endif
