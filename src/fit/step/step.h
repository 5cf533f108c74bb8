/* An iteration: draw, estimate, step. Functions that can fail are collective. */
#ifndef NATVI_FIT_STEP_STEP_H
#define NATVI_FIT_STEP_STEP_H

#include "fit/estimate/estimator.h"
#include "fit/estimate/statistics.h"
#include "fit/step/rule.h"

/* Chooses the estimator and the rule. Unless the workspace is already for this many draws, it
 * releases the arena and makes another there. A caller that releases the arena zeroes `work`. */
natvi_status nv_iteration_prepare(nv_iteration *it, nv_arena *arena, int64_t samples,
                                  natvi_error *error);

/* Moves the components and their weights. */
natvi_status nv_iteration_step(nv_iteration *it, nv_statistics *statistics, natvi_error *error);

/* Draws without stepping, and finds only what fit/step/split.h reads: each slot's z and residuals,
 * each report's means and spread, and the ELBO and the gap. Not for a general family. */
natvi_status nv_iteration_probe(nv_iteration *it, nv_statistics *statistics, natvi_error *error);

/* The bytes of the workspace. The mixture may be from a counting arena. */
double nv_iteration_bytes(const nv_mixture *mixture, const nv_fit_options *options,
                          int64_t samples);

/* While shapes move, a fit uses no Hessians. */
const nv_estimator *nv_estimator_in_use(const nv_fit_options *options, bool shaped);

/* Doubles in a record: the component, an nv_memory, any anchor, and the rule's own. */
int64_t nv_record_size(const nv_family *family, const nv_fit_options *options);

/* Clears what the fit remembers of a component. */
void nv_forget(const nv_family *family, const nv_fit_options *options, double *record, double born);

#endif
