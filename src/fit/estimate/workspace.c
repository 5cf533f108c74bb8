#include "fit/estimate/workspace.h"

/* Draws come in antithetic pairs, and no pair is split between halves or ranks. A half's dense
 * Hessian costs about the same however few its draws, so then a member takes only one half. */
static void share_draws(const nv_grid *grid, bool dense_hessian, nv_workspace *work)
{
    const int sides = dense_hessian && grid->members % NV_HALVES == 0 ? NV_HALVES : 1;
    for (int h = 0; h < NV_HALVES; h++) {
        const nv_range half = nv_share((work->samples + 1) / 2, NV_HALVES, h);
        const int64_t offered = h % sides == grid->member % sides ? half.count : 0;
        const nv_range pairs = nv_share(offered, grid->members / sides, grid->member / sides);
        const int64_t first = 2 * (half.first + pairs.first);
        const int64_t count = nv_max(0, nv_min(2 * pairs.count, work->samples - first));
        work->firsts[h] = first;
        work->halves[h] = (nv_range){work->draws, count};
        work->draws += count;
    }
}

static nv_slot allocate_slot(nv_arena *arena, const nv_mixture *mixture,
                             const nv_workspace_spec *spec, const nv_workspace *work)
{
    const int64_t p = mixture->family.dimension;
    const int64_t draws = work->draws;
    nv_slot slot = {.z = NV_NEW(arena, double, draws *p),
                    .points = NV_NEW(arena, double, draws *p),
                    .residuals = NV_NEW(arena, double, draws *p),
                    .weights = NV_NEW(arena, double, draws),
                    .loss = NV_NEW(arena, double, draws),
                    .log_own = NV_NEW(arena, double, draws),
                    .sums = NV_NEW(arena, double, work->sums_size),
                    .candidate = NV_NEW(arena, double, mixture->stride),
                    .search.objective = NV_NEW(arena, double, draws),
                    .search.trial = NV_NEW(arena, double, draws)};
    for (int h = 0; h < NV_HALVES && spec->batch > 0; h++) {
        slot.rows[h] = NV_NEW(arena, int64_t, spec->batch);
        slot.shifts[h] = NV_NEW(arena, double, p + 1);
    }
    return slot;
}

/* Points slot `i` at its record, and at its parts of the shared arrays. */
static void connect(const nv_mixture *mixture, const nv_workspace_spec *spec, nv_workspace *work,
                    int64_t i)
{
    const nv_family *family = &mixture->family;
    const int64_t p = family->dimension;
    nv_slot *slot = &work->slots[i];
    slot->index = i * mixture->grid.groups + mixture->grid.group;
    slot->component = nv_mixture_record(mixture, slot->index);
    slot->memory = nv_record_memory(family, slot->component);
    slot->anchor =
        nv_anchor_size(family, spec->batch, spec->automatic) ? (double *)(slot->memory + 1) : NULL;
    slot->report = &work->reports[slot->index];
    slot->draw_batch = &work->draw_batches[i];
    slot->draw_batch->own = slot->index;
    slot->draw_batch->points = slot->points;
    slot->draw_batch->log_own = slot->log_own;
    slot->draw_batch->second_half = work->halves[1].first;
    slot->tally = slot->sums + work->sums_size - NV_TALLY_SIZE;
    for (int h = 0; h < NV_HALVES; h++) {
        slot->gradient_sums[h] = slot->sums + h * family->move.size;
        slot->tangent_sums[h] = slot->gradient_sums[h] + p;
        slot->shape_sums[h] = slot->gradient_sums[h] + family->move.slant;
    }
}

/* A fixed step is the papers' update to the letter. */
static nv_hessian_sum hessian_sum(const nv_workspace_spec *spec)
{
    if (spec->order < 2)
        return NV_NO_HESSIAN;
    if (spec->shared_draws)
        return NV_WEIGHTED_HESSIAN;
    return spec->automatic ? NV_QUICK_HESSIAN : NV_PLAIN_HESSIAN;
}

nv_workspace nv_workspace_allocate(nv_arena *arena, const nv_mixture *mixture,
                                   const nv_workspace_spec *spec)
{
    const int64_t p = mixture->family.dimension;
    const int64_t owned = mixture->owned;
    const int64_t move_size = mixture->family.move.size;
    nv_workspace work = {.samples = spec->samples,
                         .keeps_gradients =
                             spec->shared_draws || (spec->order == 1 && spec->automatic),
                         .sums_size = NV_HALVES * move_size + NV_TALLY_SIZE,
                         .slots = NV_NEW(arena, nv_slot, owned),
                         .draw_batches = NV_NEW(arena, nv_draw_batch, owned),
                         .reports = NV_NEW(arena, nv_report, mixture->count),
                         .trial_sums = NV_NEW(arena, double, NV_TRIAL_SUMS *owned)};
    const bool hessian = spec->order == 2;
    share_draws(&mixture->grid, hessian && mixture->family.structure->complete, &work);
    work.density = nv_density_allocate(arena, mixture, work.draws, hessian_sum(spec));
    work.values = NV_NEW(arena, double, work.draws);
    work.gradients = NV_NEW(arena, double, work.draws *p);
    work.hessian_weights = NV_NEW(arena, double, work.draws);
    work.advantages = NV_NEW(arena, double, work.draws);
    work.rule = NV_NEW(arena, double, spec->rule_size);
    work.scratch = NV_NEW(arena, double, p);
    work.newton = NV_NEW(arena, double, 3 * p + 2);
    work.slope = NV_NEW(arena, double, p);
    for (int64_t i = 0; i < owned; i++) {
        const nv_slot slot = allocate_slot(arena, mixture, spec, &work);
        const nv_draw_batch draw_batch = {.log_q = NV_NEW(arena, double, work.draws),
                                          .neighbours = NV_NEW(arena, bool, mixture->count)};
        if (arena->counting || arena->failed)
            continue;
        work.slots[i] = slot;
        work.draw_batches[i] = draw_batch;
        connect(mixture, spec, &work, i);
    }
    return work;
}
