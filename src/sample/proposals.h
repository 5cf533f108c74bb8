/* Plain draws from the present q, scored against the model: the diagnostics, and the candidates
 * for the stored draws. Only their densities are kept; a point is made again from its stream. */
#ifndef NATVI_SAMPLE_PROPOSALS_H
#define NATVI_SAMPLE_PROPOSALS_H

#include "base/arena.h"
#include "base/random.h"
#include "sample/correction.h"

struct nv_fit;

/* The same on every rank. */
typedef struct {
    nv_arena *arena;
    int64_t count, capacity;
    int64_t *component, *index; /* count: each is draw `index` of its component's stream */
    int64_t *drawn;             /* K: how many each component has given */
    double *log_p, *log_q;      /* count; log_p is minus infinity where the model is not finite */
    double *log_weights;        /* count: Pareto-smoothed and normalised */

    int64_t rejected;
    double elbo, elbo_se; /* of q restricted to where the model is finite */
    double pareto_k, effective_size, log_evidence;
    nv_correction correction;
} nv_proposals;

/* Importance weights are reliable up to this Pareto k. */
#define NV_LARGEST_PARETO_K 0.7

/* Collective. Makes enough for a first look, if there are none yet. */
natvi_status nv_proposals_glance(struct nv_fit *fit, natvi_error *error);

/* Collective. Makes enough for the final diagnostics, and to resample with few repeats. */
natvi_status nv_proposals_complete(struct nv_fit *fit, natvi_error *error);

/* The expected share of `draws` resampled draws that repeat another. */
double nv_proposals_repeats(const nv_proposals *self, int64_t draws);

/* Forgets them, once q has changed. Their evaluations join the fit's count. */
void nv_proposals_discard(struct nv_fit *fit);

#endif
