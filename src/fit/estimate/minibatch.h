/* The target on an iteration's minibatches, or on all the data if it has none. */
#ifndef NATVI_FIT_ESTIMATE_MINIBATCH_H
#define NATVI_FIT_ESTIMATE_MINIBATCH_H

#include "fit/estimate/iteration.h"

/* Gives up the slot's anchor, if its mean has gone far from there. */
void nv_review_anchor(nv_iteration *it, nv_slot *slot);

/* Picks this iteration's minibatches for a slot, if the fit uses them. */
void nv_target_choose_rows(nv_iteration *it, nv_slot *slot);

/* On the data of one half of a slot; the batch's rows are filled in here. Its Hessian weights
 * are the caller's to temper. */
void nv_target_half(nv_iteration *it, const nv_slot *slot, int half, nv_batch batch);

#endif
