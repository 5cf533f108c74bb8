#include "fit/estimate/replicas.h"

#include "base/hash.h"
#include "parallel/collective.h"

void nv_group_sum(const nv_fit *fit, int64_t count, double *values)
{
    nv_sum(fit->mixture.grid.team, count, values);
    if (fit->mixture.grid.members > 1)
        nv_subcomm_align(fit->options.subcomm, count, values);
}

void nv_group_sum_slot(const nv_fit *fit, const nv_slot *slot)
{
    const nv_structure *structure = fit->family.structure;
    const double *end = slot->sums + fit->work.sums_size;
    nv_sum(fit->mixture.grid.team, fit->work.sums_size, slot->sums);
    double *next = slot->sums;
    for (int h = 0; h <= NV_HALVES && fit->mixture.grid.members > 1; h++) {
        if (h == NV_HALVES) {
            nv_subcomm_align(fit->options.subcomm, end - next, next);
        } else if (structure->subcomm) {
            nv_subcomm_align(structure->subcomm, slot->tangents[h] - next, next);
            next = slot->tangents[h] + structure->tangent_size;
        }
    }
}

/* Every rank needs the Hessian of all the points, so for those each repeats the work. */
natvi_status nv_evaluate_together(const nv_fit *fit, const nv_batch *batch, natvi_error *error)
{
    const nv_subcomm *subcomm = fit->options.subcomm;
    const int64_t p = fit->family.dimension;
    const int64_t size = batch->gradients ? batch->count * p : 0;
    const nv_range mine = batch->hessian_weights ? (nv_range){0, batch->count}
                                                 : nv_subcomm_share(subcomm, batch->count);
    const nv_batch part = nv_batch_part(batch, p, mine.first, mine.count);
    nv_fill(batch->count, 0, batch->values);
    nv_fill(size, 0, batch->gradients);
    NV_TRY(nv_agree(subcomm->comm, nv_model_evaluate(fit->model, &part, error), error));
    (batch->hessian_weights ? nv_subcomm_align : nv_subcomm_sum)(subcomm, batch->count,
                                                                 batch->values);
    (batch->hessian_weights ? nv_subcomm_align : nv_subcomm_sum)(subcomm, size, batch->gradients);
    return NATVI_OK;
}

natvi_status nv_check_replicas(const nv_fit *fit, natvi_error *error)
{
    const nv_mixture *mixture = &fit->mixture;
    if (!fit->options.subcomm)
        return NATVI_OK;
    uint64_t hash = nv_hash_words(0, mixture->count, mixture->log_weights);
    for (int64_t i = 0; i < mixture->owned; i++)
        hash = nv_hash(hash, mixture->records + i * mixture->stride,
                       (size_t)fit->family.dimension * sizeof(double));
    if (nv_any(fit->everyone, !nv_all_equal(fit->options.subcomm->comm, hash)))
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE,
                       "ranks that share rows or a factor have computed different results. Use "
                       "nodes of one kind and a BLAS that repeats its results, or set "
                       "parallel.split to samples");
    return NATVI_OK;
}
