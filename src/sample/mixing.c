#include "sample/mixing.h"

#include "parallel/collective.h"
#include "sample/convergence.h"

enum {
    BLOCK_NUMBERS = 1 << 19
};

static const double worst_r_hat = 1e3;
/* A larger kurtosis comes from a few far draws, and is usually too small for want of more. */
static const double sure_kurtosis = 5;
/* Beyond this, the plain R-hat of a parameter that is not watched counts. It has only the chains'
 * means to go by, so the largest of many is above 1.01 by chance. */
static const double unwatched_r_hat = 1.05;

void nv_gather_watched(const nv_ensemble *self, nv_range columns, int64_t length, double *draws)
{
    const int64_t each = self->sizes.chains * length;
    nv_fill(columns.count * each, 0, draws);
    for (int64_t c = 0; c < self->mine.count; c++)
        for (int64_t row = 0; row < length; row++) {
            const double *from = nv_history_row(&self->watched, c, row) + columns.first;
            for (int64_t i = 0; i < columns.count; i++)
                draws[i * each + (self->mine.first + c) * length + row] = from[i];
        }
    nv_sum(self->metric.target->world, columns.count * each, draws);
}

void nv_pool_moments_of_chains(const nv_ensemble *self, int64_t recorded, double *means,
                               double *variances, double *between)
{
    const int64_t p = self->metric.dimension;
    const double chains = (double)self->sizes.chains;
    const double *end = self->moments + self->mine.count * 2 * p;
    MPI_Comm world = self->metric.target->world;
    nv_fill(p, 0, means);
    nv_fill(p, 0, variances);
    nv_fill(p, 0, between);
    for (const double *own = self->moments; own < end; own += 2 * p) {
        nv_axpy(p, 1 / chains, own, means);
        nv_axpy(p, 1 / (chains * (double)recorded), own + p, variances);
    }
    nv_sum(world, p, means);
    nv_sum(world, p, variances);
    for (const double *own = self->moments; own < end; own += 2 * p)
        for (int64_t i = 0; i < p; i++)
            between[i] += (own[i] - means[i]) * (own[i] - means[i]) / chains;
    nv_sum(world, p, between);
    nv_axpy(p, 1, between, variances);
}

static double kurtosis(int64_t count, const double *draws)
{
    double mean = 0;
    double second = 0;
    double fourth = 0;
    for (int64_t i = 0; i < count; i++)
        mean += draws[i] / (double)count;
    for (int64_t i = 0; i < count; i++)
        second += (draws[i] - mean) * (draws[i] - mean) / (double)count;
    for (int64_t i = 0; i < count; i++) {
        const double square = (draws[i] - mean) * (draws[i] - mean) / second;
        fourth += square * square / (double)count;
    }
    return fourth;
}

/* The variance of a log sd is (kurtosis - 1) / 4 over the effective size of the squares. */
static void add_parameter(const nv_convergence_work *work, const double *draws, int64_t parameter,
                          nv_mixing *worst)
{
    const int64_t count = work->chains * work->length;
    const nv_convergence found = nv_convergence_of(work, draws);
    const bool known = found.r_hat < worst_r_hat;
    const double size = known ? fmin(found.bulk, found.tail) : 1;
    worst->r_hat = fmax(worst->r_hat, known ? found.r_hat : worst_r_hat);
    if (size < worst->effective_size) {
        worst->effective_size = size;
        worst->slowest = parameter;
    }
    const double peak = kurtosis(count, draws);
    const double size_for_spread = found.squares * 2 / (peak - 1) / fmax(peak / sure_kurtosis, 1);
    worst->spread_size = fmin(worst->spread_size, size_for_spread);
}

static void add_unwatched(const nv_ensemble *self, int64_t recorded, double *work, nv_mixing *worst)
{
    const int64_t p = self->metric.dimension;
    nv_pool_moments_of_chains(self, recorded, work, work + p, work + 2 * p);
    for (int64_t i = 0; i < p; i++) {
        const double r_hat = fmin(sqrt(work[p + i] / (work[p + i] - work[2 * p + i])), worst_r_hat);
        if (r_hat > fmax(unwatched_r_hat, worst->r_hat)) {
            worst->r_hat = r_hat;
            worst->slowest = i;
        }
    }
}

static void agree(MPI_Comm comm, nv_mixing *worst)
{
    double figures[] = {worst->r_hat, -worst->effective_size, -worst->spread_size};
    nv_maximum(comm, 3, figures);
    double slowest = figures[1] == -worst->effective_size ? (double)worst->slowest : 0;
    nv_maximum(comm, 1, &slowest);
    *worst = (nv_mixing){figures[0], -figures[1], -figures[2], (int64_t)slowest};
}

natvi_status nv_measure_mixing(const nv_ensemble *self, int64_t recorded, nv_mixing *mixing,
                               natvi_error *error)
{
    const nv_grid *grid = &self->mixture->grid;
    const int64_t p = self->metric.dimension;
    const int64_t width = self->watched.width;
    const int64_t length = nv_history_length(&self->watched, recorded);
    const int64_t each = self->sizes.chains * length;
    const int64_t block = nv_min(width, nv_max(BLOCK_NUMBERS / each, grid->ranks));
    nv_arena arena = {0};
    const nv_convergence_work work = nv_convergence_allocate(&arena, self->sizes.chains, length);
    double *draws = NV_NEW(&arena, double, nv_max(block * each, 3 * p));
    const natvi_status status =
        nv_agree(self->metric.target->everyone, nv_arena_check(&arena, error), error);
    *mixing = (nv_mixing){0, INFINITY, INFINITY, 0};
    for (int64_t first = 0; first < width && status == NATVI_OK; first += block) {
        const nv_range columns = {first, nv_min(block, width - first)};
        const nv_range mine = nv_share(columns.count, grid->ranks, grid->rank);
        nv_gather_watched(self, columns, length, draws);
        for (int64_t i = mine.first; i < mine.first + mine.count; i++)
            add_parameter(&work, draws + i * each, self->columns[first + i], mixing);
    }
    if (status == NATVI_OK && width < p)
        add_unwatched(self, recorded, draws, mixing);
    agree(self->metric.target->everyone, mixing);
    nv_arena_release(&arena);
    return status;
}
