/* Training a network in epochs: the loop's entries for `fit.estimator: gauss-newton` (see
 * fit/loop/task.h). There is one Gaussian, which every rank holds, and the ranks share out each
 * minibatch. Under `task: minimize` the gradient is taken at the mean, and otherwise at a draw. */
#ifndef NATVI_TRAIN_TRAINING_H
#define NATVI_TRAIN_TRAINING_H

#include "fit/loop/fit.h"

int64_t nv_training_record_size(const nv_family *family, const nv_fit_options *options);
natvi_status nv_training_start(nv_fit *fit, natvi_error *error);
void nv_training_resume(nv_fit *fit);
natvi_status nv_training_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error);
natvi_status nv_training_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error);

/* Not collective. What a rank holds besides the model. */
double nv_training_bytes(const nv_model *model, const nv_family *family,
                         const nv_fit_options *options);

#endif
