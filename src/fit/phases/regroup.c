#include "fit/phases/regroup.h"

#include "family/mixture.h"
#include "fit/phases/converge.h"
#include "fit/phases/place.h"
#include "fit/step/split.h"
#include "parallel/collective.h"

#include <math.h>
#include <stdlib.h>

static const double least_weight = 1e-4;

/* The component from before the search may have settled on a mode that already has one. */
static bool first_may_be_spare(const nv_fit *fit)
{
    return fit->state.splits == 0 && fit->state.modes > 1 && fit->mixture.count > fit->state.modes;
}

static bool is_living(const nv_fit *fit, int64_t k)
{
    if (k == 0 && first_may_be_spare(fit) && fit->iteration.work.reports[k].responsibility < 0.95)
        return false;
    return exp(fit->mixture.log_weights[k]) >= least_weight / (double)fit->mixture.count;
}

natvi_status nv_count_living(nv_fit *fit, int64_t *living, natvi_error *error)
{
    if (first_may_be_spare(fit))
        NV_TRY(nv_fit_probe(fit, error));
    *living = 0;
    for (int64_t k = 0; k < fit->mixture.count; k++)
        *living += is_living(fit, k);
    return NATVI_OK;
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
            nv_split(&fit->iteration, &slots[order[i].index / old.grid.groups]);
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
    fit->state.splits += splits > 0;
    fit->state.modes = nv_min(fit->state.modes, kept); /* some may have been no modes at all */
    return nv_begin_stage(fit, error);
}

natvi_status nv_regroup(nv_fit *fit, int64_t kept, int64_t splits, natvi_error *error)
{
    NV_TRY(nv_fit_probe(fit, error));
    ranked *order = NV_NEW(fit->work_arena, ranked, fit->mixture.count);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(fit->work_arena, error), error));
    rank_components(fit, kept, order);
    return rebuild(fit, order, kept, splits, error);
}

void nv_warn_of_lost_modes(nv_log *log)
{
    nv_warn(log, "the posterior has more modes than family.components, so the lesser ones are "
                 "left out; raise it, or set it to auto");
}
