/* The estimator from values alone: g = z (b - c) and X = Proj(z z^T - I)(b - c). The baseline c is
 * the mean of b over all draws but this one and its antithetic partner, so it adds no bias. */
#include "fit/estimate/estimator.h"

#include "family/standard.h"
#include "fit/estimate/replicas.h"

typedef struct {
    double count, sum;
} total;

static total add_up(const nv_slot *slot, int64_t first, int64_t end)
{
    total b = {0};
    for (int64_t s = first; s < end; s++) {
        if (slot->weights[s] > 0) {
            b.count++;
            b.sum += slot->loss[s] + slot->draw_batch->log_q[s];
        }
    }
    return b;
}

static double advantage(const nv_slot *slot, total all, int64_t s, int64_t draws)
{
    const int64_t first = s - s % 2;
    const total pair = add_up(slot, first, nv_min(first + 2, draws));
    if (slot->weights[s] == 0 || all.count == pair.count)
        return 0;
    return slot->loss[s] + slot->draw_batch->log_q[s] -
           (all.sum - pair.sum) / (all.count - pair.count);
}

void nv_find_advantages(nv_iteration *it, const nv_slot *slot)
{
    const int64_t draws = it->work.draws;
    total all = add_up(slot, 0, draws);
    nv_group_sum(it, 2, (double *)&all);
    for (int64_t s = 0; s < draws; s++)
        it->work.advantages[s] = advantage(slot, all, s, draws);
}

void nv_score_residuals(nv_iteration *it, nv_slot *slot)
{
    const int64_t p = it->family.dimension;
    const int64_t draws = it->work.draws;
    nv_copy(draws * p, slot->z, slot->residuals);
    nv_standard_log_density(&it->family, slot->component, draws, slot->residuals,
                            it->work.advantages, true);
    nv_find_advantages(it, slot);
    for (int64_t s = 0; s < draws; s++)
        nv_scale(p, -it->work.advantages[s], slot->residuals + s * p);
}

/* With those residuals, this is Stein's form less a multiple of I. */
static void accumulate(nv_iteration *it, nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    double advantages[NV_HALVES] = {0};
    nv_score_residuals(it, slot);
    for (int64_t s = 0; s < it->work.draws; s++)
        advantages[s >= it->work.halves[1].first] += slot->weights[s] * it->work.advantages[s];
    if (it->shaped)
        nv_add_shape_gradients(it, slot, it->work.advantages);
    nv_stein_estimator.accumulate(it, slot);
    for (int h = 0; h < NV_HALVES; h++)
        structure->ops->add_identity(structure, -advantages[h], slot->tangent_sums[h]);
}

/* A pair of draws measures one combination of the entries of X. */
static int64_t first_samples(const nv_structure *structure)
{
    return 64 + 4 * nv_min(structure->whole_tangent_size, 1008);
}

const nv_estimator nv_reinforce_estimator = {"reinforce", 0, accumulate, first_samples,
                                             .use = NV_FOR_FACTORS};
