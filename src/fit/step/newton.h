/* The mean's Newton direction under a structured factor. */
#ifndef NATVI_FIT_STEP_NEWTON_H
#define NATVI_FIT_STEP_NEWTON_H

#include "fit/estimate/iteration.h"

/* Collective over the group, straight after nv_estimate(). Solves E[hess l] direction = -gradient,
 * preconditioned by the slot's candidate. `gradient` is the first work vector; it uses the rest. */
void nv_newton_direction(nv_iteration *it, const nv_slot *slot, const double *gradient,
                         double *direction);

/* Likewise, from a random gradient, until it meets a direction along which l curves downwards.
 * Returns whether it did; the direction then has a curvature of -1. It uses all the work vectors.
 */
bool nv_newton_descent(nv_iteration *it, const nv_slot *slot, double *direction);

#endif
