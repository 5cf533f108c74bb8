/* The final phase `refine`: Markov chains, whitened by the fit, where its weights cannot be
 * trusted. */
#ifndef NATVI_FIT_PHASES_REFINE_H
#define NATVI_FIT_PHASES_REFINE_H

#include "fit/loop/fit.h"
#include "sample/mixing.h"

/* Chains have mixed up to this R-hat. */
#define NV_LARGEST_R_HAT 1.01

typedef struct {
    nv_ensemble_sizes sizes; /* zeros if there are no chains */
    int64_t transitions;     /* of each chain, in all */
    int64_t evaluations;
    int64_t rounds;         /* of tuning that are done */
    int64_t tuned;          /* transitions of the round that is under way, or of the last */
    int64_t recorded, goal; /* transitions since then; and at which to judge the chains next */
    int64_t rows;           /* that each of those transitions records */
    double step;
    double jumps, jumps_taken;      /* independent ones, in that round */
    int64_t divergences, undefined; /* since then */
    nv_mixing mixing;               /* when last judged */
} nv_refinement;

/* Of a block of transitions. */
typedef struct {
    int64_t transitions, rows, evaluations;
    nv_move_tally tally;
    double step_correction;
    /* If the block reached the goal: */
    nv_mixing mixing;
    bool learnt;         /* there are new moves to take */
    double scale_change; /* see nv_ensemble_learn() */

    double budget, effective; /* what the input allows, and asks for */
    int64_t draws;
} nv_block_statistics;

extern const nv_state_layout nv_refinement_layout;

/* Of each chain. */
static inline int64_t nv_recorded_rows(const nv_refinement *self)
{
    return self->recorded * self->rows;
}

/* NULL if the run has no chains. With them, the fit's `work` is their nv_ensemble. */
static inline const nv_refinement *nv_refinement_of(const nv_fit *fit)
{
    const nv_refinement *self = nv_fit_state_of(fit, &nv_refinement_layout);
    return self && self->sizes.chains > 0 ? self : NULL;
}

#endif
