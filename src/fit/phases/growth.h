/* The phase `grow`: rounds of splitting, until there are as many components as were asked for, or
 * until the fit is good or more do not pay. */
#ifndef NATVI_FIT_PHASES_GROWTH_H
#define NATVI_FIT_PHASES_GROWTH_H

#include "fit/loop/fit.h"

/* As of the start of the last round. */
typedef struct {
    int64_t fruitless; /* successive rounds that did not pay */
    double best_elbo;
    double evidence, evidence_variance; /* the log evidence, by importance sampling */
} nv_growth;

typedef struct {
    int64_t dimension, numbers;     /* p, and the doubles in a component */
    int64_t wanted;                 /* family.components, or 0 */
    int64_t components, living;     /* all, and those with a weight worth keeping */
    int64_t modes, splits;          /* as in nv_fit_state */
    double doublings;               /* how much of one the last round was */
    bool settled;                   /* the stopping rule has ended the stage */
    double stage_elbo, gap, jitter; /* the stage's */
    nv_diagnostics weights;
    bool tempered; /* the weights say nothing of such a fit, so it is only pruned */
    /* In values of the model. Chains that cannot be had cost an infinite number. */
    double stage_cost, chain_cost;
} nv_growth_statistics;

/* Not collective. Whether the last components to be added did so much that the fit's proposals,
 * which see only where q has mass, cannot be trusted. */
bool nv_growth_was_cut_short(const nv_fit *fit);

#endif
