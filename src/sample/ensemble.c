#include "sample/ensemble.h"

#include "parallel/collective.h"
#include "sample/sweep.h"

enum {
    USUAL_CHAINS = 16, /* enough for a model's batches to be efficient, and to start on its modes */
    FEWEST_CHAINS = 8, /* for a model that gains nothing from batches: each pays for its warm-up */
    BATCHED_COST = 1 << 20,   /* operations, from which a built-in model has data worth sharing */
    EFFECTIVE_FOR_EACH = 512, /* chain, so that a long run has more to share out */
    FEWEST_ROWS = 8,
    MOST_WARPED = 1 << 13, /* parameters: the draws that a warp is learnt from must be held */
    HISTORY_NUMBERS = 1 << 24,
    /* A heavy tail's spread needs many times the draws, and a small model has room for them. */
    LONG_HISTORY = 8,
    LONG_HISTORY_NUMBERS = 1 << 21
};

static int64_t ceiling(int64_t count, int64_t each)
{
    return (count + each - 1) / each;
}

/* A history is at least half full, and a row is worth at most one effective draw. */
nv_ensemble_sizes nv_ensemble_plan(nv_model *model, int64_t draws, int64_t rows, int64_t effective,
                                   int64_t modes)
{
    const int64_t fewest = modes == 1 && (model->kind->users_own || model->cost < BATCHED_COST)
                               ? FEWEST_CHAINS
                               : USUAL_CHAINS;
    const int64_t dimension = nv_metric_model(model)->layout.dimension;
    const int64_t chains = rows * ceiling(nv_max(fewest, effective / EFFECTIVE_FOR_EACH), rows);
    const int64_t enough = nv_max(draws, 5 * effective / 2);
    const int64_t ample = nv_max(
        enough, nv_min(LONG_HISTORY * enough, LONG_HISTORY_NUMBERS / model->layout.dimension));
    const int64_t kept = nv_max(nv_max(draws, 1), nv_min(ample, HISTORY_NUMBERS / 2 / dimension));
    const int64_t watched_rows = 2 * nv_max(ceiling(ample, chains), FEWEST_ROWS);
    const int64_t room = nv_max(HISTORY_NUMBERS / (chains * watched_rows), 64);
    return (nv_ensemble_sizes){chains, 2 * ceiling(kept, chains), watched_rows,
                               nv_min(dimension, room)};
}

/* Parameters that are not local mix slowest, so they come first; the rest are evenly spaced. */
static void choose_columns(const nv_layout *layout, int64_t count, int64_t *columns)
{
    int64_t globals = 0;
    for (const nv_variable *v = layout->variables; v < layout->variables + layout->variable_count;
         v++)
        for (int64_t i = 0; i < v->count && count < layout->dimension; i++)
            if (!v->local && v->count <= count / 4 && globals < count / 2)
                columns[globals++] = v->offset + i;
    for (int64_t i = 0; i < count - globals; i++)
        columns[globals + i] = i * layout->dimension / (count - globals);
}

natvi_status nv_ensemble_create(nv_arena *arena, const nv_mixture *mixture, nv_target *target,
                                nv_ensemble_sizes sizes, uint64_t seed, nv_ensemble **ensemble,
                                natvi_error *error)
{
    nv_ensemble *self = NV_NEW(arena, nv_ensemble, 1);
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    NV_TRY(nv_metric_create(arena, mixture, target, &self->metric, error));
    const int64_t p = self->metric.dimension;
    self->sizes = sizes;
    self->mixture = mixture;
    self->seed = seed;
    self->mine = nv_share(sizes.chains, mixture->grid.ranks, mixture->grid.rank);
    const int64_t count = self->mine.count;
    self->sampler = nv_sampler_allocate(arena, &self->metric, count);
    self->scales = NV_NEW(arena, double, p);
    self->next_scales = NV_NEW(arena, double, p);
    self->kept = (nv_chain_history){sizes.kept_rows, p + 1,
                                    NV_NEW(arena, double, count *sizes.kept_rows *(p + 1))};
    self->watched =
        (nv_chain_history){sizes.watched_rows, sizes.watched,
                           NV_NEW(arena, double, count *sizes.watched_rows *sizes.watched)};
    self->columns = NV_NEW(arena, int64_t, sizes.watched);
    self->moments = NV_NEW(arena, double, count * 2 * p);
    self->work = NV_NEW(arena, double, (count + 2) * (p + 1));
    self->next_warp = self->metric.warp;
    if (self->metric.smooth && self->metric.modes == 1 && !target->shares_points &&
        !nv_can_sweep(&self->metric) && p <= MOST_WARPED) {
        self->metric.warp.numbers = NV_NEW(arena, double, nv_warp_size(p));
        self->metric.warped = NV_NEW(arena, double, count *(p + 1));
        self->next_warp.numbers = NV_NEW(arena, double, nv_warp_size(p));
    }
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    nv_fill(p, 1, self->scales);
    self->sampler.chains.scales = self->scales;
    choose_columns(&self->metric.model->layout, sizes.watched, self->columns);
    *ensemble = self;
    return NATVI_OK;
}

/* A mode whose weight the fit has got wrong would otherwise have no chain to say so. */
static void start_on_modes(nv_ensemble *self)
{
    const nv_metric *metric = &self->metric;
    int64_t chain = 0;
    for (int64_t k = 0; k < metric->count && metric->modes > 1; k++) {
        if (metric->leaders[k] != k)
            continue;
        const int64_t c = chain++ - self->mine.first;
        if (c < 0 || c >= self->mine.count)
            continue;
        double value = 0;
        nv_component_draw(&metric->family, nv_metric_component(metric, k),
                          (nv_stream){self->seed, NV_RANDOM_CHAIN_START, 0, k}, 0, 1, self->work);
        nv_metric_evaluate(metric, 1, self->work, &value, NULL);
        if (isfinite(value))
            nv_copy(metric->dimension, self->work,
                    self->sampler.chains.points + c * metric->dimension);
    }
}

natvi_status nv_ensemble_start(nv_ensemble *self, const nv_proposals *proposals, bool resample,
                               natvi_error *error)
{
    const int64_t p = self->metric.dimension;
    nv_arena arena = {0};
    nv_draws draws;
    const natvi_status status =
        nv_share_draws(&arena, proposals, self->sizes.chains, resample, &draws, error);
    for (int64_t c = 0; c < self->mine.count && status == NATVI_OK; c++)
        nv_copy(p,
                draws.points +
                    (self->mine.first + c) % draws.count * self->mixture->family.dimension,
                self->sampler.chains.points + c * p);
    nv_arena_release(&arena);
    if (status == NATVI_OK)
        start_on_modes(self);
    return status;
}

/* Welford's update. */
static void add_moments(int64_t p, int64_t count, const double *point, double *moments)
{
    if (count == 1)
        nv_fill(2 * p, 0, moments);
    const double share = 1 / (double)count;
    for (int64_t i = 0; i < p; i++) {
        const double offset = point[i] - moments[i];
        moments[i] += share * offset;
        moments[p + i] += offset * (point[i] - moments[i]);
    }
}

/* Where only the model's library knows the natural scale, a coordinate's tail towards a bound is
 * drawn in, since it adds nothing to any spread that results show. The ranks of the draws stay. */
static double watched_value(const nv_metric *metric, const double *natural, int64_t i)
{
    const nv_external *external = metric->model->layout.external;
    if (!external || !(external->bounded[2 * i] || external->bounded[2 * i + 1]))
        return natural[i];
    const double offset = natural[i] - nv_metric_component(metric, metric->heaviest)[i];
    return external->bounded[2 * i + (offset > 0)] ? tanh(offset) : offset;
}

/* Makes each chain's visit, or if that is -1 its place, its row number `recorded`, counted from 1.
 * They go to the natural scale as one batch. */
static void record(const nv_ensemble *self, int64_t visit, int64_t recorded)
{
    const nv_chains *chains = &self->sampler.chains;
    const int64_t p = self->metric.dimension;
    for (int64_t c = 0; c < chains->count; c++) {
        const double *point = visit < 0 ? chains->points + c * p : nv_chain_visit(chains, c, visit);
        double *place = self->work + c * p;
        nv_copy(p, point, place);
        place[p] =
            (visit < 0 ? chains->values[c] : point[p]) + nv_warp_apply(&self->metric.warp, place);
        double *row = nv_history_next(&self->kept, c, recorded);
        if (row)
            nv_copy(p + 1, place, row);
    }
    nv_layout_constrain(&self->metric.model->layout, chains->count, self->work);
    for (int64_t c = 0; c < chains->count; c++) {
        const double *place = self->work + c * p;
        double *row = nv_history_next(&self->watched, c, recorded);
        for (int64_t i = 0; row && i < self->watched.width; i++)
            row[i] = watched_value(&self->metric, place, self->columns[i]);
        add_moments(p, recorded, place, self->moments + c * 2 * p);
    }
}

/* Move j of the block's transition i: a jump, or the last. */
static void move(nv_ensemble *self, const nv_transitions *block, int64_t i, int64_t j)
{
    const nv_stream stream = {self->seed, NV_RANDOM_CHAINS,
                              (block->first + i) * (NV_MOST_JUMPS + 1) + j, self->mine.first};
    const bool last = j == block->jumps;
    const unsigned jump =
        NV_INDEPENDENT_JUMP | (j % 2 && block->radial_jumps ? NV_RADIAL_MOVE : 0U);
    nv_sampler_move(&self->sampler, stream, last ? block->moves | NV_LOCAL_MOVE : jump);
    if (block->recorded < 0)
        return;
    const int64_t row =
        block->recorded + i * nv_transition_rows(&self->metric, block->jumps) + j + 1;
    const bool visits = last && self->metric.smooth;
    if (!visits)
        record(self, -1, row);
    for (int64_t v = 0; visits && v < NV_VISITS; v++)
        record(self, v, row + v);
}

natvi_status nv_ensemble_advance(nv_ensemble *self, nv_transitions block, nv_move_tally *tally,
                                 natvi_error *error)
{
    nv_chains *chains = &self->sampler.chains;
    nv_target *target = self->metric.target;
    chains->step = block.step;
    chains->tally = (nv_move_tally){0};
    nv_sampler_start(&self->sampler);
    for (int64_t i = 0; i < block.count && chains->count > 0; i++)
        for (int64_t j = 0; j <= block.jumps; j++)
            move(self, &block, i, j);
    *tally = chains->tally;
    nv_sum(target->world, sizeof *tally / sizeof(double), &tally->steps);
    nv_subcomm_align(target->subcomm, sizeof *tally / sizeof(double), &tally->steps);
    return nv_target_agree(target, error);
}
