/* Growing a mixture in stages: one component, then one on each mode, then rounds of splitting,
 * until there are as many as were asked for, or until the fit is good or more do not pay. */
#ifndef NATVI_FIT_PHASES_GROWTH_H
#define NATVI_FIT_PHASES_GROWTH_H

#include "fit/loop/fit.h"

/* Collective, after an iteration whose verdict is `ending`. If it changes the components, the
 * ending becomes NV_RUNNING. */
natvi_status nv_grow(nv_fit *fit, const nv_statistics *statistics, nv_ending *ending,
                     natvi_error *error);

/* Not collective; needs proposals. Whether the last components to be added did so much that the
 * diagnostics, which see only where q has mass, cannot be trusted. */
bool nv_growth_was_cut_short(const nv_fit *fit);

#endif
