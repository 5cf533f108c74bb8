/* Minibatches in epochs. Each epoch takes the rows in a new random order, and leaves out the last
 * few if they do not fill a batch. Nothing here is collective. */
#ifndef NATVI_TRAIN_EPOCHS_H
#define NATVI_TRAIN_EPOCHS_H

#include "base/arena.h"

typedef struct {
    uint64_t seed;
    int64_t rows, batch;
    int64_t epoch;  /* that `order` is for; -1 at first */
    int64_t *order; /* rows */
} nv_epochs;

/* The caller checks the arena. */
nv_epochs nv_epochs_make(nv_arena *arena, uint64_t seed, int64_t rows, int64_t batch);

/* The rows of an iteration's minibatch, which depend on nothing but the seed and the sizes. */
const int64_t *nv_epochs_batch(nv_epochs *self, int64_t iteration);

/* Half a cosine: 1 at the first iteration, and 0 after the last. */
double nv_cosine_decay(int64_t iteration, int64_t iterations);

#endif
