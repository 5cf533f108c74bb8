/* Training a network in epochs, for `fit.estimator: gauss-newton`. There is one Gaussian, which
 * every rank holds, and the ranks share out each minibatch. Under `task: minimize` the gradient is
 * taken at the mean, and otherwise at a draw. */
#ifndef NATVI_TRAIN_TRAINING_H
#define NATVI_TRAIN_TRAINING_H

#include "base/arena.h"
#include "fit/loop/fit.h"

extern const nv_procedure nv_training_procedures[2]; /* for vi, and for minimize */

/* Not collective. What a rank holds besides the model. */
double nv_training_bytes(const nv_model *model, const nv_family *family,
                         const nv_fit_options *options);

typedef struct {
    double *halves;  /* 2 x p: the gradient of l, as each half of the minibatch estimates it */
    double *tangent; /* X */
    double *factor;  /* the next B */
} nv_momentum_work;

/* The rows in half 0 or 1 of a minibatch. */
static inline nv_range nv_half_batch(const nv_fit *fit, int half)
{
    return nv_share(fit->options.batch, 2, half);
}

/* Moves the component and its momentum (p), and returns the mean's step. Overwrites `work`. */
double nv_momentum_step(const nv_fit *fit, const nv_momentum_work *work, double *component,
                        double *momentum);

/* Minibatches in epochs. Each epoch takes the rows in a new random order, and leaves out the last
 * few if they do not fill a batch. Nothing here is collective. */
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
