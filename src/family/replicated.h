/* log q and its derivatives for a mixture of full Gaussians that is small enough for each rank to
 * hold all of a batch's neighbours at once. That takes one pass, in which points lie across the
 * vector unit, and is several times quicker than the broadcasts of density.c. */
#ifndef NATVI_FAMILY_REPLICATED_H
#define NATVI_FAMILY_REPLICATED_H

#include "family/draw_batch.h"
#include "family/exchange.h"

typedef struct nv_replicated nv_replicated;

bool nv_replicated_suits(const nv_mixture *mixture, nv_hessian_sum hessian);

/* The caller checks the arena, which may be a counting one. */
nv_replicated *nv_replicated_allocate(nv_arena *arena, const nv_mixture *mixture,
                                      nv_hessian_sum hessian);

/* Collective, within a pass of the exchange. Does the work of nv_mixture_log_density(). */
void nv_replicated_log_density(const nv_mixture *mixture, const nv_exchange *exchange,
                               int64_t count, nv_draw_batch *draw_batches, nv_replicated *self);

#endif
