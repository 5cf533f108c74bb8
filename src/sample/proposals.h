/* Plain draws from a mixture q, scored against the model: the diagnostics, and the candidates for
 * the stored draws. Only their densities are kept; a point is made again from its stream. */
#ifndef NATVI_SAMPLE_PROPOSALS_H
#define NATVI_SAMPLE_PROPOSALS_H

#include "base/interrupt.h"
#include "family/mixture.h"
#include "model/target.h"
#include "sample/correction.h"

/* Importance weights are reliable up to this Pareto k. */
#define NV_LARGEST_PARETO_K 0.7

typedef struct {
    double elbo, elbo_se; /* of q restricted to where the model is finite */
    double pareto_k, effective_size;
    double log_evidence, evidence_variance;
    double sd_factor, mean_shift; /* see correction.h */
} nv_diagnostics;

/* An estimate of the KL from q to the posterior. */
static inline double nv_kl(const nv_diagnostics *self)
{
    return self->log_evidence - self->elbo;
}

/* The caller sets the first group, and leaves the rest zero. It is the same on every rank. */
typedef struct {
    nv_arena *arena;
    const nv_mixture *mixture;
    nv_target *target;
    nv_stream stream; /* that of component 0 */
    nv_interrupt interrupt;
    double objective; /* an estimate of E[l / gamma + log q] */

    int64_t count, capacity;
    int64_t rejected, undefined; /* of density 0; and among those, NaN for no reason given */
    int64_t *component, *index;  /* count: each is draw `index` of its component's stream */
    int64_t *drawn;              /* K: how many each component has given */
    double *log_p, *log_q;       /* count; log_p is minus infinity where the model is not finite */
    double *log_weights;         /* count: Pareto-smoothed and normalised */
    nv_correction correction;
    nv_diagnostics diagnostics;
} nv_proposals;

static inline nv_stream nv_proposals_stream(const nv_proposals *self, int64_t component)
{
    return (nv_stream){self->stream.seed, self->stream.purpose, self->stream.iteration, component};
}

/* Collective. Makes enough for a first look, with room for `draws` stored draws. */
natvi_status nv_proposals_glance(nv_proposals *self, int64_t draws, natvi_error *error);

/* Collective. Makes enough for the diagnostics and for `draws` stored draws, as at any
 * glance. Makes enough to resample those with few repeats too, if that takes at most `most`. */
natvi_status nv_proposals_complete(nv_proposals *self, int64_t draws, double most,
                                   natvi_error *error);

/* The expected share of `draws` resampled draws that repeat another. */
double nv_proposals_repeats(const nv_proposals *self, int64_t draws);

#endif
