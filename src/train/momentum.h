/* The update with Gauss-Newton curvature and momentum (Lin, Nielsen, Khan and Schmidt 2021,
 * appendix I), for any structure. Nothing here is collective. */
#ifndef NATVI_TRAIN_MOMENTUM_H
#define NATVI_TRAIN_MOMENTUM_H

#include "fit/loop/fit.h"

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
