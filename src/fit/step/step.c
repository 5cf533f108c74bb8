#include "fit/step/step.h"

#include "fit/estimate/replicas.h"
#include "fit/step/geometry.h"
#include "fit/step/rule_general.h"
#include "parallel/collective.h"

const nv_estimator *nv_estimator_in_use(const nv_fit_options *options, bool shaped)
{
    return shaped && options->estimator->order == 2 ? &nv_stein_estimator : options->estimator;
}

void nv_forget(const nv_family *family, const nv_fit_options *options, double *record, double born)
{
    const int64_t size = nv_geometry_record_size(family, options);
    *nv_record_memory(family, record) = (nv_memory){
        .mean.gain = 1, .factor.gain = 1, .radius = 100 * (double)family->dimension, .born = born};
    nv_fill(size, 0, record + nv_record_size(family, options) - size);
}

double nv_iteration_bytes(const nv_mixture *mixture, const nv_fit_options *options, int64_t samples)
{
    nv_arena counter = {.counting = true};
    nv_workspace_allocate(&counter, mixture, options, samples);
    return counter.bytes;
}

natvi_status nv_iteration_prepare(nv_iteration *it, nv_arena *arena, int64_t samples,
                                  natvi_error *error)
{
    nv_fit_options options = *it->options;
    it->estimator = options.estimator = nv_estimator_in_use(it->options, it->shaped);
    it->rule = nv_rule_for(it->options, it->family.kind);
    if (it->work.samples == samples)
        return NATVI_OK;
    nv_arena_release(arena);
    it->work = nv_workspace_allocate(arena, it->mixture, &options, samples);
    natvi_status status = nv_arena_check(arena, error);
    if (status == NATVI_OK && it->estimator->order == 2)
        status = nv_model_reserve(
            it->target->model, nv_max(it->work.halves[0].count, it->work.halves[1].count), error);
    return nv_agree(it->target->everyone, status, error);
}

/* Members of a group compute the same step, but on unlike processors not to the last bit. Their
 * leader's is the one that counts. */
static void adopt_candidates(nv_iteration *it)
{
    const nv_mixture *mixture = it->mixture;
    for (const nv_slot *slot = it->work.slots; slot < it->work.slots + mixture->owned; slot++)
        if (nv_component_is_finite(&it->family, slot->candidate))
            nv_copy(it->family.size, slot->candidate, slot->component);
    nv_broadcast(mixture->grid.team, 0, mixture->owned * mixture->stride, mixture->records);
}

static void propose(nv_iteration *it, const nv_rule *rule)
{
    nv_draw(it);
    for (int64_t i = 0; i < it->mixture->owned; i++) {
        nv_slot *slot = &it->work.slots[i];
        const int64_t shape = it->family.slant;
        nv_copy(it->family.size - shape, slot->component + shape, slot->candidate + shape);
        nv_estimate(it, slot);
        rule->propose(it, slot);
    }
    if (rule->refine)
        rule->refine(it);
}

natvi_status nv_iteration_step(nv_iteration *it, nv_statistics *statistics, natvi_error *error)
{
    if (it->family.kind->general)
        nv_general_propose(it, it->work.slots);
    else
        propose(it, it->rule);
    adopt_candidates(it);
    NV_TRY(nv_target_agree(it->target, error));
    *statistics = nv_gather_statistics(it);
    nv_step_weights(it, statistics, it->rule->weight_step(it));
    return nv_check_replicas(it, error);
}

natvi_status nv_iteration_probe(nv_iteration *it, nv_statistics *statistics, natvi_error *error)
{
    const nv_estimator *estimator = it->estimator;
    it->estimator = estimator->order == 2 ? &nv_stein_estimator : estimator;
    nv_draw(it);
    for (int64_t i = 0; i < it->mixture->owned; i++)
        nv_probe(it, &it->work.slots[i]);
    it->estimator = estimator;
    *statistics = nv_gather_statistics(it);
    return nv_target_agree(it->target, error);
}
