/* The loop's entries for `task: mle`; see fit/loop/task.h. */
#ifndef NATVI_MLE_STEP_H
#define NATVI_MLE_STEP_H

#include "fit/loop/fit.h"

natvi_status nv_mle_start(nv_fit *fit, natvi_error *error);
void nv_mle_resume(nv_fit *fit);
natvi_status nv_mle_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error);
natvi_status nv_mle_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error);

#endif
