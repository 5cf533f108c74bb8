/* All of a run's chains, shared out over the ranks, with what is kept of them. Functions that take
 * an error are collective, and so are those that say so. */
#ifndef NATVI_SAMPLE_ENSEMBLE_H
#define NATVI_SAMPLE_ENSEMBLE_H

#include "sample/draws.h"
#include "sample/history.h"
#include "sample/transition.h"

/* They do not depend on the ranks. */
typedef struct {
    int64_t chains;
    int64_t kept_rows;    /* for each chain: whole points, to become the stored draws */
    int64_t watched_rows; /* and of the watched parameters, to judge the chains by */
    int64_t watched;      /* all, unless they are too many */
} nv_ensemble_sizes;

typedef struct {
    nv_ensemble_sizes sizes;
    const nv_mixture *mixture;
    nv_metric metric;
    nv_sampler sampler;
    nv_range mine;
    uint64_t seed;
    double *scales, *next_scales; /* p */
    nv_warp next_warp;            /* like the metric's, it has no numbers if it cannot be learnt */
    nv_chain_history kept;        /* each row is a point of the model's, and l there */
    nv_chain_history watched;     /* on the natural scale */
    int64_t *columns;             /* the watched parameters */
    /* mine.count x 2 p: each chain's mean and sum of squares about it, on the natural scale */
    double *moments;
    double *work; /* (mine.count + 2) x (p + 1) */
} nv_ensemble;

/* For `draws` stored draws of the model in `rows` rows of the chain axis, and that effective size,
 * from a fit that lies on so many modes. */
nv_ensemble_sizes nv_ensemble_plan(nv_model *model, int64_t draws, int64_t rows, int64_t effective,
                                   int64_t modes);

natvi_status nv_ensemble_create(nv_arena *arena, const nv_mixture *mixture, nv_target *target,
                                nv_ensemble_sizes sizes, uint64_t seed, nv_ensemble **ensemble,
                                natvi_error *error);

/* Puts the chains on some of the proposals, and one on each of several modes. */
natvi_status nv_ensemble_start(nv_ensemble *self, const nv_proposals *proposals, bool resample,
                               natvi_error *error);

/* Some transitions of every chain. Each begins with jumps that are draws of their own. */
typedef struct {
    int64_t first, count; /* among all of the run's */
    int64_t recorded;     /* rows before the first; or -1 if these are not to be */
    double step;
    int64_t jumps;     /* at most NV_MOST_JUMPS */
    unsigned moves;    /* that follow them, besides a local one */
    bool radial_jumps; /* every other jump comes with a radial move */
} nv_transitions;

#define NV_MOST_JUMPS 15

/* The rows that each of them records. */
static inline int64_t nv_transition_rows(const nv_metric *metric, int64_t jumps)
{
    return jumps + (metric->smooth ? NV_VISITS : 1);
}

natvi_status nv_ensemble_advance(nv_ensemble *self, nv_transitions block, nv_move_tally *tally,
                                 natvi_error *error);

#endif
