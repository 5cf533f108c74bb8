/* The search for modes, by descent from dispersed starts.
 *
 * Starts go in waves, shared out over all ranks. A walker stops as soon as no ridge separates it
 * from a known mode, so only the first to reach a basin pay for the whole descent. The search ends
 * when it has gone several times as long without a discovery as it took to make the last.
 *
 * Where ranks outnumber a wave's starts, several waves run at once. Those after one that changes
 * the modes are thrown away and run again, so the outcome does not depend on the ranks. */
#include "fit/phases/search.h"

#include "family/mixture.h"
#include "family/shape.h"
#include "fit/phases/converge.h"
#include "fit/phases/phases.h"
#include "fit/phases/place.h"
#include "fit/phases/regroup.h"
#include "parallel/collective.h"
#include "solve/descent.h"

#include <inttypes.h>
#include <math.h>

enum {
    WAVE = 32,
    LAP = 30, /* evaluations between looks at the known modes */
    MOST_LAPS = 30,
    MOST_MODES = 256,
    PROBES = 5
};

static const struct {
    double first_wave_budget, thorough_budget; /* operations */
    int64_t for_each_mode, thorough, most;     /* starts, after a discovery */
    double ridge;                              /* nats: a lower one may be rounding */
} limits = {2e11, 1e10, .for_each_mode = 32, .thorough = 128, .most = 8192, .ridge = 0.1};

typedef struct {
    int64_t count;
    double *points; /* count x p; the first is where the centre descends to */
    double *values; /* count: l / gamma */
} nv_modes;

typedef struct {
    nv_fit *fit;
    double *centre, *scales;
    nv_modes *modes;
    nv_descent descent;
    int rank;
    int64_t width; /* starts that can run at once: a whole number of waves */
    nv_range mine; /* of those */
    double *ends;  /* width x 2: each walker's last value, and 1 + its rank if it found no basin */
    double *point; /* p */
    double *probes, *values; /* MOST_MODES x p, and MOST_MODES */
    double lap_values[WAVE];
} mode_search;

static double evaluation_cost(const nv_fit *fit)
{
    return 3 * fit->model->cost + 1000 * (double)fit->family.dimension;
}

static bool is_affordable(const nv_fit *fit)
{
    return fit->model->has_gradient &&
           evaluation_cost(fit) * WAVE * LAP * MOST_LAPS / 2 < limits.first_wave_budget;
}

static void between(int64_t p, const double *a, const double *b, double share, double *point)
{
    for (int64_t i = 0; i < p; i++)
        point[i] = a[i] + share * (b[i] - a[i]);
}

/* The known mode that no ridge separates from the point, or -1. The likeliest is the one whose
 * midpoint lies furthest below the higher end. */
static int64_t basin_of(const mode_search *self, const double *point, double value)
{
    static const double shares[PROBES] = {0.02, 0.1, 0.25, 0.75, 0.95};
    const nv_modes *modes = self->modes;
    const int64_t p = self->fit->family.dimension;
    for (int64_t m = 0; m < modes->count; m++)
        between(p, point, modes->points + m * p, 0.5, self->probes + m * p);
    nv_target_at(&self->fit->target, modes->count, self->probes, self->values, NULL);
    int64_t best = -1;
    double lowest = limits.ridge;
    for (int64_t m = 0; m < modes->count; m++) {
        const double rise = self->values[m] - fmax(value, modes->values[m]);
        best = rise < lowest ? m : best;
        lowest = fmin(rise, lowest);
    }
    if (best < 0)
        return -1;
    for (int i = 0; i < PROBES; i++)
        between(p, point, modes->points + best * p, shares[i], self->probes + i * p);
    nv_target_at(&self->fit->target, PROBES, self->probes, self->values, NULL);
    for (int i = 0; i < PROBES; i++)
        if (!(self->values[i] < fmax(value, modes->values[best]) + limits.ridge))
            return -1;
    return best;
}

/* Turns a standard normal point into one that is scattered as the known modes are. At that scale
 * even a narrow mode has a fair basin. */
static void scatter_like_modes(const mode_search *self, double *point)
{
    const nv_modes *modes = self->modes;
    const int64_t p = self->fit->family.dimension;
    const double *scales = self->descent.scales;
    double *middle = self->point;
    double squares = 0;
    nv_fill(p, 0, middle);
    for (int64_t m = 0; m < modes->count; m++)
        nv_axpy(p, 1 / (double)modes->count, modes->points + m * p, middle);
    for (int64_t m = 0; m < modes->count; m++)
        for (int64_t i = 0; i < p; i++)
            squares += pow((modes->points[m * p + i] - middle[i]) / scales[i], 2);
    const double spread = sqrt(squares / (double)((modes->count - 1) * p));
    for (int64_t i = 0; i < p; i++)
        point[i] = middle[i] + spread * scales[i] * point[i];
}

/* Start 0 is the centre. The others' spreads cover their range evenly, by the golden ratio, and
 * once there are a few modes every other start follows theirs. */
static void launch(mode_search *self, int64_t start, nv_walker *walker)
{
    const int64_t p = self->fit->family.dimension;
    const double place = fmod((double)start * (sqrt(5) - 1) / 2, 1);
    const double spread = start == 0 ? 0 : 3 * pow(1000, place);
    nv_random_normals(nv_fit_stream(self->fit, NV_RANDOM_SEARCH, start), 0, p, walker->point);
    if (start % 2 == 1 && self->modes->count > 2)
        scatter_like_modes(self, walker->point);
    else
        for (int64_t i = 0; i < p; i++)
            walker->point[i] =
                self->centre[i] + spread * self->descent.scales[i] * walker->point[i];
    nv_descent_launch(&self->fit->target, &self->descent, walker, self->centre);
}

/* Returns whether any walker goes on. One that has joined a known mode loses its value. */
static bool run_lap(mode_search *self)
{
    nv_walker *walkers = self->descent.walkers;
    for (int64_t i = 0; i < self->mine.count; i++)
        self->lap_values[i] = walkers[i].active ? walkers[i].value : NAN;
    for (int step = 0; step < LAP; step++)
        nv_descent_advance(&self->fit->target, &self->descent);
    bool going = false;
    for (int64_t i = 0; i < self->mine.count; i++) {
        if (isnan(self->lap_values[i]))
            continue;
        if (basin_of(self, walkers[i].point, walkers[i].value) >= 0)
            walkers[i].value = NAN;
        walkers[i].active &= self->lap_values[i] - walkers[i].value > 0.01;
        going |= walkers[i].active;
    }
    return going;
}

static natvi_status run_waves(mode_search *self, int64_t first, int64_t count, natvi_error *error)
{
    nv_walker *walkers = self->descent.walkers;
    for (int64_t i = 0; i < self->mine.count; i++) {
        walkers[i].active = false;
        walkers[i].value = NAN;
        if (self->mine.first + i < count)
            launch(self, first + self->mine.first + i, &walkers[i]);
    }
    bool going = true;
    for (int lap = 0; lap < MOST_LAPS && nv_any(self->fit->world, going); lap++) {
        NV_TRY(nv_check_interrupt(self->fit->interrupt, error));
        going = going && run_lap(self);
    }
    nv_fill(2 * count, 0, self->ends);
    for (int64_t i = 0; i < self->mine.count; i++) {
        if (!isfinite(walkers[i].value))
            continue;
        self->ends[2 * (self->mine.first + i)] = walkers[i].value;
        self->ends[2 * (self->mine.first + i) + 1] = 1 + self->rank;
    }
    nv_sum(self->fit->world, 2 * count, self->ends);
    return NATVI_OK;
}

/* To hold any mass, a mode this far below the best would have to be 150 times as wide in every
 * direction. Rugged models have hundreds of them. */
static double highest_worth_keeping(const mode_search *self)
{
    double best = INFINITY;
    for (int64_t m = 0; m < self->modes->count; m++)
        best = fmin(best, self->modes->values[m]);
    return best + 10 + 5 * (double)self->fit->family.dimension;
}

/* The first mode stays, since it is the centre's. */
static void drop_shallow_modes(mode_search *self)
{
    nv_modes *modes = self->modes;
    const int64_t p = self->fit->family.dimension;
    const double highest = highest_worth_keeping(self);
    int64_t kept = 1;
    for (int64_t m = 1; m < modes->count; m++) {
        if (modes->values[m] > highest)
            continue;
        nv_copy(p, modes->points + m * p, modes->points + kept * p);
        modes->values[kept++] = modes->values[m];
    }
    modes->count = kept;
}

/* Takes in where one walker stopped, and returns whether that changed the modes. */
static bool collect(mode_search *self, int64_t walker)
{
    nv_modes *modes = self->modes;
    const int64_t p = self->fit->family.dimension;
    const double value = self->ends[2 * walker];
    const int holder = (int)self->ends[2 * walker + 1] - 1;
    if (holder < 0 || modes->count == MOST_MODES || value > highest_worth_keeping(self))
        return false;
    if (holder == self->rank)
        nv_copy(p, self->descent.walkers[walker - self->mine.first].point, self->point);
    nv_broadcast(self->fit->world, holder, p, self->point);
    int64_t basin = self->rank == 0 ? basin_of(self, self->point, value) : 0;
    MPI_Bcast(&basin, 1, MPI_INT64_T, 0, self->fit->world);
    if (basin >= 0 && modes->values[basin] <= value)
        return false;
    basin = basin >= 0 ? basin : modes->count++;
    nv_copy(p, self->point, modes->points + basin * p);
    modes->values[basin] = value;
    drop_shallow_modes(self);
    return true;
}

/* Collects up to the first wave that changes the modes, and returns how many starts that took. */
static int64_t collect_waves(mode_search *self, int64_t count)
{
    bool changed = false;
    int64_t taken = 0;
    for (; taken < count && !(changed && taken % WAVE == 0); taken++)
        changed |= collect(self, taken);
    return taken;
}

/* The starts lie around the one component; or before its first step, as the input has it. */
static natvi_status prepare(nv_fit *fit, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    const nv_grid *grid = &fit->mixture.grid;
    nv_arena *arena = fit->work_arena;
    if (fit->work)
        return NATVI_OK;
    mode_search made = {.fit = fit,
                        .centre = fit->mixture.records,
                        .scales = NV_NEW(arena, double, p),
                        .modes = NV_NEW(arena, nv_modes, 1),
                        .rank = grid->rank,
                        .width = WAVE * nv_max(1, grid->ranks / WAVE),
                        .point = NV_NEW(arena, double, p),
                        .probes = NV_NEW(arena, double, MOST_MODES *p),
                        .values = NV_NEW(arena, double, MOST_MODES)};
    made.mine = nv_share(made.width, grid->ranks, grid->rank);
    made.ends = NV_NEW(arena, double, 2 * made.width);
    made.descent = nv_descent_allocate(arena, p, made.mine.count, made.scales);
    const nv_modes modes = {0, NV_NEW(arena, double, MOST_MODES *p),
                            NV_NEW(arena, double, MOST_MODES)};
    mode_search *self = NV_NEW(arena, mode_search, 1);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    *made.modes = modes;
    *self = made;
    fit->work = self;
    return NATVI_OK;
}

static natvi_status list_arrays(nv_fit *fit, void *state, nv_state_array *arrays,
                                natvi_error *error)
{
    NV_TRY(prepare(fit, error));
    const nv_modes *modes = ((mode_search *)fit->work)->modes;
    const nv_range all = {0, ((nv_mode_search *)state)->modes};
    arrays[0] = (nv_state_array){"mode_points", all.count, fit->family.dimension,
                                 modes->points, all,       nv_fit_leads(fit)};
    arrays[1] =
        (nv_state_array){"mode_values", all.count, 1, modes->values, all, nv_fit_leads(fit)};
    return NATVI_OK;
}

static bool begin(nv_fit *fit, void *state)
{
    const nv_fit_options *options = &fit->options;
    const nv_stopping *stopping = nv_fit_state_of(fit, &nv_stopping_layout);
    const bool poor = options->entropy == 1 && stopping->gap > 0.02;
    return !((nv_mode_search *)state)->done && fit->mixture.count == 1 &&
           nv_stage_of(fit).automatic &&
           (options->components == 0 ? poor : options->components > 1);
}

/* The first wave is the centre alone. */
static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    const nv_mode_search *search = state;
    const nv_structure *structure = fit->family.structure;
    nv_wave *wave = statistics;
    NV_TRY(prepare(fit, error));
    mode_search *self = fit->work;
    structure->ops->variances(structure, self->centre + structure->dimension, self->scales);
    for (int64_t i = 0; i < structure->dimension; i++)
        self->scales[i] =
            fit->state.iteration > 0 ? sqrt(self->scales[i]) : fit->options.start_scale[i];
    self->modes->count = search->modes;
    *wave = (nv_wave){.cost = LAP * evaluation_cost(fit)};
    if (fit->model->unimodal || !is_affordable(fit))
        return NATVI_OK;
    const int64_t waves = (search->goal - search->starts + WAVE - 1) / WAVE;
    const int64_t count = search->starts == 0 ? 1 : nv_min(waves * WAVE, self->width);
    NV_TRY(run_waves(self, search->starts, count, error));
    wave->starts = collect_waves(self, count);
    wave->modes = self->modes->count;
    if (self->mine.first >= wave->starts)
        fit->target.pending = (nv_evaluations){0}; /* they count when the wave is run again */
    return nv_target_agree(&fit->target, error);
}

/* A model that has shown several modes gets more starts, if they are cheap. */
static nv_decision decide(void *state, const void *statistics)
{
    nv_mode_search *self = state;
    const nv_wave *wave = statistics;
    const double thorough =
        fmin(limits.thorough_budget / wave->cost, (double)(limits.thorough * (wave->modes - 1)));
    const int64_t wanted = nv_max(limits.for_each_mode * wave->modes, (int64_t)thorough);
    self->starts += wave->starts;
    if (self->starts == 1)
        self->goal = WAVE;
    else if (wave->modes > self->modes)
        self->goal = nv_min(limits.most, nv_max(3 * self->starts, wanted));
    self->modes = wave->modes;
    self->done = self->starts >= self->goal || self->modes == MOST_MODES;
    if (!self->done)
        return NV_RUNNING;
    return self->modes > 1 ? NV_RESTART : NV_NEXT;
}

/* Puts the highest mode first. */
static void sort_modes(const nv_modes *modes, int64_t p, double *work)
{
    for (int64_t m = 0; m < modes->count; m++) {
        int64_t best = m;
        for (int64_t other = m; other < modes->count; other++)
            best = modes->values[other] < modes->values[best] ? other : best;
        const double value = modes->values[best];
        modes->values[best] = modes->values[m];
        modes->values[m] = value;
        nv_copy(p, modes->points + best * p, work);
        nv_copy(p, modes->points + m * p, modes->points + best * p);
        nv_copy(p, work, modes->points + m * p);
    }
}

/* The old component stands for the first mode if its mean is within that mode's typical set. */
static natvi_status add_modes(nv_fit *fit, const mode_search *self, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    const nv_mixture old = fit->mixture;
    const nv_modes *modes = self->modes;
    double value = 0;
    nv_target_at(&fit->target, 1, old.records, &value, NULL);
    const int64_t skipped = nv_any(fit->world, value - modes->values[0] < (double)p);
    NV_TRY(nv_fit_reshape(fit, 1 + modes->count - skipped, error));
    nv_rest_shape(&fit->family, old.records);
    fit->state.shaped = false;
    /* The newcomers are far from needing many draws. */
    ((nv_stopping *)nv_fit_state_of(fit, &nv_stopping_layout))->samples = 0;
    nv_exchange_record(&old, 0, old.records, &fit->mixture, 0);
    for (int64_t k = 1; k < fit->mixture.count; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        if (record)
            nv_place_component(fit, modes->points + (k - 1 + skipped) * p, self->scales, record,
                               self->probes);
    }
    return nv_begin_stage(fit, error);
}

static natvi_status act(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                        natvi_error *error)
{
    (void)statistics;
    const nv_mode_search *search = state;
    const mode_search *self = fit->work;
    if (decision == NV_RUNNING)
        return NATVI_OK;
    if (search->starts > 0)
        nv_note(fit->log, "found %" PRId64 " mode%s from %" PRId64 " dispersed starts",
                search->modes, nv_plural(search->modes), search->starts);
    else if (!fit->model->unimodal)
        nv_note(fit->log, "no search for other modes: the model %s",
                fit->model->has_gradient ? "is too costly" : "has no gradient");
    fit->state.modes = nv_max(search->modes, 1);
    if (fit->state.iteration > 0)
        return decision == NV_RESTART ? add_modes(fit, self, error) : NATVI_OK;
    if (search->modes > fit->options.components)
        nv_warn_of_lost_modes(fit->log);
    sort_modes(self->modes, fit->family.dimension, self->point);
    return nv_place_all(fit, fit->options.components, fit->state.modes,
                        search->modes > 0 ? self->modes->points : self->centre, self->probes,
                        error);
}

static const nv_state_layout layout = {
    "search", sizeof(nv_mode_search),
    NV_FIELDS(NV_FIELD(nv_mode_search, starts), NV_FIELD(nv_mode_search, goal),
              NV_FIELD(nv_mode_search, modes), NV_FIELD(nv_mode_search, done)),
    .arrays = list_arrays};

const nv_phase nv_search_phase = {.name = "search",
                                  .activity = "the search for modes",
                                  .state = &layout,
                                  .statistics_size = sizeof(nv_wave),
                                  .begin = begin,
                                  .step = step,
                                  .decide = decide,
                                  .act = act};
