#include "posterior/draws.h"

#include "family/standard.h"
#include "parallel/collective.h"

#include <math.h>

/* Systematic resampling repeats no proposal more often than its weight demands. The shuffle keeps
 * repeats apart, so that any stretch of the draws is a fair sample. */
static void resample_systematically(const nv_fit *fit, int64_t count, int64_t *chosen)
{
    const nv_proposals *proposals = &fit->proposals;
    const nv_stream stream = nv_fit_stream(fit, NV_RANDOM_RESAMPLE, 0);
    const double offset = nv_random_uniform(stream, 0);
    double reached = 0;
    int64_t taken = 0;
    int64_t last = 0;
    for (int64_t i = 0; i < proposals->count; i++) {
        if (!isfinite(proposals->log_weights[i]))
            continue;
        last = i;
        reached += exp(proposals->log_weights[i]) * (double)count;
        while (taken < count && (double)taken + offset < reached)
            chosen[taken++] = i;
    }
    while (taken < count) /* only if rounding left the weights' sum short of 1 */
        chosen[taken++] = last;
    for (int64_t i = count - 1; i > 0; i--) {
        const int64_t j = (int64_t)(nv_random_uniform(stream, i) * (double)(i + 1));
        const int64_t held = chosen[i];
        chosen[i] = chosen[j];
        chosen[j] = held;
    }
}

static int64_t take_first(const nv_proposals *proposals, int64_t count, int64_t *chosen)
{
    int64_t taken = 0;
    for (int64_t i = 0; i < proposals->count && taken < count; i++)
        if (isfinite(proposals->log_weights[i]))
            chosen[taken++] = i;
    return taken;
}

/* Makes component k's chosen points again, a batch at a time. */
static void remake(const nv_fit *fit, const double *component, int64_t k, const int64_t *chosen,
                   int64_t batch_size, double *batch, nv_draws *draws)
{
    const nv_proposals *proposals = &fit->proposals;
    const int64_t p = fit->family.dimension;
    const nv_stream stream = nv_fit_stream(fit, NV_RANDOM_PROPOSALS, k);
    const bool formed = fit->family.kind->form != NULL; /* its draws need no placing */
    for (int64_t first = 0; first < draws->count;) {
        int64_t end = first;
        int64_t rows = 0;
        for (; end < draws->count && rows < batch_size; end++)
            if (proposals->component[chosen[end]] == k)
                (formed ? nv_component_draw : nv_standard_sample)(&fit->family, component, stream,
                                                                  proposals->index[chosen[end]], 1,
                                                                  batch + p * rows++);
        if (!formed)
            nv_component_place(&fit->family, component, rows, batch, batch);
        for (rows = 0; first < end; first++)
            if (proposals->component[chosen[first]] == k && nv_fit_leads(fit))
                nv_copy(p, batch + p * rows++, draws->points + first * p);
    }
}

natvi_status nv_take_draws(nv_arena *arena, const nv_fit *fit, bool resample, nv_draws *draws,
                           natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    const int64_t count = fit->mixture.grid.rank == 0 ? fit->options.draws : 0;
    const int64_t batch_size = nv_min(count, nv_max(1, nv_min(256, (1 << 20) / p)));
    int64_t *chosen = NV_NEW(arena, int64_t, count);
    double *batch = NV_NEW(arena, double, batch_size *p);
    *draws = (nv_draws){.count = count,
                        .points = NV_NEW(arena, double, nv_fit_leads(fit) ? count *p : 0),
                        .log_p = NV_NEW(arena, double, count),
                        .log_q = NV_NEW(arena, double, count)};
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    if (resample)
        resample_systematically(fit, count, chosen);
    else
        draws->count = take_first(&fit->proposals, count, chosen);
    for (int64_t i = 0; i < draws->count; i++) {
        draws->log_p[i] = fit->proposals.log_p[chosen[i]];
        draws->log_q[i] = fit->proposals.log_q[chosen[i]];
    }
    for (int64_t k = 0; k < fit->mixture.count; k++)
        remake(fit, nv_mixture_visit(&fit->mixture, k), k, chosen, batch_size, batch, draws);
    return NATVI_OK;
}
