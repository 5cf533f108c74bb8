/* What an ensemble's kept draws say about how its chains should move. */
#ifndef NATVI_SAMPLE_ADAPTATION_H
#define NATVI_SAMPLE_ADAPTATION_H

#include "sample/ensemble.h"

/* Several modes would each want their own warp and scales. */
static inline bool nv_ensemble_can_learn(const nv_ensemble *self)
{
    return self->metric.modes == 1;
}

/* Collective. Sets `next_warp` from some of the rows and the gradients there, unless the present
 * one fits them better. Sets `next_scales` to the spreads under it. `change` is the largest factor
 * between those and `scales` that is not chance; or infinite, if the misfit falls by `least_gain`.
 */
natvi_status nv_ensemble_learn(nv_ensemble *self, int64_t recorded, double least_gain,
                               double *change, natvi_error *error);

/* Takes up the next warp and scales. The chains stay at the same points of the model. */
void nv_ensemble_adapt(nv_ensemble *self);

#endif
