/* Points at which a mixture's density is wanted; see density.h. */
#ifndef NATVI_FAMILY_DRAW_BATCH_H
#define NATVI_FAMILY_DRAW_BATCH_H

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

static inline bool nv_left_out(const nv_draw_batch *draw_batch, int64_t point)
{
    return draw_batch->weights && draw_batch->weights[point] == 0;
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

#endif
