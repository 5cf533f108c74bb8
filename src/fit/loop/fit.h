/* The fit: one loop that takes a sharded mixture q through the phases of a task.
 *
 * Under `task: vi` it minimises E_q[b], with b = l / gamma + log q. Functions are collective unless
 * they say not. */
#ifndef NATVI_FIT_LOOP_FIT_H
#define NATVI_FIT_LOOP_FIT_H

#include "fit/estimate/iteration.h"
#include "fit/loop/phase.h"
#include "sample/proposals.h"

#define NV_MOST_STATES 12

/* What a task does with the mixture. */
typedef struct {
    const char *name; /* as checkpoints hold it */
    /* Doubles in a record: a component, then whatever the task keeps of it. */
    int64_t (*record_size)(const nv_family *family, const nv_fit_options *options);
    /* The first makes the mixture. A fixed count of iterations is spent in the last that iterates,
     * if they all end sooner. */
    const nv_phase *const *phases;
    const nv_phase *const *final_phases; /* follow, however the others end; or NULL */
} nv_procedure;

/* What all phases share; the same on every rank. */
typedef struct {
    int64_t iteration; /* how many are done */
    int64_t steps;     /* of all phases, but for the transient ones */
    int64_t ending;    /* an nv_decision: the verdict on the present components */
    int64_t settled;   /* 1 once the list of phases has ended */
    double seconds;
    double objective; /* the last estimate of what the task minimises */

    int64_t stage_start;   /* the iteration at which the components last changed */
    int64_t modes;         /* that they lie on */
    int64_t splits;        /* rounds of splitting that made them */
    int64_t shaped;        /* 1 once their slants and degrees of freedom move */
    int64_t unmeasured;    /* the last components, which have only just been placed */
    int64_t holds_hessian; /* 1 if the structure has been found to have the Hessian's pattern */
} nv_fit_state;

struct nv_fit {
    nv_fit_options options;
    const nv_procedure *procedure;
    nv_model *model;
    nv_target target;
    nv_log *log;
    /* The two are the same without sub-communicators. With them, `world` has one rank of each, and
     * work is shared out and summed over it; errors, clocks and files are settled by `everyone`. */
    MPI_Comm world, everyone;
    nv_family family;
    nv_mixture mixture;
    nv_fit_state state;
    double *trace;                   /* as in base/trace.h */
    const nv_remark *earlier_remark; /* the log's last before the fit, or NULL */
    nv_interrupt interrupt;

    const nv_phase *const *phase, *const *final_phase;  /* places in the two lists */
    const nv_state_layout *layouts[NV_MOST_STATES + 1]; /* NULL-ended */
    void *states[NV_MOST_STATES], *statistics;
    double step_began; /* nv_now() */

    /* Work space in work_arena, which lasts while the phases share a state and the components. */
    nv_iteration iteration;
    void *work; /* for a phase that needs other room; or NULL */
    /* Two arenas take turns to hold the mixture, so that one can be built from the other. */
    nv_arena *arena, *mixture_arena, *spare_arena, *work_arena;
    nv_arena *structure_arenas[2]; /* likewise, for a structure that the fit has chosen */
};

/* The fit has no mixture yet: go on with nv_fit_enter(), or with nv_fit_reshape() and a checkpoint.
 * The structure's scratch is allocated here. */
natvi_status nv_fit_create(nv_arena *arena, MPI_Comm world, nv_model *model,
                           const nv_family_kind *kind, nv_structure *structure,
                           const nv_procedure *procedure, const nv_fit_options *options,
                           nv_log *log, nv_fit **fit, natvi_error *error);

/* Replaces the mixture by `count` zeroed components on a grid that suits them. The old mixture
 * and the work space stay readable until nv_fit_rest(), which must follow. */
natvi_status nv_fit_reshape(nv_fit *fit, int64_t count, natvi_error *error);

/* Changes the family's structure. nv_fit_reshape() must follow; until then the mixture keeps the
 * old one. */
natvi_status nv_fit_restructure(nv_fit *fit, const nv_structure_spec *spec, natvi_error *error);

/* Frees the work space, which the next step makes again, and any old mixture. */
void nv_fit_rest(nv_fit *fit);

/* Goes to the first phase that has work, from this place in the list on. */
void nv_fit_enter(nv_fit *fit, const nv_phase *const *place);

/* Leaves the list of phases wherever it is, for the final ones. */
void nv_fit_conclude(nv_fit *fit);

/* Not collective. The phase that is under way, or NULL after the last of the final ones. */
static inline const nv_phase *nv_fit_phase(const nv_fit *fit)
{
    return *(fit->final_phase ? fit->final_phase : fit->phase);
}

/* One step of that phase, and its decision. With NATVI_STOPPED, nothing has changed. */
natvi_status nv_fit_step(nv_fit *fit, natvi_error *error);

/* Not collective. Ends an iteration, with its row of the trace. */
void nv_fit_record(nv_fit *fit, double score, double step, int64_t samples);

/* Not collective. Whether only the final phases are left. */
bool nv_fit_done(const nv_fit *fit);

/* Not collective. NULL if no phase of the task has this layout. */
void *nv_fit_state_of(const nv_fit *fit, const nv_state_layout *layout);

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

/* Not collective. No proposals yet, from the present mixture. */
nv_proposals nv_fit_proposals(nv_fit *fit, nv_arena *arena, nv_purpose purpose);

#endif
