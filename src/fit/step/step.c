#include "fit/step/step.h"

#include "fit/estimate/replicas.h"
#include "parallel/collective.h"

const nv_estimator *nv_estimator_in_use(const nv_fit_options *options, bool shaped)
{
    return shaped && options->estimator->order == 2 ? &nv_stein_estimator : options->estimator;
}

static int64_t rule_record_size(const nv_family *family, const nv_fit_options *options)
{
    const nv_update *update = nv_rule_for(options, family->kind)->update;
    return update->record_size ? update->record_size(family, options) : 0;
}

int64_t nv_record_size(const nv_family *family, const nv_fit_options *options)
{
    return family->size + (int64_t)(sizeof(nv_memory) / sizeof(double)) +
           nv_anchor_size(family, options->batch, nv_rule_for(options, family->kind)->automatic) +
           rule_record_size(family, options);
}

void nv_forget(const nv_family *family, const nv_fit_options *options, double *record, double born)
{
    const int64_t size = rule_record_size(family, options);
    *nv_record_memory(family, record) = (nv_memory){
        .mean.gain = 1, .factor.gain = 1, .radius = 100 * (double)family->dimension, .born = born};
    nv_fill(size, 0, record + nv_record_size(family, options) - size);
}

static nv_workspace allocate(nv_arena *arena, const nv_mixture *mixture,
                             const nv_fit_options *options, int order, int64_t samples)
{
    const nv_rule *rule = nv_rule_for(options, mixture->family.kind);
    nv_workspace_spec spec = {.samples = samples,
                              .batch = options->batch,
                              .order = order,
                              .automatic = rule->automatic,
                              .shared_draws = options->shared_draws};
    if (rule->update->work_size)
        spec.rule_size = rule->update->work_size(&mixture->family, options);
    return nv_workspace_allocate(arena, mixture, &spec);
}

double nv_iteration_bytes(const nv_mixture *mixture, const nv_fit_options *options, int64_t samples)
{
    nv_arena counter = {.counting = true};
    allocate(&counter, mixture, options, options->estimator->order, samples);
    return counter.bytes;
}

natvi_status nv_iteration_prepare(nv_iteration *it, nv_arena *arena, int64_t samples,
                                  natvi_error *error)
{
    it->estimator = nv_estimator_in_use(it->options, it->shaped);
    it->rule = nv_rule_for(it->options, it->family.kind);
    it->barrier = it->rule->update == &nv_guarded_update && !it->options->shared_draws &&
                  !it->options->stencil && it->target->total.rejected > 0;
    if (it->work.samples == samples)
        return NATVI_OK;
    nv_arena_release(arena);
    it->work = allocate(arena, it->mixture, it->options, it->estimator->order, samples);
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

static void propose_slot(nv_iteration *it, const nv_update *update, nv_slot *slot)
{
    const int64_t shape = it->family.slant;
    nv_copy(it->family.size - shape, slot->component + shape, slot->candidate + shape);
    nv_estimate(it, slot);
    if (!slot->stale)
        update->propose(it, slot);
}

static void propose(nv_iteration *it, const nv_update *update)
{
    nv_slot *end = it->work.slots + it->mixture->owned;
    nv_draw(it);
    for (nv_slot *slot = it->work.slots; slot < end; slot++)
        propose_slot(it, update, slot);
    nv_rescore(it);
    for (nv_slot *slot = it->work.slots; slot < end; slot++)
        if (slot->stale)
            propose_slot(it, update, slot);
    if (update->refine)
        update->refine(it);
}

natvi_status nv_iteration_step(nv_iteration *it, nv_statistics *statistics, natvi_error *error)
{
    const nv_update *update = it->rule->update;
    if (update->estimates)
        update->propose(it, it->work.slots);
    else
        propose(it, update);
    adopt_candidates(it);
    NV_TRY(nv_target_agree(it->target, error));
    *statistics = nv_gather_statistics(it);
    nv_step_weights(it, statistics, it->rule->automatic ? it->damping : nv_fixed_step(it->options));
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
