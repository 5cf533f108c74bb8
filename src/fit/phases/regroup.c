#include "fit/phases/regroup.h"

#include "family/exchange.h"
#include "family/shape.h"
#include "fit/estimate/statistics.h"
#include "fit/phases/modes.h"
#include "fit/phases/start.h"
#include "fit/phases/stopping.h"
#include "fit/step/split.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static const double least_weight = 1e-4;

static natvi_status settle(nv_fit *fit, natvi_error *error)
{
    if (nv_weights_are_uniform(&fit->options, fit->mixture.count))
        nv_fill(fit->mixture.count, 0, fit->mixture.log_weights);
    nv_mixture_normalise(&fit->mixture);
    nv_proposals_discard(fit);
    nv_fit_rest(fit);
    nv_stopping_reset(fit);
    return nv_fit_agree(fit, error);
}

/* The old component stands for the first mode if its mean is within that mode's typical set. */
static bool covers_first_mode(nv_fit *fit, const nv_modes *modes)
{
    double value = 0;
    nv_target_at(&fit->target, 1, fit->mixture.records, &value, NULL);
    return nv_any(fit->world, value - modes->values[0] < (double)fit->family.dimension);
}

static natvi_status add_modes(nv_fit *fit, nv_arena *arena, bool *added, natvi_error *error)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = structure->dimension;
    const nv_mixture old = fit->mixture;
    double *scales = fit->iteration.work.scratch;
    double *work = NV_NEW(arena, double, 2 * p);
    structure->ops->variances(structure, old.records + p, scales);
    for (int64_t i = 0; i < p; i++)
        scales[i] = sqrt(scales[i]);
    nv_modes modes;
    NV_TRY(nv_find_modes(fit, arena, old.records, scales, &modes, error));
    nv_note(fit->log, "found %" PRId64 " mode%s from %" PRId64 " dispersed starts", modes.count,
            nv_plural(modes.count), modes.starts);
    fit->state.modes = modes.count;
    *added = modes.count > 1;
    if (!*added)
        return NATVI_OK;
    const int64_t skipped = covers_first_mode(fit, &modes);
    NV_TRY(nv_fit_reshape(fit, 1 + modes.count - skipped, error));
    nv_rest_shape(&fit->family, old.records);
    nv_set_shaped(fit, false);
    fit->state.samples = 0; /* the newcomers are far from needing many */
    nv_exchange_record(&old, 0, old.records, &fit->mixture, 0);
    for (int64_t k = 1; k < fit->mixture.count; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        if (record)
            nv_place_component(fit, modes.points + (k - 1 + skipped) * p, scales, record, work);
    }
    return settle(fit, error);
}

natvi_status nv_regroup_on_modes(nv_fit *fit, bool *added, natvi_error *error)
{
    nv_arena arena = {0};
    const natvi_status status = add_modes(fit, &arena, added, error);
    nv_arena_release(&arena);
    return status;
}

/* The component from before the search may have settled on a mode that already has one. */
static bool is_living(const nv_fit *fit, int64_t k)
{
    const bool spare = k == 0 && fit->state.splits == 0 && fit->state.modes > 1 &&
                       fit->mixture.count > fit->state.modes;
    if (spare && fit->iteration.work.reports[k].responsibility < 0.95)
        return false;
    return exp(fit->mixture.log_weights[k]) >= least_weight / (double)fit->mixture.count;
}

int64_t nv_living_components(const nv_fit *fit)
{
    int64_t living = 0;
    for (int64_t k = 0; k < fit->mixture.count; k++)
        living += is_living(fit, k);
    return living;
}

typedef struct {
    int64_t index;
    double merit;
} ranked;

static int by_merit(const void *first, const void *second)
{
    const ranked *a = first;
    const ranked *b = second;
    if (a->merit != b->merit)
        return a->merit > b->merit ? -1 : 1;
    return a->index < b->index ? -1 : 1;
}

/* Puts the `kept` heaviest first, and among them first those whose split promises most. Equal
 * weights can only be fair if the heaviest are split. */
static void rank_components(const nv_fit *fit, int64_t kept, ranked *order)
{
    for (int64_t k = 0; k < fit->mixture.count; k++)
        order[k] = (ranked){k, is_living(fit, k) ? fit->mixture.log_weights[k] : -INFINITY};
    qsort(order, (size_t)fit->mixture.count, sizeof *order, by_merit);
    for (int64_t i = 0; i < kept && !fit->options.uniform_weights; i++) {
        const double spread = fit->iteration.work.reports[order[i].index].spread;
        order[i].merit += 0.5 * log(isfinite(spread) ? spread + 1e-6 : 1e-6);
    }
    qsort(order, (size_t)kept, sizeof *order, by_merit);
}

static natvi_status rebuild(nv_fit *fit, const ranked *order, int64_t kept, int64_t splits,
                            natvi_error *error)
{
    const nv_mixture old = fit->mixture;
    nv_slot *slots = fit->iteration.work.slots;
    for (int64_t i = 0; i < splits; i++)
        if (nv_grid_owns(&old.grid, order[i].index))
            nv_split(nv_fit_iteration(fit), &slots[order[i].index / old.grid.groups]);
    NV_TRY(nv_fit_reshape(fit, kept + splits, error));
    int64_t next = 0;
    for (int64_t i = 0; i < kept; i++) {
        const int64_t k = order[i].index;
        const nv_slot *slot = nv_grid_owns(&old.grid, k) ? &slots[k / old.grid.groups] : NULL;
        const double log_weight = old.log_weights[k] - (i < splits ? M_LN2 : 0);
        fit->mixture.log_weights[next] = log_weight;
        nv_exchange_record(&old, k, slot ? slot->component : NULL, &fit->mixture, next++);
        if (i >= splits)
            continue;
        fit->mixture.log_weights[next] = log_weight;
        nv_exchange_record(&old, k, slot ? slot->candidate : NULL, &fit->mixture, next++);
    }
    return settle(fit, error);
}

natvi_status nv_regroup(nv_fit *fit, int64_t kept, int64_t splits, natvi_error *error)
{
    nv_arena arena = {0};
    ranked *order = NV_NEW(&arena, ranked, fit->mixture.count);
    natvi_status status = nv_agree(fit->everyone, nv_arena_check(&arena, error), error);
    if (status == NATVI_OK && order) {
        rank_components(fit, kept, order);
        status = rebuild(fit, order, kept, splits, error);
    }
    nv_arena_release(&arena);
    return status;
}
