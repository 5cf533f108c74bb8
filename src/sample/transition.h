/* A transition of a rank's chains: a radial move, jumps by way of the fit's components, and then a
 * local move, which is Hamiltonian or, without a gradient, a random walk. Each move leaves the
 * target invariant. */
#ifndef NATVI_SAMPLE_TRANSITION_H
#define NATVI_SAMPLE_TRANSITION_H

#include "sample/hamiltonian.h"

enum {
    NV_LOCAL_MOVE = 1,
    NV_INDEPENDENT_JUMP = 2, /* to a fresh draw from the components */
    NV_MODE_JUMP = 4,        /* to the same whitened place in another component */
    NV_RADIAL_MOVE = 8       /* towards or away from the heaviest component's mean */
};

typedef struct {
    nv_chains chains;
    nv_chains proposed; /* only the places */
    nv_hamiltonian *hamiltonian;
    double *parts, *proposed_parts; /* see nv_metric_log_parts() */
    double *work;
} nv_sampler;

/* For up to `count` chains, with scales of 1 and the step that suits a Gaussian. The caller checks
 * the arena. */
nv_sampler nv_sampler_allocate(nv_arena *arena, const nv_metric *metric, int64_t count);

/* Evaluates the chains at their points. */
void nv_sampler_start(nv_sampler *self);

/* `stream` is the first chain's for this transition, and `moves` a sum of those above. */
void nv_sampler_move(nv_sampler *self, nv_stream stream, unsigned moves);

/* The factor by which the step should change, going by the tally of some transitions. */
double nv_step_correction(const nv_metric *metric, const nv_move_tally *tally);

/* The evaluations that a transition takes, if the target is nearly Gaussian. */
double nv_transition_evaluations(int64_t p, bool smooth);

#endif
