/* Starts go in waves, shared out over all ranks. A walker stops as soon as no ridge separates it
 * from a known mode, so only the first to reach a basin pay for the whole descent. The search ends
 * when it has gone several times as long without a discovery as it took to make the last.
 *
 * Where ranks outnumber a wave's starts, several waves run at once. Those after one that changes
 * the modes are thrown away and run again, so the outcome does not depend on the ranks. */
#include "fit/phases/modes.h"

#include "fit/loop/interrupt.h"
#include "parallel/collective.h"
#include "solve/descent.h"

#include <math.h>

enum {
    WAVE = 32,
    LAP = 30, /* evaluations between looks at the known modes */
    MOST_LAPS = 30,
    MOST_STARTS = 8192,
    MOST_MODES = 256,
    PROBES = 5
};

static const double first_wave_budget = 2e11; /* operations */
static const double thorough_budget = 1e10;
static const double ridge = 0.1; /* nats */

typedef struct {
    nv_fit *fit;
    const double *centre;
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

bool nv_modes_searchable(const nv_fit *fit)
{
    return !fit->model->unimodal && fit->model->has_gradient &&
           evaluation_cost(fit) * WAVE * LAP * MOST_LAPS / 2 < first_wave_budget;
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
    double lowest = ridge;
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
        if (!(self->values[i] < fmax(value, modes->values[best]) + ridge))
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

static natvi_status run_waves(mode_search *self, int64_t count, natvi_error *error)
{
    nv_walker *walkers = self->descent.walkers;
    for (int64_t i = 0; i < self->mine.count; i++) {
        walkers[i].active = false;
        walkers[i].value = NAN;
        if (self->mine.first + i < count)
            launch(self, self->modes->starts + self->mine.first + i, &walkers[i]);
    }
    bool going = true;
    for (int lap = 0; lap < MOST_LAPS && nv_any(self->fit->world, going); lap++) {
        NV_TRY(nv_fit_check_stop(self->fit, error));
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

/* After a discovery. A model that has shown several modes gets more starts, if they are cheap. */
static int64_t starts_wanted(const mode_search *self)
{
    const nv_modes *modes = self->modes;
    const double cheap = thorough_budget / (LAP * evaluation_cost(self->fit));
    const int64_t thorough = (int64_t)fmin(cheap, 128 * (double)(modes->count - 1));
    return nv_min(MOST_STARTS, nv_max(3 * modes->starts, nv_max(32 * modes->count, thorough)));
}

/* The first wave is the centre alone. */
static natvi_status advance(mode_search *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    nv_fit_state *state = &fit->state;
    nv_modes *modes = self->modes;
    const bool first = modes->starts == 0;
    const int64_t waves = (state->search_goal - modes->starts + WAVE - 1) / WAVE;
    const int64_t count = first ? 1 : nv_min(waves * WAVE, self->width);
    NV_TRY(run_waves(self, count, error));
    const int64_t taken = collect_waves(self, count);
    if (self->mine.first >= taken)
        fit->target.pending.gradients = fit->target.pending.values =
            0; /* they count when the wave is run again */
    modes->starts += taken;
    if (first)
        state->search_goal = WAVE;
    else if (modes->count > state->search_modes)
        state->search_goal = starts_wanted(self);
    state->search_starts = modes->starts;
    state->search_modes = modes->count;
    return nv_fit_keep_search(fit, error);
}

natvi_status nv_modes_reserve(nv_fit *fit, natvi_error *error)
{
    if (fit->mode_points)
        return NATVI_OK;
    fit->mode_points = NV_NEW(fit->modes_arena, double, MOST_MODES * fit->family.dimension);
    fit->mode_values = NV_NEW(fit->modes_arena, double, MOST_MODES);
    return nv_agree(fit->everyone, nv_arena_check(fit->modes_arena, error), error);
}

natvi_status nv_find_modes(nv_fit *fit, nv_arena *arena, const double *centre, const double *scales,
                           nv_modes *modes, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(fit->world, &rank);
    MPI_Comm_size(fit->world, &ranks);
    nv_fit_state *state = &fit->state;
    const int64_t width = WAVE * nv_max(1, ranks / WAVE);
    const nv_range mine = nv_share(width, ranks, rank);
    NV_TRY(nv_modes_reserve(fit, error));
    *modes = (nv_modes){.count = state->search_modes,
                        .points = fit->mode_points,
                        .values = fit->mode_values,
                        .starts = state->search_starts};
    mode_search self = {.fit = fit,
                        .centre = centre,
                        .modes = modes,
                        .descent = nv_descent_allocate(arena, p, mine.count, scales),
                        .rank = rank,
                        .width = width,
                        .mine = mine,
                        .ends = NV_NEW(arena, double, 2 * width),
                        .point = NV_NEW(arena, double, p),
                        .probes = NV_NEW(arena, double, MOST_MODES *p),
                        .values = NV_NEW(arena, double, MOST_MODES)};
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    while (modes->starts == 0 || (modes->starts < state->search_goal && modes->count < MOST_MODES))
        NV_TRY(advance(&self, error));
    state->search_starts = state->search_goal = state->search_modes = 0;
    if (modes->count == 0) { /* no finite gradient anywhere */
        nv_copy(p, centre, modes->points);
        modes->count = 1;
    }
    return NATVI_OK;
}

void nv_warn_of_lost_modes(const nv_fit *fit)
{
    nv_warn(fit->log, "the posterior has more modes than family.components, so the lesser ones are "
                      "left out; raise it, or set it to auto");
}

void nv_sort_modes(nv_modes *modes, int64_t dimension, double *work)
{
    for (int64_t m = 0; m < modes->count; m++) {
        int64_t best = m;
        for (int64_t other = m; other < modes->count; other++)
            best = modes->values[other] < modes->values[best] ? other : best;
        const double value = modes->values[best];
        modes->values[best] = modes->values[m];
        modes->values[m] = value;
        nv_copy(dimension, modes->points + best * dimension, work);
        nv_copy(dimension, modes->points + m * dimension, modes->points + best * dimension);
        nv_copy(dimension, work, modes->points + m * dimension);
    }
}
