/* The fit's calls of the model: tempered by 1 / gamma, counted, and on minibatches if asked. They
 * are collective only over a sub-communicator. A failure is kept in the fit, and reads as values
 * that are not finite. */
#ifndef NATVI_FIT_ESTIMATE_TARGET_H
#define NATVI_FIT_ESTIMATE_TARGET_H

#include "fit/loop/fit.h"

/* On all the data. `gradients` may be NULL. */
void nv_target(nv_fit *fit, int64_t count, const double *points, double *values, double *gradients);

/* Picks this iteration's minibatches for a slot, if the fit uses them. */
void nv_target_choose_rows(nv_fit *fit, nv_slot *slot);

/* On the data of one half of a slot; the batch's rows are filled in here. Its Hessian weights
 * are the caller's to temper. */
void nv_target_half(nv_fit *fit, const nv_slot *slot, int half, nv_batch batch);

#endif
