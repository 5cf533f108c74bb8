/* The stopping rule, in KL units, and the sample size and damping that let it be met. Nothing here
 * is collective: every rank reaches the same verdict from the same statistics. */
#ifndef NATVI_FIT_PHASES_STOPPING_H
#define NATVI_FIT_PHASES_STOPPING_H

#include "fit/loop/fit.h"

/* The draws for each component with which a mixture of `components` begins, and their limit. */
int64_t nv_first_samples(const nv_fit_options *options, const nv_family *family,
                         int64_t components);
int64_t nv_most_samples(const nv_fit_options *options, const nv_family *family, int64_t components);

/* Begins the rule again, for a mixture with new components. */
void nv_stopping_reset(nv_fit *fit);

/* Whether the present components have converged or stalled; otherwise NV_RUNNING. */
nv_ending nv_stopping_judge(nv_fit *fit, const nv_statistics *statistics);

/* The ELBO over the last iterations of a stage that has ended. */
double nv_recent_elbo(const nv_fit *fit);

/* A guess at the share of the present components' work that is done. */
double nv_stopping_fraction(const nv_fit *fit, const nv_statistics *statistics);

#endif
