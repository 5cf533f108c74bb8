#include "model/target.h"

#include "base/linear.h"
#include "parallel/collective.h"

#include <math.h>

/* The ranks that hold a spread factor all have the whole model. They share out the points, except
 * that each needs the Hessian of them all. */
static natvi_status evaluate_together(const nv_target *target, const nv_batch *batch,
                                      natvi_error *error)
{
    const nv_subcomm *subcomm = target->subcomm;
    const int64_t p = target->model->layout.dimension;
    const int64_t size = batch->gradients ? batch->count * p : 0;
    const nv_range mine = batch->hessian_weights ? (nv_range){0, batch->count}
                                                 : nv_subcomm_share(subcomm, batch->count);
    const nv_batch part = nv_batch_part(batch, p, mine.first, mine.count);
    nv_fill(batch->count, 0, batch->values);
    nv_fill(size, 0, batch->gradients);
    NV_TRY(nv_agree(subcomm->comm, nv_model_evaluate(target->model, &part, error), error));
    (batch->hessian_weights ? nv_subcomm_align : nv_subcomm_sum)(subcomm, batch->count,
                                                                 batch->values);
    (batch->hessian_weights ? nv_subcomm_align : nv_subcomm_sum)(subcomm, size, batch->gradients);
    return NATVI_OK;
}

void nv_target_evaluate_model(nv_target *target, nv_model *model, const nv_batch *batch)
{
    const int64_t size = batch->gradients ? batch->count * model->layout.dimension : 0;
    const bool together = target->shares_points && model == target->model;
    natvi_error error;
    if (target->failure.status == NATVI_OK &&
        (together ? evaluate_together(target, batch, &error)
                  : nv_model_evaluate(model, batch, &error)) != NATVI_OK)
        target->failure = error;
    if (target->failure.status != NATVI_OK) {
        nv_fill(batch->count, NAN, batch->values);
        nv_fill(size, NAN, batch->gradients);
    }
    if (target->entropy != 1) {
        nv_scale(batch->count, 1 / target->entropy, batch->values);
        nv_scale(size, 1 / target->entropy, batch->gradients);
    }
    *(batch->gradients ? &target->pending.gradients : &target->pending.values) += batch->count;
}

void nv_target_evaluate(nv_target *target, const nv_batch *batch)
{
    nv_target_evaluate_model(target, target->model, batch);
}

void nv_target_at(nv_target *target, int64_t count, const double *points, double *values,
                  double *gradients)
{
    nv_target_evaluate(
        target,
        &(nv_batch){.count = count, .points = points, .values = values, .gradients = gradients});
}

natvi_status nv_target_agree(nv_target *target, natvi_error *error)
{
    int64_t counts[] = {target->pending.gradients + target->model->own_gradients,
                        target->pending.values, target->pending.rejected,
                        target->failure.status != NATVI_OK};
    MPI_Allreduce(MPI_IN_PLACE, counts, 4, MPI_INT64_T, MPI_SUM, target->world);
    target->total.gradients += counts[0];
    target->total.values += counts[1];
    target->total.rejected += counts[2];
    target->pending = (nv_evaluations){0};
    target->model->own_gradients = 0;
    if (nv_subcomm_all(target->subcomm, counts[3] == 0))
        return NATVI_OK;
    *error = target->failure;
    return nv_agree(target->everyone, target->failure.status, error);
}
