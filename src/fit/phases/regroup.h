/* Changing which components there are. Each change spreads them over the ranks afresh, and begins
 * the stopping rule again. All are collective, and follow an iteration. */
#ifndef NATVI_FIT_PHASES_REGROUP_H
#define NATVI_FIT_PHASES_REGROUP_H

#include "fit/loop/fit.h"

/* Searches for modes, and gives each a component, beside the single one that there is. *added is
 * false, and nothing changes, if there is only one. */
natvi_status nv_regroup_on_modes(nv_fit *fit, bool *added, natvi_error *error);

/* How many components have a weight worth keeping. */
int64_t nv_living_components(const nv_fit *fit);

/* Keeps the `kept` heaviest components, and splits the `splits` of those that fit worst. */
natvi_status nv_regroup(nv_fit *fit, int64_t kept, int64_t splits, natvi_error *error);

#endif
