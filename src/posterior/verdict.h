/* Whether to trust a finished fit, in plain words. */
#ifndef NATVI_POSTERIOR_VERDICT_H
#define NATVI_POSTERIOR_VERDICT_H

#include "fit/loop/fit.h"

/* "converged", "completed" or "not-converged". */
const char *nv_fit_status(const nv_fit *fit);

/* Collective. Logs a warning for each reason to doubt the fit, with what to try. `runaways` names
 * the parameters that run off, or is empty. */
void nv_give_verdict(const nv_fit *fit, const char *unbounded);

#endif
