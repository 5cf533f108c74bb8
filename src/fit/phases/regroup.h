/* Dropping and splitting components, which spreads them over the ranks afresh. */
#ifndef NATVI_FIT_PHASES_REGROUP_H
#define NATVI_FIT_PHASES_REGROUP_H

#include "fit/loop/fit.h"

/* Collective. How many components have a weight worth keeping. */
natvi_status nv_count_living(nv_fit *fit, int64_t *living, natvi_error *error);

/* Collective. Keeps the `kept` heaviest components, and splits the `splits` of those that fit
 * worst. */
natvi_status nv_regroup(nv_fit *fit, int64_t kept, int64_t splits, natvi_error *error);

void nv_warn_of_lost_modes(nv_log *log);

#endif
