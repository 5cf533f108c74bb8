/* Starts go in waves, shared out over all ranks. A walker stops as soon as no ridge separates it
 * from a known mode, so only the first to reach a basin pay for the whole descent. The search ends
 * when it has gone several times as long without a discovery as it took to make the last. */
#include "fit/modes.h"

#include "fit/descent.h"
#include "fit/target.h"
#include "parallel/collective.h"

#include <math.h>

enum {
    WAVE = 32,
    LAP = 30, /* evaluations between looks at the known modes */
    MOST_LAPS = 30,
    MOST_STARTS = 4096,
    MOST_MODES = 256,
    PROBES = 5
};

static const double first_wave_budget = 2e11; /* operations */
static const double ridge = 0.1;              /* nats */

typedef struct {
    nv_fit *fit;
    const double *centre;
    nv_modes *modes;
    nv_descent descent;
    nv_range mine; /* of each wave */
    double *ends;  /* WAVE x (p + 2): where each walker stopped, its value, and 1 if it is new */
    double *probes, *values; /* MOST_MODES x p, and MOST_MODES */
    double lap_values[WAVE];
} hunt;

bool nv_modes_searchable(const nv_fit *fit)
{
    const double each = 3 * fit->model->cost + 1000 * (double)fit->family.dimension;
    return !fit->model->unimodal && fit->model->has_gradient &&
           each * WAVE * LAP * MOST_LAPS / 2 < first_wave_budget;
}

static void between(int64_t p, const double *a, const double *b, double share, double *point)
{
    for (int64_t i = 0; i < p; i++)
        point[i] = a[i] + share * (b[i] - a[i]);
}

/* The known mode that no ridge separates from the point, or -1. The likeliest is the one whose
 * midpoint lies furthest below the higher end. */
static int64_t basin_of(const hunt *self, const double *point, double value)
{
    static const double shares[PROBES] = {0.02, 0.1, 0.25, 0.75, 0.95};
    const nv_modes *modes = self->modes;
    const int64_t p = self->fit->family.dimension;
    for (int64_t m = 0; m < modes->count; m++)
        between(p, point, modes->points + m * p, 0.5, self->probes + m * p);
    nv_target(self->fit, modes->count, self->probes, self->values, NULL);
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
    nv_target(self->fit, PROBES, self->probes, self->values, NULL);
    for (int i = 0; i < PROBES; i++)
        if (!(self->values[i] < fmax(value, modes->values[best]) + ridge))
            return -1;
    return best;
}

/* Start 0 is the centre. The others' spreads cover their range evenly, by the golden ratio. */
static void launch(hunt *self, int64_t start, nv_walker *walker)
{
    const int64_t p = self->fit->family.dimension;
    const double place = fmod((double)start * (sqrt(5) - 1) / 2, 1);
    const double spread = start == 0 ? 0 : 3 * pow(1000, place);
    nv_random_normals(nv_fit_stream(self->fit, NV_RANDOM_SEARCH, start), 0, p, walker->point);
    for (int64_t i = 0; i < p; i++)
        walker->point[i] = self->centre[i] + spread * self->descent.scales[i] * walker->point[i];
    nv_descent_launch(self->fit, &self->descent, walker, self->centre);
}

/* Returns whether any walker goes on. One that has joined a known mode loses its value. */
static bool run_lap(hunt *self)
{
    nv_walker *walkers = self->descent.walkers;
    for (int64_t i = 0; i < self->mine.count; i++)
        self->lap_values[i] = walkers[i].active ? walkers[i].value : NAN;
    for (int step = 0; step < LAP; step++)
        nv_descent_advance(self->fit, &self->descent);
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

static void run_wave(hunt *self, int64_t count)
{
    const int64_t p = self->fit->family.dimension;
    nv_walker *walkers = self->descent.walkers;
    for (int64_t i = 0; i < self->mine.count; i++) {
        walkers[i].active = false;
        walkers[i].value = NAN;
        if (self->mine.first + i < count)
            launch(self, self->modes->starts + self->mine.first + i, &walkers[i]);
    }
    for (int lap = 0; lap < MOST_LAPS && run_lap(self); lap++)
        continue;
    nv_fill(WAVE * (p + 2), 0, self->ends);
    for (int64_t i = 0; i < self->mine.count; i++) {
        double *end = self->ends + (self->mine.first + i) * (p + 2);
        if (!isfinite(walkers[i].value))
            continue;
        nv_copy(p, walkers[i].point, end);
        end[p] = walkers[i].value;
        end[p + 1] = 1;
    }
    nv_sum(self->fit->world, WAVE * (p + 2), self->ends);
    self->modes->starts += count;
}

/* Adds the wave's new modes, and returns whether there were any. */
static bool collect(hunt *self)
{
    nv_modes *modes = self->modes;
    const int64_t p = self->fit->family.dimension;
    const int64_t before = modes->count;
    int rank = 0;
    MPI_Comm_rank(self->fit->world, &rank);
    for (const double *end = self->ends; end < self->ends + WAVE * (p + 2); end += p + 2) {
        if (end[p + 1] == 0 || modes->count == MOST_MODES)
            continue;
        int64_t basin = rank == 0 ? basin_of(self, end, end[p]) : 0;
        MPI_Bcast(&basin, 1, MPI_INT64_T, 0, self->fit->world);
        if (basin >= 0 && modes->values[basin] <= end[p])
            continue;
        basin = basin >= 0 ? basin : modes->count++;
        nv_copy(p, end, modes->points + basin * p);
        modes->values[basin] = end[p];
    }
    return modes->count > before;
}

static void explore(hunt *self)
{
    nv_modes *modes = self->modes;
    run_wave(self, 1);
    collect(self);
    int64_t goal = WAVE;
    while (modes->starts < goal && modes->count < MOST_MODES) {
        run_wave(self, WAVE);
        if (collect(self))
            goal = nv_min(MOST_STARTS, nv_max(3 * modes->starts, 32 * modes->count));
    }
}

natvi_status nv_find_modes(nv_fit *fit, nv_arena *arena, const double *centre, const double *scales,
                           nv_modes *modes, natvi_error *error)
{
    const int64_t p = fit->family.dimension;
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(fit->world, &rank);
    MPI_Comm_size(fit->world, &ranks);
    const nv_range mine = nv_share(WAVE, ranks, rank);
    *modes = (nv_modes){.points = NV_NEW(arena, double, MOST_MODES *p),
                        .values = NV_NEW(arena, double, MOST_MODES)};
    hunt self = {.fit = fit,
                 .centre = centre,
                 .modes = modes,
                 .descent = nv_descent_allocate(arena, p, mine.count, scales),
                 .mine = mine,
                 .ends = NV_NEW(arena, double, WAVE *(p + 2)),
                 .probes = NV_NEW(arena, double, MOST_MODES *p),
                 .values = NV_NEW(arena, double, MOST_MODES)};
    NV_TRY(nv_agree(fit->world, nv_arena_check(arena, error), error));
    explore(&self);
    if (modes->count == 0) { /* no finite gradient anywhere */
        nv_copy(p, centre, modes->points);
        modes->count = 1;
    }
    return nv_fit_agree(fit, error);
}
