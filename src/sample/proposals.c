#include "sample/proposals.h"

#include "family/density.h"
#include "parallel/collective.h"
#include "sample/pareto.h"

#include <math.h>

enum {
    GLANCE = 1000,
    ENOUGH = 4000,
    FEWEST = 128,
    MOST = 1 << 18,
    CHUNK = 1024, /* for each rank; or 64 for each of its components, if that is more */
    CHUNK_NUMBERS = 1 << 20
};

/* Operations that diagnostics may spend beyond the stored draws, and that resampling may. */
static const double diagnostic_budget = 2e10;
static const double resampling_budget = 1e12;
static const double chunk_budget = 1e10; /* between chances to stop */
static const double tolerable_repeats = 0.1;
static const double heaviest_weight = 50; /* in the correction, beside a typical one of 1 */

static int64_t affordable(const nv_proposals *self, double budget, int64_t most)
{
    const double each =
        self->target->model->cost + 100 * (double)self->mixture->family.dimension +
        (double)self->mixture->family.whole_size * (double)(1 + self->mixture->count);
    return nv_max(FEWEST, (int64_t)fmin(budget / each, (double)most));
}

/* Room for one chunk of proposals. */
typedef struct {
    int64_t size; /* the most that one group takes */
    double *points, *values, *log_q;
    int64_t *places;   /* of this rank's points among the proposals */
    int64_t *before;   /* K: the components' counts at the start of the chunk */
    int64_t *loads;    /* how many each group has */
    double *limits;    /* K: the weights, added up */
    double *undefined; /* a count */
    nv_draw_batch *draw_batches;
    nv_density_work density;
} chunk;

static chunk allocate_chunk(nv_arena *arena, const nv_proposals *self)
{
    const nv_mixture *mixture = self->mixture;
    const int64_t p = self->mixture->family.dimension;
    const int64_t ample = nv_max(CHUNK, 64 * mixture->count / mixture->grid.groups);
    const int64_t each =
        nv_max(2, nv_min(affordable(self, chunk_budget, ample), CHUNK_NUMBERS / p));
    /* A rank's share of each of its group's components may round up. */
    const int64_t room = each + mixture->owned;
    return (chunk){.size = each * (mixture->grid.ranks / mixture->grid.groups),
                   .points = NV_NEW(arena, double, room *p),
                   .values = NV_NEW(arena, double, room),
                   .log_q = NV_NEW(arena, double, room),
                   .places = NV_NEW(arena, int64_t, room),
                   .before = NV_NEW(arena, int64_t, mixture->count),
                   .loads = NV_NEW(arena, int64_t, mixture->grid.groups),
                   .limits = NV_NEW(arena, double, mixture->count),
                   .draw_batches = NV_NEW(arena, nv_draw_batch, mixture->owned),
                   .density = nv_density_allocate(arena, mixture, room, NV_NO_HESSIAN)};
}

/* The first of `count` rising limits that is above the number, or else the last. */
static int64_t bisect(int64_t count, const double *limits, double number)
{
    int64_t low = 0;
    for (int64_t high = count - 1; low < high;) {
        const int64_t middle = (low + high) / 2;
        if (number < limits[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Gives out proposals of the range until some group is full, and returns how many. Every rank does
 * this for every proposal, so it must not cost O(K) each. */
static int64_t choose_components(nv_proposals *self, chunk *work, nv_range range)
{
    const nv_mixture *mixture = self->mixture;
    const nv_stream stream = nv_proposals_stream(self, 0);
    for (int64_t k = 0; k < mixture->count; k++) {
        work->before[k] = self->drawn[k];
        work->loads[k % mixture->grid.groups] = 0;
        work->limits[k] = (k > 0 ? work->limits[k - 1] : 0) + exp(mixture->log_weights[k]);
    }
    for (int64_t i = range.first; i < range.first + range.count; i++) {
        const int64_t k = bisect(mixture->count, work->limits, nv_random_uniform(stream, i));
        self->component[i] = k;
        self->index[i] = self->drawn[k]++;
        if (++work->loads[k % mixture->grid.groups] == work->size)
            return i + 1 - range.first;
    }
    return range.count;
}

/* Draws this rank's share of component k's proposals in the range, from row `row` of the chunk. */
static nv_draw_batch draw_share(nv_proposals *self, const chunk *work, nv_range range, int64_t k,
                                int64_t row)
{
    const nv_grid *grid = &self->mixture->grid;
    const int64_t p = self->mixture->family.dimension;
    const double *component = nv_mixture_record(self->mixture, k);
    nv_range mine = nv_share(self->drawn[k] - work->before[k], grid->members, grid->member);
    mine.first += work->before[k];
    for (int64_t i = range.first; i < range.first + range.count; i++) {
        const int64_t place = self->index[i] - mine.first;
        if (self->component[i] == k && place >= 0 && place < mine.count)
            work->places[row + place] = i;
    }
    double *points = work->points + row * p;
    double *log_q = work->log_q + row;
    const nv_draw_batch draw_batch = {
        .own = k, .count = mine.count, .points = points, .log_q = log_q};
    nv_component_sample(&self->mixture->family, component, nv_proposals_stream(self, k), mine.first,
                        mine.count, points, log_q);
    for (int64_t s = 0; s < mine.count; s++)
        log_q[s] += self->mixture->log_weights[k];
    return draw_batch;
}

/* Scores the first proposals of the range, and returns how many. */
static int64_t score_chunk(nv_proposals *self, chunk *work, nv_range range)
{
    const nv_mixture *mixture = self->mixture;
    range.count = choose_components(self, work, range);
    int64_t rows = 0;
    for (int64_t i = 0; i < mixture->owned; i++) {
        const int64_t k = i * mixture->grid.groups + mixture->grid.group;
        work->draw_batches[i] = draw_share(self, work, range, k, rows);
        rows += work->draw_batches[i].count;
    }
    nv_mixture_log_density(mixture, mixture->owned, work->draw_batches, &work->density);
    nv_target_at(self->target, rows, work->points, work->values, NULL);
    nv_layout_constrain(&self->target->model->layout, rows, work->points);
    for (int64_t s = 0; s < rows; s++) {
        const double log_weight = self->objective - work->values[s] - work->log_q[s];
        if (isfinite(log_weight))
            nv_correction_add(&self->correction, work->points + s * self->mixture->family.dimension,
                              fmin(exp(log_weight), heaviest_weight));
        const double loss = self->target->entropy * work->values[s];
        self->log_p[work->places[s]] = isfinite(loss) ? -loss : -INFINITY;
        *work->undefined += nv_is_undefined(loss);
        self->log_q[work->places[s]] = work->log_q[s];
    }
    return range.count;
}

static natvi_status diagnose(nv_proposals *self, double entropy, natvi_error *error)
{
    double sum = 0;
    double squares = 0;
    self->rejected = 0;
    for (int64_t i = 0; i < self->count; i++) {
        self->log_weights[i] = self->log_p[i] - self->log_q[i];
        self->rejected += !isfinite(self->log_weights[i]);
        sum += isfinite(self->log_weights[i]) ? self->log_weights[i] : 0;
    }
    const double kept = (double)(self->count - self->rejected);
    if (kept == 0)
        return NV_FAIL(error, NATVI_NUMERICAL_FAILURE,
                       "the model is not finite at any draw from the fitted approximation");
    for (int64_t i = 0; i < self->count; i++)
        if (isfinite(self->log_weights[i]))
            squares += pow(self->log_weights[i] - sum / kept, 2);
    const double share = kept / (double)self->count;
    self->diagnostics.elbo = sum / kept + log(share);
    self->diagnostics.elbo_se = sqrt((squares / fmax(kept - 1, 1) + 1 - share) / kept);
    self->diagnostics.log_evidence =
        nv_log_sum_exp(self->count, self->log_weights) - log((double)self->count);
    /* The fit is judged against what it aimed at: the posterior to the power 1 / gamma. */
    for (int64_t i = 0; i < self->count && entropy != 1; i++)
        self->log_weights[i] = self->log_p[i] / entropy - self->log_q[i];
    NV_TRY(nv_pareto_smooth(self->count, self->log_weights, &self->diagnostics.pareto_k, error));
    double concentration = 0;
    for (int64_t i = 0; i < self->count; i++)
        concentration += exp(2 * self->log_weights[i]);
    self->diagnostics.effective_size = 1 / concentration;
    self->diagnostics.evidence_variance = concentration - 1 / (double)self->count;
    self->diagnostics.sd_factor = self->correction.factor;
    self->diagnostics.mean_shift = self->correction.shift;
    return NATVI_OK;
}

static natvi_status extend(nv_proposals *self, int64_t count, natvi_error *error)
{
    const int64_t first = self->count;
    if (count <= first)
        return NATVI_OK;
    nv_arena arena = {0};
    double undefined = 0;
    chunk work = allocate_chunk(&arena, self);
    work.undefined = &undefined;
    natvi_status status = nv_agree(self->target->everyone, nv_arena_check(&arena, error), error);
    for (int64_t i = first; i < count && status == NATVI_OK;) {
        status = nv_check_interrupt(self->interrupt, error);
        if (status == NATVI_OK)
            i += score_chunk(self, &work, (nv_range){i, count - i});
    }
    nv_arena_release(&arena);
    NV_TRY(status);
    NV_TRY(nv_target_agree(self->target, error));
    nv_sum(self->target->world, count - first, self->log_p + first);
    nv_sum(self->target->world, count - first, self->log_q + first);
    nv_correction_total(&self->correction, self->target->world);
    nv_sum(self->target->world, 1, &undefined);
    self->undefined += (int64_t)undefined;
    self->count = count;
    NV_TRY(nv_agree(self->target->everyone, diagnose(self, self->target->entropy, error), error));
    /* Decisions follow from these, so no rank may round them its own way. */
    nv_broadcast(self->target->everyone, 0, sizeof self->diagnostics / sizeof(double),
                 &self->diagnostics.elbo);
    return NATVI_OK;
}

static natvi_status allocate(nv_proposals *self, int64_t draws, natvi_error *error)
{
    nv_arena *arena = self->arena;
    const nv_layout *layout = &self->target->model->layout;
    self->capacity = nv_max(2 * draws, affordable(self, resampling_budget, MOST));
    self->component = NV_NEW(arena, int64_t, self->capacity);
    self->index = NV_NEW(arena, int64_t, self->capacity);
    self->drawn = NV_NEW(arena, int64_t, self->mixture->count);
    self->log_p = NV_NEW(arena, double, self->capacity);
    self->log_q = NV_NEW(arena, double, self->capacity);
    self->log_weights = NV_NEW(arena, double, self->capacity);
    self->correction = nv_correction_allocate(arena, layout);
    NV_TRY(nv_agree(self->target->everyone, nv_arena_check(arena, error), error));
    nv_copy(layout->dimension, nv_mixture_broadcast(self->mixture, 0), self->correction.centre);
    nv_layout_constrain(layout, 1, self->correction.centre);
    return NATVI_OK;
}

natvi_status nv_proposals_glance(nv_proposals *self, int64_t draws, natvi_error *error)
{
    NV_TRY(allocate(self, draws, error));
    return extend(self, affordable(self, diagnostic_budget, GLANCE), error);
}

/* Systematic resampling takes a proposal of weight w about draws x w times. `ratio` is the number
 * of draws over the number of proposals, of which the present ones are a sample. */
static double repeats_at(const nv_proposals *self, double ratio)
{
    const double expected = ratio * (double)self->count;
    const double threshold = -log(expected);
    double repeats = 0;
    for (int64_t i = 0; i < self->count; i++)
        if (self->log_weights[i] > threshold)
            repeats += exp(self->log_weights[i]) - 1 / expected;
    return repeats;
}

double nv_proposals_repeats(const nv_proposals *self, int64_t draws)
{
    return draws > 0 ? repeats_at(self, (double)draws / (double)self->count) : 0;
}

/* How many it takes to replace those that were rejected, and for few repeats. */
static int64_t wanted_count(const nv_proposals *self, int64_t stored, double most)
{
    const double draws = (double)stored;
    double count = (double)self->count;
    const double kept = count - (double)self->rejected;
    if (kept < draws)
        return (int64_t)fmin(1.02 * count * draws / kept + 1, (double)self->capacity);
    if (count >= most || self->diagnostics.pareto_k > NV_LARGEST_PARETO_K ||
        nv_proposals_repeats(self, stored) <= tolerable_repeats)
        return self->count;
    while (count < (double)self->capacity &&
           repeats_at(self, draws / count) > 0.9 * tolerable_repeats)
        count *= 1.1;
    return count > most ? self->count : (int64_t)fmin(count, (double)self->capacity);
}

natvi_status nv_proposals_complete(nv_proposals *self, int64_t draws, double most,
                                   natvi_error *error)
{
    if (self->count == 0)
        NV_TRY(allocate(self, draws, error));
    /* A posterior that needed a mixture has tails, which take more draws to see. */
    const int64_t enough = self->mixture->count > 1 ? 3 * ENOUGH : ENOUGH;
    int64_t count = nv_max(draws, affordable(self, diagnostic_budget, enough));
    do {
        NV_TRY(extend(self, count, error));
        count = wanted_count(self, draws, most);
        MPI_Bcast(&count, 1, MPI_INT64_T, 0, self->target->everyone);
    } while (count > self->count);
    return NATVI_OK;
}
