/* A boundary that the model writes as a rejection has no gradient. So the automatic step adds a
 * penalty on the share of a component's mass that is rejected, whose gradient the scores of the
 * rejected draws estimate. The rest of the step is a mean over the component within the support. */
#ifndef NATVI_FIT_ESTIMATE_BARRIER_H
#define NATVI_FIT_ESTIMATE_BARRIER_H

#include "fit/estimate/iteration.h"

/* The penalty, in nats, where this share of the draws is rejected. */
double nv_barrier(double lost);

/* Its derivative in -log (1 - lost). */
double nv_barrier_slope(double lost);

/* Whether the partner of a rejected draw, which has this b, still counts. */
bool nv_keeps_partner(const nv_iteration *it, double b);

/* Collective over the group, after accumulate(). Sets the slot's `lost`, and adds this rank's part
 * of the penalty's g and X to its sums. */
void nv_add_barrier(nv_iteration *it, nv_slot *slot);

#endif
