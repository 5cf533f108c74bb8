/* From a finished fit to its output file. */
#ifndef NATVI_JOB_PUBLISH_H
#define NATVI_JOB_PUBLISH_H

#include "fit/fit.h"
#include "job/plan.h"

/* Collective. Makes the diagnostics and the draws, gives the verdict, and writes the file. A fit
 * that did not converge then returns NATVI_NOT_CONVERGED. */
natvi_status nv_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                        natvi_error *error);

#endif
