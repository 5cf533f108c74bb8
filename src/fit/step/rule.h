/* Update rules: how a natural gradient becomes a step. */
#ifndef NATVI_FIT_STEP_RULE_H
#define NATVI_FIT_STEP_RULE_H

#include "fit/estimate/iteration.h"

struct nv_rule {
    /* Collective over the group, straight after nv_estimate(). Puts the component's next
     * parameters, or a first guess at them, in the slot's candidate. */
    void (*propose)(nv_iteration *it, nv_slot *slot);
    /* Optional, and collective. Settles every candidate, while the mixture is still the old one. */
    void (*refine)(nv_iteration *it);
    /* The step size for the weights. */
    double (*weight_step)(const nv_iteration *it);
    /* How many iterations in a row a component may have no usable draw, and what to try then. */
    int64_t patience;
    const char *remedy;
};

extern const nv_rule nv_plain_rule, nv_guarded_rule, nv_mean_rule, nv_manifold_rule,
    nv_plain_manifold_rule;

/* What the plain and the guarded rule propose once the shapes move; the plain one for a surrogate
 * too. */
void nv_propose_joint_plain(nv_iteration *it, nv_slot *slot, double step);
void nv_propose_joint_guarded(nv_iteration *it, nv_slot *slot);

/* Sets the candidate to the component, moved by `step` along the joint move in gradients[1]. */
void nv_move_jointly(const nv_iteration *it, nv_slot *slot, double step);

static inline const nv_rule *nv_rule_for(const nv_fit_options *options, const nv_family_kind *kind)
{
    (void)kind;
    if (options->geometry)
        return options->step > 0 ? &nv_plain_manifold_rule : &nv_manifold_rule;
    if (options->step > 0)
        return &nv_plain_rule;
    return options->at_mean ? &nv_mean_rule : &nv_guarded_rule;
}

/* With the mean over all draws in gradients[0], turns the second half's sums, in gradients[1], into
 * a sample of that mean's noise. */
static inline void nv_separate_noise(int64_t size, const nv_slot *slot)
{
    const double kept = slot->tally[NV_TALLY_KEPT + 1];
    nv_scale(size, kept > 0 ? -1 / kept : 0, slot->gradients[1]);
    nv_axpy(size, kept > 0, slot->gradients[0], slot->gradients[1]);
}

/* A change in a loss that rounding alone may have made. */
static inline double nv_rounding(double loss)
{
    return 1e-14 * (loss < 0 ? -loss : loss);
}

#endif
