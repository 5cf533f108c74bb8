/* log q and its derivatives for a mixture of full Gaussians that is small enough for each rank to
 * hold all of a cloud's neighbours at once. That takes one pass, in which points lie across the
 * vector unit, and is several times quicker than the visits of density.c. */
#ifndef NATVI_FAMILY_REPLICATED_H
#define NATVI_FAMILY_REPLICATED_H

#include "family/draw_batch.h"
#include "family/exchange.h"

typedef struct nv_resident nv_resident;

bool nv_resident_suits(const nv_mixture *mixture, nv_hessian_sum hessian);

/* The caller checks the arena, which may be a counting one. */
nv_resident *nv_resident_allocate(nv_arena *arena, const nv_mixture *mixture,
                                  nv_hessian_sum hessian);

/* Collective, within a pass of the exchange. Does the work of nv_mixture_log_density(). */
void nv_resident_log_density(const nv_mixture *mixture, const nv_exchange *exchange, int64_t count,
                             nv_cloud *clouds, nv_resident *self);

#endif
