/* log q of a sharded mixture, with its gradient and Hessian.
 *
 * Points stay where they are, and the components are broadcast to them in turn. So the sums run in
 * the same order on any grid, and the Hessian needs no more traffic than the value. A component
 * travels only to the groups whose points it may matter to. */
#ifndef NATVI_FAMILY_DENSITY_H
#define NATVI_FAMILY_DENSITY_H

#include "family/mixture.h"

/* A component this far below log q at a point is left out of the sums there. */
#define NV_NEGLIGIBLE 25.0

enum {
    NV_HALVES = 2 /* independent halves of the draws, whose difference measures the noise */
};

/* Points that lie around one of this group's components. */
typedef struct {
    int64_t own;          /* that component */
    int64_t count;        /* may be 0 */
    const double *points; /* count x p */
    double *log_q;        /* count. In: log (pi_own q_own). Out: log q. */
    double *scores;       /* count x p, or NULL. Out, if `overlapped`: grad log q. */
    bool overlapped;      /* out; if false, q is pi_own q_own here */

    /* For the Hessian. If `overlapped`, each half's accumulator gets its sum of hess log q. */
    int64_t second_half;             /* its first point */
    double *accumulators[NV_HALVES]; /* for the own component's factor; or NULL in every batch */
    const double *log_own;           /* count: a copy of log_q as it came in */
    const double *weights;           /* count, or NULL: a point with weight 0 is left out */
    bool *neighbours;                /* K, of work space */
} nv_draw_batch;

static inline bool nv_left_out(const nv_draw_batch *batch, int64_t point)
{
    return batch->weights && batch->weights[point] == 0;
}

/* Which sum of Hessians the batches that have scores get too. */
typedef enum {
    NV_NO_HESSIAN,
    NV_PLAIN_HESSIAN,
    NV_QUICK_HESSIAN,   /* likewise, with fewer outer products */
    NV_WEIGHTED_HESSIAN /* each point is weighted by q_own / q */
} nv_hessian_sum;

/* A component with no more of a point than this adds no outer product for it. Of 50 that overlap,
 * two thirds are spared, and together they hold 0.1% of the point. */
static inline double nv_least_share(nv_hessian_sum hessian)
{
    return hessian == NV_QUICK_HESSIAN ? 3e-4 : 0;
}

typedef struct nv_replicated nv_replicated; /* the work space of replicated.c */

bool nv_replicated_suits(const nv_mixture *mixture, nv_hessian_sum hessian);

/* The caller checks the arena, which may be a counting one. */
nv_replicated *nv_replicated_allocate(nv_arena *arena, const nv_mixture *mixture,
                                      nv_hessian_sum hessian);

/* Collective, within a pass of the exchange. Does the work of nv_mixture_log_density(). */
void nv_replicated_log_density(const nv_mixture *mixture, const nv_exchange *exchange,
                               int64_t count, nv_draw_batch *batches, nv_replicated *self);

typedef struct {
    nv_hessian_sum hessian;
    nv_replicated *replicated; /* if it suits, in place of the next five */
    double *rows;              /* capacity x p */
    double *values;            /* capacity */
    int64_t *chosen;           /* capacity */
    double *vectors;           /* p */
    double *precision;         /* a tangent, for a structure that accumulates dense matrices */
    double *boxes;             /* nv_screening_block() x (2 p + 1) */
    double *normals;           /* nv_screening_block() x p */
    nv_exchange exchange;
} nv_density_work;

/* Room for batches of `capacity` points; nothing for a single component. */
nv_density_work nv_density_allocate(nv_arena *arena, const nv_mixture *mixture, int64_t capacity,
                                    nv_hessian_sum hessian);

/* Collective. Each rank has a batch at least, and all have scores or none has, even if
 * they are empty. */
void nv_mixture_log_density(const nv_mixture *mixture, int64_t count, nv_draw_batch *batches,
                            const nv_density_work *work);

/* How many boxes are shared out at a time. */
int64_t nv_screening_block(const nv_mixture *mixture);

/* Collective. Asks work->exchange for each other component that may come within
 * NV_NEGLIGIBLE of a batch's log q at any of its points. It never asks for too few. */
void nv_screen_neighbours(const nv_mixture *mixture, int64_t count, const nv_draw_batch *batches,
                          const nv_density_work *work);

#endif
