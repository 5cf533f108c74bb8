/* The No-U-Turn sampler (Hoffman and Gelman 2014) with multinomial sampling, whose steps adapt
 * within a trajectory, as in WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu 2025). That is what
 * takes it into the neck of a funnel. */
#ifndef NATVI_SAMPLE_HAMILTONIAN_H
#define NATVI_SAMPLE_HAMILTONIAN_H

#include "sample/chain.h"

/* The vectors of p that it needs for each chain. */
#define NV_TRAJECTORY_VECTORS 62

typedef struct nv_hamiltonian nv_hamiltonian;

/* For up to `count` chains. The caller checks the arena. */
nv_hamiltonian *nv_hamiltonian_allocate(nv_arena *arena, int64_t dimension, int64_t count);

/* One trajectory of each chain, under its own whitening. The move is reversible, and so is that to
 * each of the visits. */
void nv_hamiltonian_move(nv_hamiltonian *self, nv_chains *chains);

#endif
