/* Moving all of a component's parameters along one direction: for a shape, and for the surrogate
 * natural gradient (So and Turner 2024, algorithms 1 and 2). */
#ifndef NATVI_FIT_STEP_JOINT_H
#define NATVI_FIT_STEP_JOINT_H

#include "fit/step/rule.h"

int64_t nv_joint_work_size(const nv_family *family, const nv_fit_options *options);

/* Straight after nv_estimate(). Sets the slot's joint_gradient, its direction and that one's KL,
 * and the report's signal and noise, in the true metric. */
void nv_find_joint_move(nv_iteration *it, nv_slot *slot);

/* Sets the candidate to the component, moved by `step` along the slot's direction. */
void nv_move_jointly(const nv_iteration *it, nv_slot *slot, double step);

/* Whether that step leaves the positive definite matrices, or nearly. It spoils the candidate. */
bool nv_leaves_domain(const nv_iteration *it, const nv_slot *slot, double step);

#endif
