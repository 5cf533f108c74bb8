/* The first-order estimator: g = B^-1 grad b and, by Stein's identity, X = Proj(sym(z g^T)).
 * E[g z^T] is symmetric already, so a structure may take whichever half has less noise. */
#include "fit/estimate/estimator.h"

static void accumulate(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    nv_add_residuals(it, slot);
    for (int h = 0; h < NV_HALVES; h++) {
        const int64_t offset = it->work.halves[h].first * structure->dimension;
        (nv_takes_responses(it) ? structure->ops->add_responses : structure->ops->add_outer)(
            structure, it->work.halves[h].count, slot->z + offset, slot->residuals + offset,
            slot->tangent_sums[h]);
    }
}

/* A pair of draws measures one combination of the columns of X. */
static int64_t first_samples(const nv_structure *structure)
{
    const int64_t columns = structure->whole_tangent_size / structure->dimension;
    return 16 + 4 * nv_min(columns, 256);
}

const nv_estimator nv_stein_estimator = {"stein", 1, accumulate, first_samples,
                                         .use = NV_FOR_FACTORS};
