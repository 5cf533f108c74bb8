/* An iteration's reports, gathered over the mixture, and the weights' step that follows. */
#ifndef NATVI_FIT_ESTIMATE_STATISTICS_H
#define NATVI_FIT_ESTIMATE_STATISTICS_H

#include "fit/estimate/iteration.h"

/* Weighted means of the reports' fields, except where said. */
typedef struct {
    double elbo, objective;
    double gap; /* half the variance of b: about the KL from q to the posterior */
    double signal, noise, step, scale_gain;
    double worst; /* the largest, scaled by the root of its weight */
    double promise, barrier;
    double kept; /* the smallest */
} nv_statistics;

/* Collective. Gives every rank all the reports. */
nv_statistics nv_gather_statistics(nv_iteration *it);

/* log pi_k <- log pi_k - step (E_k[b] - E[b]), unless the weights are uniform. */
void nv_step_weights(nv_iteration *it, const nv_statistics *statistics, double step);

/* Whether the weights are held equal. A mixture that is still growing learns them. */
bool nv_weights_are_uniform(const nv_fit_options *options, int64_t count);

#endif
