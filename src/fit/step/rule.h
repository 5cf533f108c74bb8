/* Update rules: how a natural gradient becomes a step. To add one, fill in an nv_update and give it
 * a row in rule.c. */
#ifndef NATVI_FIT_STEP_RULE_H
#define NATVI_FIT_STEP_RULE_H

#include "fit/estimate/iteration.h"

typedef struct {
    /* Collective over the group, straight after nv_estimate(). Puts the component's next
     * parameters, or a first guess at them, in the slot's candidate. */
    void (*propose)(nv_iteration *it, nv_slot *slot);
    /* Optional, and collective. Settles every candidate, while the mixture is still the old one. */
    void (*refine)(nv_iteration *it);
    /* Optional. The doubles that it adds to the end of a record, which start as zeros; and those
     * of the workspace's `rule`. */
    int64_t (*record_size)(const nv_family *family, const nv_fit_options *options);
    int64_t (*work_size)(const nv_family *family, const nv_fit_options *options);
    bool estimates; /* propose() draws and estimates for itself */
} nv_update;

extern const nv_update nv_plain_update, nv_plain_joint_update, nv_guarded_update, nv_mean_update,
    nv_manifold_update, nv_general_update;

struct nv_rule {
    const nv_update *update;
    int needs;      /* of a fit; see rule.c */
    bool automatic; /* it chooses its own step; otherwise that is fit.step */
    bool slow;      /* it travels by many short steps, each of which is mostly noise */
    /* How many iterations in a row a component may have no usable draw, and what to try then. */
    int64_t patience;
    const char *remedy;
};

const nv_rule *nv_rule_for(const nv_fit_options *options, const nv_family_kind *kind);

/* The papers' b is gamma times ours, so their step takes that factor. */
static inline double nv_fixed_step(const nv_fit_options *options)
{
    return options->step * options->entropy;
}

/* A change in a loss that rounding alone may have made. */
static inline double nv_rounding(double loss)
{
    return 1e-14 * fabs(loss);
}

#endif
