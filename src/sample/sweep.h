/* Gibbs sweeps, in the place of trajectories, for a model that has `blocks`. Their cost in
 * gradients does not grow with the dimension. */
#ifndef NATVI_SAMPLE_SWEEP_H
#define NATVI_SAMPLE_SWEEP_H

#include "sample/chain.h"

static inline bool nv_can_sweep(const nv_metric *metric)
{
    return metric->model->blocks && metric->smooth && metric->modes == 1;
}

/* One sweep for each visit. `proposed` is working space, and so is `work`, count x 2 (p + 1). */
void nv_sweep(nv_chains *chains, const nv_chains *proposed, double *work);

#endif
