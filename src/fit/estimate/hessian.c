/* The second-order estimator: g = B^-1 grad b and X = Proj(B^-1 (hess b) B^-T). */
#include "fit/estimate/estimator.h"

static void accumulate(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    nv_add_residuals(it, slot);
    for (int h = 0; h < NV_HALVES; h++) {
        const nv_range half = it->work.halves[h];
        double kept = 0;
        for (int64_t s = half.first; s < half.first + half.count; s++)
            kept += slot->weights[s];
        if (half.count > 0)
            structure->ops->whiten_accumulator(structure, slot->component + structure->dimension,
                                               slot->tangent_sums[h]);
        /* Alone, the component has hess log q = -B B^T. Among others, the accumulator had it. */
        if (!slot->draw_batch->overlapped)
            structure->ops->add_identity(structure, -kept, slot->tangent_sums[h]);
    }
}

static int64_t first_samples(const nv_structure *structure)
{
    return structure->dimension < 10000 ? 16 : 4;
}

const nv_estimator nv_hessian_estimator = {"hessian", 2, accumulate, first_samples,
                                           .use = NV_FOR_FACTORS};

/* Lin et al. 2021, eq. 10 of the second-order paper. */
const nv_estimator nv_mean_estimator = {"mean", 2, accumulate, first_samples, NV_FOR_FACTORS, true};
