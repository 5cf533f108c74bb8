/* From an ensemble's chains to what the output stores. Both functions are collective. */
#ifndef NATVI_SAMPLE_CHAIN_DRAWS_H
#define NATVI_SAMPLE_CHAIN_DRAWS_H

#include "sample/ensemble.h"

/* `count` draws, evenly spaced along one chain after another. Where many more were kept, each
 * chain's begin at the row that brings their moments closest to those of all the rows. Some repeat
 * if too few were kept. */
natvi_status nv_take_chain_draws(nv_arena *arena, const nv_ensemble *self, int64_t recorded,
                                 int64_t count, nv_draws *draws, natvi_error *error);

/* For when those draws are too few for a summary: on the first rank, a row of mean, sd, q05, q50
 * and q95 for each parameter, from all that the chains have kept. */
natvi_status nv_chain_marginals(nv_arena *arena, const nv_ensemble *self, int64_t recorded,
                                const nv_draws *draws, double **table, natvi_error *error);

#endif
