/* The loop's entries for `task: minimize`; see fit/loop/task.h. The mixture is one Gaussian. The
 * state's `objective` is the model's value at the answer so far, and the trace has it in place of
 * the ELBO.
 */
#ifndef NATVI_MINIMIZE_STEP_H
#define NATVI_MINIMIZE_STEP_H

#include "fit/loop/fit.h"

/* With derivatives: an iteration of `task: vi` under the estimator `mean`. The statistics' `signal`
 * is how much further the objective is expected to fall. */
natvi_status nv_minimize_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error);

/* For either method. Not collective. */
void nv_minimize_resume(nv_fit *fit);
natvi_status nv_minimize_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error);

/* Not collective. The answer so far: p coordinates. */
const double *nv_minimizer(const nv_fit *fit);

#endif
