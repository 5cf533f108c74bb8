#include "sample/draws.h"

#include "family/standard.h"
#include "parallel/collective.h"

#include <math.h>

static nv_stream resampling_stream(const nv_proposals *proposals)
{
    return (nv_stream){proposals->stream.seed, NV_RANDOM_RESAMPLE, proposals->stream.iteration, 0};
}

/* Systematic resampling repeats no proposal more often than its weight demands. */
static void resample_systematically(const nv_proposals *proposals, int64_t count, int64_t *chosen)
{
    const nv_stream stream = resampling_stream(proposals);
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
}

/* Keeps repeats apart, so that any stretch of the draws is a fair sample. */
static void shuffle(const nv_proposals *proposals, int64_t count, int64_t *places)
{
    const nv_stream stream = resampling_stream(proposals);
    for (int64_t i = count - 1; i > 0; i--) {
        const int64_t j = (int64_t)(nv_random_uniform(stream, i) * (double)(i + 1));
        const int64_t held = places[i];
        places[i] = places[j];
        places[j] = held;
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

typedef struct {
    int64_t *chosen, *places; /* for each draw: its proposal, in rising order, and where it goes */
    int64_t batch_size, run_size;
    double *batch; /* batch_size x p */
    double *run;   /* run_size x p: successive draws of a stream, which are cheaper together */
} selection;

/* Makes component k's chosen points again, a batch at a time. */
static void remake(const nv_proposals *proposals, const double *component, int64_t k,
                   const selection *work, nv_draws *draws)
{
    const int64_t p = proposals->mixture->family.dimension;
    const nv_stream stream = nv_proposals_stream(proposals, k);
    const bool general =
        proposals->mixture->family.kind->general != NULL; /* its draws need no placing */
    int64_t run_start = -work->run_size;
    for (int64_t first = 0; first < draws->count;) {
        int64_t end = first;
        int64_t rows = 0;
        for (; end < draws->count && rows < work->batch_size; end++) {
            if (proposals->component[work->chosen[end]] != k)
                continue;
            const int64_t index = proposals->index[work->chosen[end]];
            if (index >= run_start + work->run_size) {
                run_start = index;
                (general ? nv_component_draw : nv_standard_sample)(&proposals->mixture->family,
                                                                   component, stream, index,
                                                                   work->run_size, work->run);
            }
            nv_copy(p, work->run + (index - run_start) * p, work->batch + p * rows++);
        }
        if (!general)
            nv_component_place(&proposals->mixture->family, component, rows, work->batch,
                               work->batch);
        for (rows = 0; first < end; first++)
            if (proposals->component[work->chosen[first]] == k &&
                nv_subcomm_leads(proposals->target->subcomm))
                nv_copy(p, work->batch + p * rows++, draws->points + work->places[first] * p);
    }
}

static int64_t batch_size_for(int64_t dimension)
{
    return nv_max(1, nv_min(256, (1 << 20) / dimension));
}

natvi_status nv_take_draws(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                           bool resample, nv_draws *draws, natvi_error *error)
{
    const int64_t p = proposals->mixture->family.dimension;
    count = proposals->mixture->grid.rank == 0 ? count : 0;
    const int64_t batch_size = nv_min(count, batch_size_for(p));
    const int64_t run_size = proposals->count <= 2 * count ? nv_max(1, nv_min(32, 1024 / p)) : 1;
    const selection work = {.chosen = NV_NEW(arena, int64_t, count),
                            .places = NV_NEW(arena, int64_t, count),
                            .batch_size = batch_size,
                            .run_size = run_size,
                            .batch = NV_NEW(arena, double, batch_size *p),
                            .run = NV_NEW(arena, double, count > 0 ? run_size * p : 0)};
    *draws =
        (nv_draws){.count = count,
                   .points = NV_NEW(arena, double,
                                    nv_subcomm_leads(proposals->target->subcomm) ? count *p : 0),
                   .log_p = NV_NEW(arena, double, count),
                   .log_q = NV_NEW(arena, double, count)};
    NV_TRY(nv_agree(proposals->target->everyone, nv_arena_check(arena, error), error));
    for (int64_t i = 0; i < count; i++)
        work.places[i] = i;
    if (resample) {
        resample_systematically(proposals, count, work.chosen);
        shuffle(proposals, count, work.places);
    } else {
        draws->count = take_first(proposals, count, work.chosen);
    }
    for (int64_t i = 0; i < draws->count; i++) {
        draws->log_p[work.places[i]] = proposals->log_p[work.chosen[i]];
        draws->log_q[work.places[i]] = proposals->log_q[work.chosen[i]];
    }
    for (int64_t k = 0; k < proposals->mixture->count; k++)
        remake(proposals, nv_mixture_broadcast(proposals->mixture, k), k, &work, draws);
    return NATVI_OK;
}

natvi_status nv_share_draws(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                            bool resample, nv_draws *draws, natvi_error *error)
{
    MPI_Comm everyone = proposals->target->everyone;
    const int64_t p = proposals->mixture->family.dimension;
    NV_TRY(nv_take_draws(arena, proposals, count, resample, draws, error));
    MPI_Bcast(&draws->count, 1, MPI_INT64_T, 0, everyone);
    count = draws->count;
    if (proposals->mixture->grid.rank > 0 || !nv_subcomm_leads(proposals->target->subcomm))
        *draws = (nv_draws){count, NV_NEW(arena, double, count *p), NV_NEW(arena, double, count),
                            NV_NEW(arena, double, count)};
    NV_TRY(nv_agree(everyone, nv_arena_check(arena, error), error));
    nv_broadcast(everyone, 0, count * p, draws->points);
    nv_broadcast(everyone, 0, count, draws->log_p);
    nv_broadcast(everyone, 0, count, draws->log_q);
    return NATVI_OK;
}

natvi_status nv_score_draws(const nv_mixture *mixture, const nv_target *target,
                            const nv_draws *draws, natvi_error *error)
{
    const int64_t p = mixture->family.dimension;
    const int64_t batch = batch_size_for(p);
    nv_arena arena = {0};
    double *values = NV_NEW(&arena, double, batch *(p + 1));
    const natvi_status status = nv_agree(target->everyone, nv_arena_check(&arena, error), error);
    for (int64_t k = 0; k < mixture->count && status == NATVI_OK; k++) {
        const double *component = nv_mixture_broadcast(mixture, k);
        for (int64_t first = 0; first < draws->count; first += batch) {
            const int64_t count = nv_min(batch, draws->count - first);
            nv_component_log_density(&mixture->family, component, count, draws->points + first * p,
                                     values, values + batch, false);
            for (int64_t s = 0; s < count; s++) {
                const double terms[] = {draws->log_q[first + s],
                                        mixture->log_weights[k] + values[s]};
                draws->log_q[first + s] = k == 0 ? terms[1] : nv_log_sum_exp(2, terms);
            }
        }
    }
    nv_arena_release(&arena);
    return status;
}
