/* Training a network in epochs, for `fit.estimator: gauss-newton`. There is one Gaussian, which
 * every rank holds, and the ranks share out each minibatch. Under `task: minimize` the gradient is
 * taken at the mean, and otherwise at a draw. */
#ifndef NATVI_TRAIN_TRAINING_H
#define NATVI_TRAIN_TRAINING_H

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

#endif
