/* Natural-gradient iterations on the present components, for the phases that need them. */
#ifndef NATVI_FIT_PHASES_CONVERGE_H
#define NATVI_FIT_PHASES_CONVERGE_H

#include "fit/loop/fit.h"
#include "fit/phases/stopping.h"

extern const nv_state_layout nv_stopping_layout;

/* Not collective. The stage so far, but for its last iteration's statistics. */
nv_stage nv_stage_of(const nv_fit *fit);

/* Collective. One step. `lost` counts the successive ones that had no usable draw. */
natvi_status nv_iterate(nv_fit *fit, int64_t samples, double damping, int64_t *lost,
                        nv_statistics *statistics, natvi_error *error);

/* Collective. Gives the fit's iteration draws and residuals, unless it has some. */
natvi_status nv_fit_probe(nv_fit *fit, natvi_error *error);

#endif
