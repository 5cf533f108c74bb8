/* Newton's step for the regression of a factor's other coordinates on its head.
 *
 * Write S for the whitened E[hess l], h for the head and r for the rest. The best regression is
 * -S_rr^-1 S_rh. advance() has only the part of S_rr that lies in the group's pattern, so it makes
 * one Jacobi sweep of that solve. Its steps fade long before the optimum, unless the target makes
 * the middle coordinates independent. Everything else in advance() is exact for a Gaussian. */
#ifndef NATVI_FIT_STEP_REGRESSION_H
#define NATVI_FIT_STEP_REGRESSION_H

#include "fit/estimate/iteration.h"

/* Doubles of the workspace's `rule`: none for a structure without a head, else over a tangent. */
int64_t nv_regression_work_size(const nv_structure *structure);

/* Collective over the group, straight after nv_estimate(): whether the target couples coordinates
 * outside the head, so that advance() falls short. */
bool nv_regression_is_needed(nv_iteration *it, const nv_slot *slot);

/* Likewise, with the slot's candidate as the preconditioner. Sets the slot's `regression`, and
 * makes its signal and noise those of Newton's step; or returns false, if there is no curvature. */
bool nv_find_regression(nv_iteration *it, nv_slot *slot);

/* Widens the head in the slot's `regression` by as much as a step of this size explains of it. */
void nv_complete_regression(nv_iteration *it, nv_slot *slot, double step);

#endif
