/* log q of a sharded mixture, with its gradient and Hessian.
 *
 * Points stay where they are, and the components visit them in turn. So the sums run in the same
 * order on any grid, and the Hessian needs no more traffic than the value. A component travels only
 * to the groups whose points it may matter to.
 *
 * Of many components that overlap, only a few have much of a share in any one point. The
 * derivatives there are exactly those of the mixture of these few, which are called the point's
 * sharers. */
#ifndef NATVI_FAMILY_DENSITY_H
#define NATVI_FAMILY_DENSITY_H

#include "family/exchange.h"

/* Points that lie around one of this group's components. */
typedef struct {
    int64_t own;          /* that component */
    int64_t count;        /* may be 0 */
    const double *points; /* count x p */
    double *log_q;        /* count. In: log (pi_own q_own). Out: log q. */
    double *scores;       /* count x p, or NULL. Out, if `overlapped`: grad log q. */
    double *log_shared;   /* count, with `scores`. Out: log q with the sharers' terms alone. */
    uint64_t *sharers;    /* K x nv_sharer_words(), or NULL. Out: a bit for each point. */
    bool overlapped;      /* out, with `scores`: some point has a sharer besides `own` */
} nv_cloud;

static inline int64_t nv_sharer_words(int64_t points)
{
    return (points + 63) / 64;
}

static inline uint64_t *nv_sharer_word(const nv_cloud *cloud, int64_t component, int64_t point)
{
    return cloud->sharers + component * nv_sharer_words(cloud->count) + point / 64;
}

static inline bool nv_shares_point(const nv_cloud *cloud, int64_t component, int64_t point)
{
    return component == cloud->own ||
           (*nv_sharer_word(cloud, component, point) >> (point % 64) & 1);
}

typedef struct {
    double slight;      /* a component this many nats below log q is no sharer */
    double *rows;       /* capacity x p */
    double *values;     /* capacity */
    double *shares;     /* capacity */
    int64_t *chosen;    /* capacity */
    double *vectors;    /* p */
    int64_t party;      /* components that visit together */
    double *guests;     /* party x size, if other groups send more than one */
    double *precisions; /* party tangents, for a structure that sketches dense matrices */
    double *boxes;      /* nv_reach_block() x (2 p + 1) */
    double *normals;    /* nv_reach_block() x p */
    nv_exchange exchange;
} nv_density_work;

/* Room for clouds of `capacity` points; nothing for a single component. With `exact`, every
 * component that adds to log q is a sharer. */
nv_density_work nv_density_allocate(nv_arena *arena, const nv_mixture *mixture, int64_t capacity,
                                    bool hessian, bool exact);

/* Collective. */
void nv_mixture_log_density(const nv_mixture *mixture, int64_t count, nv_cloud *clouds,
                            const nv_density_work *work);

/* Part of a cloud that has been through nv_mixture_log_density() with scores and sharers. */
typedef struct {
    const nv_cloud *cloud;
    nv_range range;
    const double *weights; /* one for each point of the cloud */
    double *sketch;        /* for the factor of the cloud's own component */
} nv_cloud_part;

/* Collective. Adds the weighted sum of hess log q to the sketch of each overlapped part. */
void nv_mixture_sketch_hessian(const nv_mixture *mixture, int64_t count, const nv_cloud_part *parts,
                               const nv_density_work *work);

#endif
