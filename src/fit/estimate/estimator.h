/* Estimators of the natural gradient: the whitened gradient g = E[B^-1 grad b] and the whitened
 * curvature X = Proj(E[B^-1 (hess b) B^-T]) of each component (Lin et al. 2021, appendix H). */
#ifndef NATVI_FIT_ESTIMATE_ESTIMATOR_H
#define NATVI_FIT_ESTIMATE_ESTIMATOR_H

#include "fit/estimate/iteration.h"

/* What an estimator is for. */
enum {
    NV_FOR_FACTORS = 1, /* a family with a location and a factor */
    NV_FOR_GENERAL = 2, /* a general family, which has its own accumulate() */
    NV_FOR_TRAINING = 4,
    NV_FOR_ANY = 7
};

struct nv_estimator {
    const char *name; /* fit.estimator */
    int order;        /* the derivatives that the model supplies: 0, 1 or 2 */
    /* Collective over the group. Adds this rank's weighted draws to the slot's sums, a half each.
     * The slot has the loss and log q; from order 1, the residuals; and at order 2 its tangent sums
     * are accumulators that hold the Hessians. */
    void (*accumulate)(nv_iteration *it, nv_slot *slot);
    /* Draws for each component that are enough to begin with. */
    int64_t (*first_samples)(const nv_structure *structure);
    int use;
    bool at_mean; /* every draw is the mean itself, so there is no noise */
};

extern const nv_estimator nv_hessian_estimator, nv_stein_estimator, nv_reinforce_estimator,
    nv_mean_estimator, nv_path_estimator, nv_score_estimator, nv_gauss_newton_estimator;

/* The registered estimators, NULL-ended: use by use, and the best first. A geometry may put its own
 * form of one in its place. */
extern const nv_estimator *const nv_estimators[];

/* Reads fit.estimator, among those for any of these `uses`. It gives NULL for auto. */
natvi_status nv_estimator_read(const nv_config *fit, int uses, const nv_estimator **estimator,
                               natvi_error *error);

bool nv_estimator_suits(const nv_estimator *estimator, const nv_model *model);

/* Collective. Makes every slot's draws, and scores them against the whole mixture. */
void nv_draw(nv_iteration *it);

/* Collective. Scores the stale slots again without their rejected draws, for a second
 * nv_estimate(). */
void nv_rescore(nv_iteration *it);

/* Sets the slot's z and points from this iteration's random numbers, under `component`. */
void nv_draw_pairs(nv_iteration *it, nv_slot *slot, const double *component);

/* Sets the slot's points from its z, under `component`. */
void nv_place_draws(const nv_iteration *it, nv_slot *slot, const double *component);

/* Whether each odd draw's z is minus that of the draw before. */
static inline bool nv_draws_mirror(const nv_iteration *it)
{
    return !it->options->shared_draws && !it->family.kind->slanted;
}

/* Whether Stein's estimator uses the structure's add_responses(). A fixed step on a group is the
 * papers' update to the letter, and a head's responses need fit/step/regression.h to quiet them. */
static inline bool nv_takes_responses(const nv_iteration *it)
{
    const nv_structure_ops *ops = it->family.structure->ops;
    const bool regresses = it->options->step == 0 && !it->shaped && !it->options->on_manifold;
    return ops->add_responses && it->estimator->order == 1 && (regresses || ops->locate);
}

/* Collective over the group, after nv_draw(). Finds the slot's g, X and report. At order 2 it
 * leaves the model's Hessian at the sum over the last half's draws. */
void nv_estimate(nv_iteration *it, nv_slot *slot);

/* Likewise, below order 2: only the weighted residuals, and the report's means and spread. */
void nv_probe(nv_iteration *it, nv_slot *slot);

/* The estimator `mean` has nothing in its second half. */
static inline int nv_last_half(const nv_iteration *it)
{
    return it->estimator->at_mean ? 0 : NV_HALVES - 1;
}

/* Once the first `size` entries of the slot's gradient are means, sets as many of its `noise` to a
 * sample of their noise. */
static inline void nv_separate_noise(int64_t size, const nv_slot *slot)
{
    const double kept = slot->tally[NV_TALLY_KEPT + 1];
    nv_scale(size, kept > 0 ? -1 / kept : 0, slot->gradient_sums[1]);
    nv_axpy(size, kept > 0, slot->gradient, slot->noise);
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
