/* From a finished fit to its output file. */
#ifndef NATVI_JOB_PUBLISH_H
#define NATVI_JOB_PUBLISH_H

#include "fit/fit.h"
#include "job/plan.h"
#include "posterior/draws.h"
#include "posterior/output.h"

/* Collective. Makes the diagnostics and the draws, gives the verdict, and writes the file. A fit
 * that did not converge then returns NATVI_NOT_CONVERGED. */
natvi_status nv_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                        natvi_error *error);

/* Collective. The last part of that, for any task. One of `draws` and `estimates` is NULL. */
natvi_status nv_write_output(nv_arena *arena, const nv_fit *fit, nv_draws *draws,
                             const nv_estimates *estimates, const nv_outcome *outcome,
                             const char *path, natvi_error *error);

#endif
