/* An iteration's draws: antithetic pairs from each component, or one set from the whole mixture
 * that every component weights by q_k / q (Lin et al. 2021, appendix H). */
#include "fit/estimate/estimator.h"

#include "family/standard.h"
#include "parallel/collective.h"

#include <math.h>

/* The slot's points start with the z of each pair's first draw. */
static void place_pairs(const nv_iteration *it, nv_slot *slot, const double *component)
{
    const int64_t draws = it->work.draws;
    nv_component_act(&it->family, component, NV_B_INVERSE_TRANSPOSED, (draws + 1) / 2,
                     slot->points);
    nv_unfold_pairs(it->family.dimension, component, draws, slot->points, slot->points);
}

void nv_place_draws(const nv_iteration *it, nv_slot *slot, const double *component)
{
    if (!nv_draws_mirror(it)) {
        nv_component_place(&it->family, component, it->work.draws, slot->z, slot->points);
        return;
    }
    nv_fold_pairs(it->family.dimension, it->work.draws, slot->z, slot->points);
    place_pairs(it, slot, component);
}

void nv_draw_pairs(nv_iteration *it, nv_slot *slot, const double *component)
{
    const nv_workspace *work = &it->work;
    const int64_t p = it->family.dimension;
    const nv_stream stream = nv_iteration_stream(it, NV_RANDOM_FIT, slot->index);
    const bool mirror = nv_draws_mirror(it) && !it->estimator->at_mean;
    for (int h = 0; h < NV_HALVES; h++) {
        const nv_range half = work->halves[h];
        const int64_t pair = work->firsts[h] / 2;
        if (it->estimator->at_mean)
            nv_fill(half.count * p, 0, slot->z + half.first * p);
        else if (mirror)
            nv_standard_sample(&it->family, component, stream, pair, (half.count + 1) / 2,
                               slot->points + half.first / 2 * p);
        else
            nv_standard_pairs(&it->family, component, stream, pair, half.count,
                              slot->z + half.first * p);
    }
    if (mirror) {
        nv_unfold_pairs(p, NULL, work->draws, slot->points, slot->z);
        place_pairs(it, slot, component);
    } else {
        nv_place_draws(it, slot, component);
    }
}

/* Every group makes the same draws, as the components are broadcast. */
static void draw_shared(nv_iteration *it)
{
    const nv_workspace *work = &it->work;
    const int64_t p = it->family.dimension;
    double *points = work->slots[0].points;
    for (int64_t k = 0; k < it->mixture->count; k++) {
        const double *component = nv_mixture_broadcast(it->mixture, k);
        for (int64_t s = 0; s < work->draws; s++) {
            const int h = s >= work->halves[1].first;
            const int64_t index = work->firsts[h] + s - work->halves[h].first;
            const double uniform =
                nv_random_uniform(nv_iteration_stream(it, NV_RANDOM_CHOICE, 0), index);
            if (nv_mixture_pick(it->mixture, uniform) == k)
                nv_component_draw(&it->family, component, nv_iteration_stream(it, NV_RANDOM_FIT, k),
                                  index, 1, points + s * p);
        }
    }
    for (nv_slot *slot = work->slots; slot < work->slots + it->mixture->owned; slot++) {
        nv_copy(work->draws * p, points, slot->points);
        nv_component_whiten(&it->family, slot->component, work->draws, points, slot->z);
    }
}

static void prepare_draw_batch(nv_iteration *it, nv_slot *slot)
{
    const int64_t draws = it->work.draws;
    const double offset = it->mixture->log_weights[slot->index] +
                          nv_component_log_determinant(&it->family, slot->component);
    nv_standard_log_density(&it->family, slot->component, draws, slot->z, slot->log_own, false);
    for (int64_t s = 0; s < draws; s++)
        slot->log_own[s] += offset;
    nv_copy(draws, slot->log_own, slot->draw_batch->log_q);
    nv_fill(it->work.sums_size, 0, slot->sums);
    slot->draw_batch->count = draws;
    slot->draw_batch->weights = slot->stale ? slot->weights : NULL;
    slot->draw_batch->scores = it->estimator->order > 0 ? slot->scores : NULL;
    for (int h = 0; h < NV_HALVES; h++)
        slot->draw_batch->accumulators[h] =
            it->estimator->order == 2 ? slot->tangent_sums[h] : NULL;
}

static void weigh(const nv_iteration *it, nv_slot *slot)
{
    const double log_weight = it->mixture->log_weights[slot->index];
    for (int64_t s = 0; s < it->work.draws; s++)
        slot->weights[s] = it->options->shared_draws
                               ? exp(slot->log_own[s] - log_weight - slot->draw_batch->log_q[s])
                               : 1;
}

void nv_draw(nv_iteration *it)
{
    nv_workspace *work = &it->work;
    const int64_t owned = it->mixture->owned;
    if (it->options->shared_draws)
        draw_shared(it);
    for (nv_slot *slot = work->slots; slot < work->slots + owned; slot++) {
        if (!it->options->shared_draws)
            nv_draw_pairs(it, slot, slot->component);
        prepare_draw_batch(it, slot);
    }
    nv_mixture_log_density(it->mixture, owned, work->draw_batches, &work->density);
    for (nv_slot *slot = work->slots; slot < work->slots + owned; slot++)
        weigh(it, slot);
}

void nv_rescore(nv_iteration *it)
{
    nv_workspace *work = &it->work;
    const int64_t owned = it->mixture->owned;
    bool stale = false;
    for (nv_slot *slot = work->slots; slot < work->slots + owned; slot++) {
        stale |= slot->stale;
        slot->draw_batch->count = 0;
        if (slot->stale)
            prepare_draw_batch(it, slot);
    }
    if (it->mixture->count > 1 && it->estimator->order == 2 && nv_any(it->target->world, stale))
        nv_mixture_log_density(it->mixture, owned, work->draw_batches, &work->density);
}
