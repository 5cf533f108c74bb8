/* The least-squares problem of a design, reduced by a QR factorisation. */
#ifndef NATVI_MODEL_GLM_LEAST_SQUARES_H
#define NATVI_MODEL_GLM_LEAST_SQUARES_H

#include "model/glm/design.h"

/* Makes q + 1 rows, with an upper triangular x, whose sum of squared residuals is the design's for
 * any coefficients. The last has x = 0, so its y^2 is the least sum. If the design has groups, the
 * residuals are those about each group's own mean. Collective over the design's sub-communicator.
 */
natvi_status nv_least_squares_reduce(nv_arena *arena, const nv_design *design,
                                     nv_observations *reduced, natvi_error *error);

/* Each group's means of x and of y - offset, in J x (q + 1) zeros. Collective in the same way. */
natvi_status nv_group_means(const nv_design *design, double *means, natvi_error *error);

#endif
