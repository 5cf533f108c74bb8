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

#endif
