/* Keeping the ranks of a sub-communicator in step (see parallel/subcomm.h). Each repeats the fit,
 * and decides for itself; so whatever they decide from must be the same on all of them, to the last
 * bit. */
#ifndef NATVI_FIT_ESTIMATE_REPLICAS_H
#define NATVI_FIT_ESTIMATE_REPLICAS_H

#include "fit/loop/fit.h"

/* Collective over the group. Sums in place. MPI may add in an order that depends on where the ranks
 * lie, so the sub-communicator then takes its leader's result. */
void nv_group_sum(const nv_fit *fit, int64_t count, double *values);

/* Collective over the group. Likewise for a slot's sums, whose tangents may be spread. */
void nv_group_sum_slot(const nv_fit *fit, const nv_slot *slot);

/* Collective over the sub-communicator that holds a spread factor, whose ranks all have the whole
 * model. They share out the points, and all get every result and any failure. */
natvi_status nv_evaluate_together(const nv_fit *fit, const nv_batch *batch, natvi_error *error);

/* Collective. Fails if the ranks of some sub-communicator have come to hold different mixtures. */
natvi_status nv_check_replicas(const nv_fit *fit, natvi_error *error);

#endif
