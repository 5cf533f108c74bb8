/* The fit: one loop that moves a sharded mixture q towards the model's posterior.
 *
 * It minimises E_q[b], with b = l / gamma + log q. Functions are collective unless they say not. */
#ifndef NATVI_FIT_LOOP_FIT_H
#define NATVI_FIT_LOOP_FIT_H

#include "family/mixture.h"
#include "fit/step/step.h"
#include "model/model.h"
#include "sample/proposals.h"

/* Checkpoints hold these values: only append. */
typedef enum {
    NV_RUNNING,
    NV_CONVERGED,
    NV_IMPROPER, /* the posterior looks improper */
    NV_STALLED   /* no longer improving, yet not converged */
} nv_ending;

/* All that a checkpoint needs besides the mixture and the trace; the same on every rank. KL
 * figures are in nats, summed over components by weight. */
typedef struct {
    int64_t iteration; /* how many are done */
    int64_t ending;    /* an nv_ending */
    int64_t samples;   /* S, for the next iteration */
    int64_t gradient_evaluations, value_evaluations, rejected_evaluations;
    double seconds;
    double objective; /* the last estimate of E[b] */
    int64_t lost;     /* successive iterations in which a component had no usable draw */

    /* The stopping rule, which begins again with each change of the components. */
    int64_t stage_start;
    int64_t calm;   /* successive iterations that met the rule */
    double damping; /* on every step, in place of more draws: 1, 2/3, 1/2, ... */
    double signal;  /* the KL that a full step without noise would cover */
    double jitter;  /* the KL that noise has left in the iterate */
    int64_t idle;   /* successive reviews that found no progress */
    int64_t adrift; /* successive reviews that found a direction in which l does not rise */

    /* The growth of the mixture. Under minimize, `splits` counts a search's restarts, and
     * `best_elbo` is the objective before the last. */
    int64_t modes;     /* how many were found; 0 before the search */
    int64_t splits;    /* rounds of splitting */
    int64_t fruitless; /* successive rounds that did not pay */
    int64_t shaped;    /* 1 once the shapes move; see family/shape.h */
    int64_t polishing; /* 1 once `components: auto` has settled on its components */
    double best_elbo;  /* before the last round */
    double evidence, evidence_variance; /* the log evidence then, by importance sampling */

    /* A search for modes that is under way: starts made, starts to make, and modes so far. */
    int64_t search_starts, search_goal, search_modes;

    /* Maximum likelihood (see mle/likelihood.h): its stage, and the steps in its history. */
    int64_t stage, pairs;
} nv_fit_state;

typedef struct nv_fit {
    nv_fit_options options;
    const nv_estimator *chosen_estimator; /* options.estimator gives way while shapes move */
    nv_model *model;
    nv_log *log;
    /* The two are the same without sub-communicators. With them, `world` has one rank of each
     * sub-communicator, and work is shared out and summed over it; errors, clocks and files are
     * settled among `everyone`. */
    MPI_Comm world, everyone;
    nv_family family;
    nv_mixture mixture;
    nv_fit_state state;
    double *trace; /* as in base/trace.h */
    nv_target target;
    nv_iteration iteration;
    nv_proposals proposals;
    double *mode_points, *mode_values; /* state.search_modes x p, and l / gamma at each */
    const nv_remark *earlier_remark;   /* the log's last before the fit, or NULL */

    /* See fit/loop/interrupt.h. */
    bool (*wants_stop)(void *context); /* collective; or NULL */
    void *stop_context;
    nv_fit_state marked; /* what a checkpoint would hold, if the fit stopped now */
    void *
        task_work; /* in place of `work`, for mle, evolution and training; in work_arena, or NULL */

    /* Two arenas take turns to hold the mixture, so that one can be built from the other. */
    nv_arena *mixture_arena, *spare_arena, *work_arena;
    nv_arena *modes_arena;
} nv_fit;

/* The fit has no mixture yet: go on with nv_fit_start(), or with nv_fit_reshape() and a
 * checkpoint. The structure's scratch is allocated here. */
natvi_status nv_fit_create(nv_arena *arena, MPI_Comm world, nv_model *model,
                           const nv_family_kind *kind, nv_structure *structure,
                           const nv_fit_options *options, nv_log *log, nv_fit **fit,
                           natvi_error *error);

/* Replaces the mixture by `count` zeroed components on a grid that suits them. The old mixture
 * and the workspace stay readable until nv_fit_rest(), which must follow. */
natvi_status nv_fit_reshape(nv_fit *fit, int64_t count, natvi_error *error);

/* Frees the workspace, which the next iteration makes again, and any old mixture. */
void nv_fit_rest(nv_fit *fit);

natvi_status nv_fit_start(nv_fit *fit, natvi_error *error);

/* With NATVI_STOPPED, the iteration has been undone. */
natvi_status nv_fit_iterate(nv_fit *fit, natvi_error *error);

/* Not collective. Whether the fit has ended, or has used its iterations. */
bool nv_fit_done(const nv_fit *fit);

/* Adds every rank's evaluations to the state, and returns any rank's model failure. */
natvi_status nv_fit_agree(nv_fit *fit, natvi_error *error);

/* Not collective. The iteration, brought up to date. */
nv_iteration *nv_fit_iteration(nv_fit *fit);

/* Not collective. Says whether the shapes move from now on. */
void nv_set_shaped(nv_fit *fit, bool shaped);

/* Not collective. The bytes that the fit would hold on rank `rank` of `ranks`. */
double nv_fit_memory(const nv_fit_options *options, nv_family family, int rank, int ranks,
                     int64_t components, int64_t samples);

/* Not collective. How many ranks the job has, and whether this is the first of them. */
static inline int nv_fit_ranks(const nv_fit *fit)
{
    return fit->mixture.grid.ranks * (fit->options.subcomm ? fit->options.subcomm->size : 1);
}

static inline bool nv_fit_leads(const nv_fit *fit)
{
    return fit->mixture.grid.rank == 0 && nv_subcomm_leads(fit->options.subcomm);
}

/* Not collective. The stream of this iteration for a purpose and a component. */
static inline nv_stream nv_fit_stream(const nv_fit *fit, nv_purpose purpose, int64_t component)
{
    return (nv_stream){fit->options.seed, purpose, fit->state.iteration, component};
}

#endif
