/* A Markov chain's place, and the chains that one rank moves together, so that the model sees a
 * batch. Nothing about them is collective, except over a sub-communicator. */
#ifndef NATVI_SAMPLE_CHAIN_H
#define NATVI_SAMPLE_CHAIN_H

#include "sample/metric.h"

#include <math.h>

/* The states of a trajectory that are kept as draws. */
#define NV_VISITS 4

/* Sums over moves. All are doubles, for a sum over the ranks. */
typedef struct {
    double steps, step_quality; /* leapfrog or random-walk steps, and from 0 to 1 for each */
    double jumps, jumps_taken;  /* of those that are independent of the chain's place */
    double divergences;         /* trajectories that no step was short enough for */
    double undefined;           /* moves that met a NaN, and not a density of 0 */
} nv_move_tally;

/* A move that needs only values leaves the gradient to the next trajectory. */
#define NV_NO_GRADIENT (-1)

typedef struct {
    const nv_metric *metric;
    int64_t count;
    double *points;     /* count x p */
    double *values;     /* count: l */
    double *gradients;  /* count x p: B^-1 grad l, for the component in `whitening` */
    int64_t *whitening; /* count; or NV_NO_GRADIENT */
    /* count x NV_VISITS x (p + 1): points and l there, from the last trajectory. Each is as much a
     * draw as the chain's next place is. */
    double *visits;
    const double *scales; /* p: of the whitened coordinates */
    double step;

    /* Each chain has a stream for each transition, and counts the numbers it has taken. */
    nv_stream stream; /* the first chain's */
    int64_t *normals_taken, *uniforms_taken;
    nv_move_tally tally;
} nv_chains;

static inline double *nv_chain_visit(const nv_chains *self, int64_t c, int64_t i)
{
    return self->visits + (c * NV_VISITS + i) * (self->metric->dimension + 1);
}

static inline nv_stream nv_chain_stream(const nv_chains *self, int64_t c)
{
    nv_stream stream = self->stream;
    stream.component += c;
    return stream;
}

static inline double nv_chain_uniform(const nv_chains *self, int64_t c)
{
    return nv_random_uniform(nv_chain_stream(self, c), self->uniforms_taken[c]++);
}

static inline void nv_chain_normals(const nv_chains *self, int64_t c, int64_t count,
                                    double *normals)
{
    nv_random_normals(nv_chain_stream(self, c), self->normals_taken[c], count, normals);
    self->normals_taken[c] += count;
}

#endif
