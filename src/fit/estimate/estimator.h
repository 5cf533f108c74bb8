/* Estimators of the natural gradient: the whitened gradient g = E[B^-1 grad b] and the whitened
 * curvature X = Proj(E[B^-1 (hess b) B^-T]) of each component (Lin et al. 2021, appendix H). */
#ifndef NATVI_FIT_ESTIMATE_ESTIMATOR_H
#define NATVI_FIT_ESTIMATE_ESTIMATOR_H

#include "fit/estimate/iteration.h"

struct nv_estimator {
    const char *name; /* fit.estimator */
    int order;        /* the derivatives that the model supplies: 0, 1 or 2 */
    /* Collective over the group. Adds this rank's weighted draws to the slot's gradients and
     * tangents, a half each. The slot has the loss and log q; from order 1, the residuals; and at
     * order 2 its tangents are accumulators that hold the Hessians. */
    void (*accumulate)(nv_iteration *it, nv_slot *slot);
    /* Draws for each component that are enough to begin with. */
    int64_t (*first_samples)(const nv_structure *structure);
};

extern const nv_estimator nv_hessian_estimator, nv_stein_estimator, nv_reinforce_estimator,
    nv_mean_estimator;

/* The registered estimators, best first, NULL-ended. */
extern const nv_estimator *const nv_estimators[];

bool nv_estimator_suits(const nv_estimator *estimator, const nv_model *model);

/* Collective. Makes every slot's draws, and scores them against the whole mixture. */
void nv_draw(nv_iteration *it);

/* Sets the slot's z and points from this iteration's random numbers, under `component`. */
void nv_draw_pairs(nv_iteration *it, nv_slot *slot, const double *component);

/* Sets the slot's points from its z, under `component`. */
void nv_place_draws(const nv_iteration *it, nv_slot *slot, const double *component);

/* Whether each odd draw's z is minus that of the draw before. */
static inline bool nv_draws_mirror(const nv_iteration *it)
{
    return !it->options->shared_draws && !it->family.kind->slanted;
}

/* Collective over the group, after nv_draw(). Finds the slot's g, X and report. At order 2 it
 * leaves the model's Hessian at the sum over the last half's draws. */
void nv_estimate(nv_iteration *it, nv_slot *slot);

/* Likewise, below order 2: only the weighted residuals, and the report's means and spread. */
void nv_probe(nv_iteration *it, nv_slot *slot);

/* The estimator `mean` has nothing in its second half. */
static inline int nv_last_half(const nv_iteration *it)
{
    return it->options->at_mean ? 0 : NV_HALVES - 1;
}

/* For estimators: weights the residuals in place, and adds them to the gradients. */
void nv_add_residuals(nv_iteration *it, nv_slot *slot);

/* For estimators from values, and collective over the group: sets the workspace's advantages to b
 * less its mean over the other pairs of draws. */
void nv_find_advantages(nv_iteration *it, const nv_slot *slot);

/* Adds this rank's draws to the slot's shape gradients, before its residuals are weighted.
 * `advantages` is b less a baseline, for an estimator without residuals; or NULL. */
void nv_add_shape_gradients(nv_iteration *it, nv_slot *slot, const double *advantages);

/* Likewise collective. Sets the residuals to -(b - baseline) grad log f, and the advantages. */
void nv_score_residuals(nv_iteration *it, nv_slot *slot);

#endif
