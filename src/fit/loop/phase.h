/* A phase is one stage of a run, and a task is a list of them; see docs/architecture.md. Functions
 * that take the fit are collective. */
#ifndef NATVI_FIT_LOOP_PHASE_H
#define NATVI_FIT_LOOP_PHASE_H

#include "parallel/grid.h"

typedef struct nv_fit nv_fit;

/* The first four are also the endings of a fit, which checkpoints hold. */
typedef enum {
    NV_RUNNING,   /* take another step */
    NV_CONVERGED, /* and go on to the next phase */
    NV_IMPROPER,  /* the objective has no minimum; skip the rest of the list */
    NV_STALLED,   /* no longer improving, yet not converged; go on to the next phase */
    NV_NEXT,
    NV_RESTART, /* the components have changed: go back to the phase after the start */
    NV_FINISH   /* skip the rest of the list */
} nv_decision;

/* A number that checkpoints hold: an int64_t if it is `whole`, and otherwise a double. */
typedef struct {
    const char *name;
    size_t offset;
    bool whole;
} nv_field;

// clang-format off
#define NV_FIELD(type, name) \
    {#name, offsetof(type, name), _Generic(((type *)0)->name, int64_t: true, double: false)}
#define NV_FIELDS(...) ((const nv_field[]){__VA_ARGS__, {0}})
// clang-format on

/* A matrix that checkpoints hold. This rank has the rows `held`, at `values`. */
typedef struct {
    const char *name;
    int64_t rows, columns;
    double *values;
    nv_range held;
    bool writes; /* true on one of the ranks that hold a row */
} nv_state_array;

#define NV_STATE_ARRAYS 6

/* Describes a struct that starts as zeros. Phases that name one layout share one such state. */
typedef struct {
    const char *name;
    size_t size;
    const nv_field *fields;
    /* Optional. Lists the arrays, while a phase with this state is under way, and makes room for
     * them if there is none. */
    natvi_status (*arrays)(nv_fit *fit, void *state, nv_state_array *arrays, natvi_error *error);
    /* Optional. Follows the reading of a checkpoint, whose input may have had other settings. */
    void (*resume)(nv_fit *fit, void *state);
} nv_state_layout;

/* Only `name` and `step` are required. */
typedef struct {
    const char *name;     /* as checkpoints hold it */
    const char *activity; /* for messages, as in "the search for modes" */
    bool iterates;        /* each step is an iteration, which it gives to nv_fit_record() */
    bool transient;       /* checkpoints do not hold its work, which a resumed run does again */
    const nv_state_layout *state;
    size_t statistics_size;

    /* Returns false if there is nothing to do. */
    bool (*begin)(nv_fit *fit, void *state);
    /* Does some work, and fills in the statistics. If it returns NATVI_STOPPED, it must have
     * changed nothing that checkpoints hold. */
    natvi_status (*step)(nv_fit *fit, void *state, void *statistics, natvi_error *error);
    /* Sees only its arguments and the phase's thresholds, so all ranks decide alike. Without it,
     * a phase iterates up to the limit, or else takes one step. */
    nv_decision (*decide)(void *state, const void *statistics);
    /* Carries out the decision. */
    natvi_status (*act)(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                        natvi_error *error);
} nv_phase;

/* A NULL-ended list. */
#define NV_PHASES(...) ((const nv_phase *const[]){__VA_ARGS__, NULL})

#endif
