#include "fit/estimate/replicas.h"

#include "base/hash.h"
#include "parallel/collective.h"

void nv_group_sum(const nv_iteration *it, int64_t count, double *values)
{
    nv_sum(it->mixture->grid.team, count, values);
    if (it->mixture->grid.members > 1)
        nv_subcomm_align(it->target->subcomm, count, values);
}

void nv_group_sum_slot(const nv_iteration *it, const nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const double *end = slot->sums + it->work.sums_size;
    nv_sum(it->mixture->grid.team, it->work.sums_size, slot->sums);
    double *next = slot->sums;
    for (int h = 0; h <= NV_HALVES && it->mixture->grid.members > 1; h++) {
        if (h == NV_HALVES) {
            nv_subcomm_align(it->target->subcomm, end - next, next);
        } else if (structure->subcomm) {
            nv_subcomm_align(structure->subcomm, slot->tangent_sums[h] - next, next);
            next = slot->tangent_sums[h] + structure->tangent_size;
        }
    }
}

natvi_status nv_check_replicas(const nv_iteration *it, natvi_error *error)
{
    const nv_mixture *mixture = it->mixture;
    if (!it->target->subcomm)
        return NATVI_OK;
    uint64_t hash = nv_hash_words(0, mixture->count, mixture->log_weights);
    for (int64_t i = 0; i < mixture->owned; i++)
        hash = nv_hash(hash, mixture->records + i * mixture->stride,
                       (size_t)it->family.dimension * sizeof(double));
    if (nv_any(it->target->everyone, !nv_all_equal(it->target->subcomm->comm, hash)))
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE,
                       "ranks that share rows or a factor have computed different results. Use "
                       "nodes of one kind and a BLAS that repeats its results, or set "
                       "parallel.split to samples");
    return NATVI_OK;
}
