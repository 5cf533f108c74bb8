/* The step for a general family (see family/general.h). */
#ifndef NATVI_FIT_STEP_RULE_GENERAL_H
#define NATVI_FIT_STEP_RULE_GENERAL_H

#include "fit/estimate/statistics.h"

/* Gradients along each draw's path, score gradients, and the gradient at the centre alone. */
extern const nv_estimator nv_path_estimator, nv_score_estimator, nv_centre_estimator;

/* Collective. In place of nv_draw(), nv_estimate() and a rule: fills the slot's report and its
 * candidate, and moves the general family's memory. */
void nv_general_propose(nv_iteration *it, nv_slot *slot);

/* The doubles that a record needs for that, at its end. */
int64_t nv_general_kept_size(const nv_family *family);

#endif
