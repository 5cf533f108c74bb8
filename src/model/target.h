/* A model as a fit calls it: tempered by 1 / gamma, and counted. Calls are collective only over a
 * sub-communicator. After a failure the model is not called again, and every point reads as not
 * finite until the ranks next agree. */
#ifndef NATVI_MODEL_TARGET_H
#define NATVI_MODEL_TARGET_H

#include "model/model.h"
#include "parallel/subcomm.h"

typedef struct {
    int64_t gradients, values, rejected;
} nv_evaluations;

typedef struct {
    nv_model *model;
    double entropy;
    MPI_Comm world, everyone; /* one rank of each sub-communicator, and all ranks */
    nv_subcomm *subcomm;
    bool values_only;       /* the input's estimator takes no gradient, so nothing else does */
    bool shares_points;     /* the subcomm holds a spread factor */
    nv_evaluations total;   /* agreed */
    nv_evaluations pending; /* this rank's since */
    natvi_error failure;
} nv_target;

/* Of the target's model, or of its marginal. */
static inline bool nv_uses_gradient(const nv_target *target, const nv_model *model)
{
    return model->has_gradient && !(target->values_only && model == target->model);
}

void nv_target_evaluate(nv_target *target, const nv_batch *batch);

/* Likewise for the target's model or its marginal. */
void nv_target_evaluate_model(nv_target *target, nv_model *model, const nv_batch *batch);

/* On all the data. `gradients` may be NULL. */
void nv_target_at(nv_target *target, int64_t count, const double *points, double *values,
                  double *gradients);

/* Collective. Adds every rank's evaluations to the total, and returns any rank's failure. */
natvi_status nv_target_agree(nv_target *target, natvi_error *error);

#endif
