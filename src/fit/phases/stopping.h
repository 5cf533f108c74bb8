/* The stopping rule, in KL units, and the sample size and damping that let it be met. Nothing here
 * is collective, or sees the fit. */
#ifndef NATVI_FIT_PHASES_STOPPING_H
#define NATVI_FIT_PHASES_STOPPING_H

#include "fit/estimate/statistics.h"
#include "fit/loop/phase.h"

/* KL figures are in nats, summed over the components by weight. */
typedef struct {
    int64_t samples; /* S, for the next iteration */
    double damping;  /* on every step, in place of more draws: 1, 2/3, 1/2, ... */
    double signal;   /* the KL that a full step without noise would cover */
    double jitter;   /* the KL that noise has left in the iterate */
    double gap;      /* the KL that the family cannot remove */
    int64_t calm;    /* successive iterations that met the rule */
    int64_t lost;    /* successive iterations in which a component had no usable draw */
    int64_t idle;    /* successive reviews that found no progress */
    int64_t flat;    /* successive reviews that found a direction in which l does not rise */
} nv_stopping;

/* A stage: the iterations since the components last changed. */
typedef struct {
    int64_t dimension, components;
    int64_t on_a_mode;                   /* components for each mode, once some have been split */
    int64_t first_samples, most_samples; /* for each component */
    bool provisional, polishing;         /* a later stage will take over; or one already has */
    bool yields;                         /* a later phase will change the components */
    bool automatic, slow;                /* of the rule's steps; see fit/step/rule.h */
    bool noiseless, minibatches, shaped;

    double chain_draws; /* that cost as much as chains would; infinite if there can be none */
    bool open_ended;    /* the input asks for the posterior, and for no family in particular */

    int64_t length;
    const double *trace; /* its rows */
    nv_statistics last;
    bool flat; /* a review, after the last iteration, has found l flat along some direction */
} nv_stage;

/* The draws for each component with which a mixture of `components` begins, and their limit. */
int64_t nv_first_samples(const nv_fit_options *options, const nv_family *family,
                         int64_t components);
int64_t nv_most_samples(const nv_fit_options *options, const nv_family *family, int64_t components);

/* Begins the rule again, for new components. */
void nv_stopping_reset(nv_stopping *self, const nv_stage *stage);

/* Whether the decision on the last iteration may need the stage's `flat`. */
bool nv_stopping_reviews(const nv_stopping *self, const nv_stage *stage);

/* Whether to ask, after an iteration, if the component is stuck; see restart.h. */
bool nv_stopping_may_restart(const nv_stopping *self, const nv_stage *stage);

/* Takes in the last iteration. NV_NEXT is for a stage that yields, and has gone on long enough. */
nv_decision nv_stopping_decide(nv_stopping *self, const nv_stage *stage);

/* Of all components, so far. */
double nv_stage_draws(const nv_stage *stage);

/* The ELBO over the last iterations of a stage that has ended. */
double nv_recent_elbo(const nv_stage *stage);

/* A guess at the share of the stage's work that is done. */
double nv_stopping_fraction(const nv_stopping *self, const nv_stage *stage);

#endif
