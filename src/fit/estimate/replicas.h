/* Keeping the ranks of a sub-communicator in step (see parallel/subcomm.h). Each repeats the fit,
 * and decides for itself; so whatever they decide from must be the same on all of them, to the last
 * bit. */
#ifndef NATVI_FIT_ESTIMATE_REPLICAS_H
#define NATVI_FIT_ESTIMATE_REPLICAS_H

#include "fit/estimate/iteration.h"

/* Collective over the group. Sums in place. MPI may add in an order that depends on where the ranks
 * lie, so the sub-communicator then takes its leader's result. */
void nv_group_sum(const nv_iteration *it, int64_t count, double *values);

/* Collective over the group. Likewise for a slot's sums, whose tangents may be spread. */
void nv_group_sum_slot(const nv_iteration *it, const nv_slot *slot);

/* Collective. Fails if the ranks of some sub-communicator have come to hold different mixtures. */
natvi_status nv_check_replicas(const nv_iteration *it, natvi_error *error);

#endif
