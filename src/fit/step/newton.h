/* The mean's Newton direction under a structured factor. */
#ifndef NATVI_FIT_STEP_NEWTON_H
#define NATVI_FIT_STEP_NEWTON_H

#include "fit/estimate/iteration.h"

/* Collective over the group, straight after nv_estimate(). Solves E[hess l] direction = -slope, for
 * the slot's direction and the workspace's slope, preconditioned by the slot's candidate. */
void nv_newton_direction(nv_iteration *it, const nv_slot *slot);

/* Likewise, from a random slope, until it meets a direction along which l curves downwards. Returns
 * whether it did; that is then the workspace's `escape`, with a curvature of -1. */
bool nv_newton_escape(nv_iteration *it, const nv_slot *slot);

#endif
