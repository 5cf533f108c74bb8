/* log q of a sharded mixture, with its gradient and Hessian.
 *
 * Points stay where they are, and the components are broadcast to them in turn. So the sums run in
 * the same order on any grid, and the Hessian needs no more traffic than the value. A component
 * travels only to the groups whose points it may matter to. */
#ifndef NATVI_FAMILY_DENSITY_H
#define NATVI_FAMILY_DENSITY_H

#include "family/replicated.h"

typedef struct {
    nv_hessian_sum hessian;
    nv_replicated
        *replicated;   /* if it suits the mixture; it then takes the place of the next five */
    double *rows;      /* capacity x p */
    double *values;    /* capacity */
    int64_t *chosen;   /* capacity */
    double *vectors;   /* p */
    double *precision; /* a tangent, for a structure that accumulators dense matrices */
    double *boxes;     /* nv_screening_block() x (2 p + 1) */
    double *normals;   /* nv_screening_block() x p */
    nv_exchange exchange;
} nv_density_work;

/* Room for batches of `capacity` points; nothing for a single component. */
nv_density_work nv_density_allocate(nv_arena *arena, const nv_mixture *mixture, int64_t capacity,
                                    nv_hessian_sum hessian);

/* Collective. Each rank has a batch at least, and all have scores or none has, even if
 * they are empty. */
void nv_mixture_log_density(const nv_mixture *mixture, int64_t count, nv_draw_batch *draw_batches,
                            const nv_density_work *work);

#endif
