#include "fit/estimate/barrier.h"

#include "family/standard.h"
#include "fit/estimate/replicas.h"

/* One boundary that the posterior touches then takes about a tenth of the draws, and thirty take a
 * third. The penalty starts as the square of the share, so rare rejections cost nothing. */
static const double strength = 20;

double nv_barrier(double lost)
{
    return lost < 1 ? nv_barrier_slope(lost) + strength * log1p(-lost) : INFINITY;
}

double nv_barrier_slope(double lost)
{
    return strength * lost / (1 - lost);
}

/* Near the posterior b varies by about the root of p. Far from it b has large odd terms, which only
 * a whole pair cancels. */
bool nv_keeps_partner(const nv_iteration *it, double b)
{
    return it->barrier && fabs(b - it->reference) < 10 * sqrt((double)it->family.dimension);
}

/* With u = -grad log f(z), the scores are u and sym(z u^T) - I. */
static void add_score(nv_iteration *it, nv_slot *slot, int64_t s, double weight)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    const int h = s >= it->work.halves[1].first;
    double *score = it->work.scratch;
    nv_fill(p, 0, score);
    nv_standard_add_scores(&it->family, slot->component, 1, slot->z + s * p, score);
    nv_scale(p, -weight, score);
    nv_axpy(p, 1, score, slot->gradient_sums[h]);
    structure->ops->add_outer(structure, 1, slot->z + s * p, score, slot->tangent_sums[h]);
    structure->ops->add_identity(structure, -weight, slot->tangent_sums[h]);
}

void nv_add_barrier(nv_iteration *it, nv_slot *slot)
{
    slot->lost = 0;
    if (!it->barrier)
        return;
    for (int64_t s = 0; s < it->work.draws; s++)
        slot->lost += !isfinite(slot->loss[s]);
    nv_group_sum(it, 1, &slot->lost);
    slot->lost /= (double)it->work.samples;
    for (int64_t s = 0; s < it->work.draws && slot->lost < 1; s++)
        if (!isfinite(slot->loss[s]))
            add_score(it, slot, s, nv_barrier_slope(slot->lost));
}
