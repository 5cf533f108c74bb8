#include "sample/marginals.h"

#include "parallel/collective.h"

#include <gsl/gsl_statistics_double.h>

enum {
    DRAWS = 2048, /* a mean is then within 0.1 sd, by over four standard errors */
    MOST_COLUMNS = 2048
};

static const double levels[] = {0.05, 0.5, 0.95};
static const double normal_quantiles[] = {-1.6448536269514722, 0, 1.6448536269514722};

void nv_add_natural_moments(const nv_layout *layout, int64_t count, const double *centre,
                            double *points, double *sums)
{
    const int64_t p = layout->dimension;
    nv_layout_constrain(layout, count, points);
    for (const double *point = points; point < points + count * p; point += p) {
#pragma omp simd
        for (int64_t j = 0; j < p; j++) {
            sums[j] += point[j] - centre[j];
            sums[p + j] += (point[j] - centre[j]) * (point[j] - centre[j]);
        }
    }
}

void nv_finish_moments(int64_t p, int64_t count, const double *centre, double *sums)
{
    nv_scale(2 * p, 1 / (double)count, sums);
    for (int64_t j = 0; j < p; j++) {
        sums[p + j] -= sums[j] * sums[j];
        sums[j] += centre[j];
    }
}

void nv_put_normal_figures(double mean, double variance, double *row)
{
    row[0] = mean;
    row[1] = sqrt(variance);
    for (int i = 0; i < 3; i++)
        row[2 + i] = mean + normal_quantiles[i] * row[1];
}

void nv_put_quantiles(int64_t count, double *draws, double *row)
{
    for (int i = 0; i < 3; i++)
        row[2 + i] = gsl_stats_select(draws, 1, (size_t)count, (size_t)(levels[i] * (double)count));
}

typedef struct {
    const nv_mixture *mixture;
    const nv_layout *layout;
    int64_t columns;        /* the first parameters, whose draws are kept for their quantiles */
    double *centre, *sums;  /* p, and 2 p */
    double *points, *draws; /* a batch; and columns x DRAWS */
} tabulation;

static void add_draws(const tabulation *self, const double *component, nv_stream stream,
                      nv_range mine)
{
    const int64_t p = self->layout->dimension;
    for (int64_t first = mine.first; first < mine.first + mine.count; first += NV_MARGINAL_BATCH) {
        const int64_t count = nv_min(NV_MARGINAL_BATCH, mine.first + mine.count - first);
        nv_component_draw(&self->mixture->family, component, stream, first, count, self->points);
        nv_add_natural_moments(self->layout, count, self->centre, self->points, self->sums);
        for (int64_t n = 0; n < count * self->columns; n++)
            self->draws[n / count * DRAWS + first + n % count] =
                self->points[n % count * p + n / count];
    }
}

static int64_t count_globals(const nv_layout *layout)
{
    int64_t count = 0;
    for (int v = 0; v < layout->variable_count && !layout->variables[v].local; v++)
        count += layout->variables[v].count;
    return nv_min(count, MOST_COLUMNS);
}

natvi_status nv_drawn_marginals(nv_arena *arena, const nv_mixture *mixture, const nv_target *target,
                                uint64_t seed, double **table, natvi_error *error)
{
    const nv_layout *layout = &target->model->layout;
    const int64_t p = layout->dimension;
    const int64_t columns = count_globals(layout);
    nv_arena scratch NV_SCOPED = {0};
    const tabulation self = {mixture,
                             layout,
                             columns,
                             .centre = NV_NEW(&scratch, double, p),
                             .sums = NV_NEW(&scratch, double, 2 * p),
                             .points = NV_NEW(&scratch, double, (NV_MARGINAL_BATCH * p)),
                             .draws = NV_NEW(&scratch, double, (columns * DRAWS))};
    *table = NV_NEW(arena, double, (p * NV_MARGINAL_FIGURES));
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    NV_TRY(nv_agree(target->everyone, nv_arena_check(&scratch, error), error));
    nv_copy(p, nv_mixture_broadcast(mixture, 0), self.centre);
    nv_layout_constrain(layout, 1, self.centre);
    double reached = 0;
    for (int64_t k = 0, first = 0; k < mixture->count; k++) {
        reached += exp(mixture->log_weights[k]) * DRAWS;
        const int64_t end = k + 1 < mixture->count ? nv_min(llround(reached), DRAWS) : DRAWS;
        nv_range mine = nv_share(end - first, mixture->grid.ranks, mixture->grid.rank);
        mine.first += first;
        add_draws(&self, nv_mixture_broadcast(mixture, k),
                  (nv_stream){seed, NV_RANDOM_EFFECTS, 1, k}, mine);
        first = end;
    }
    nv_sum(target->world, 2 * p, self.sums);
    nv_sum(target->world, columns * DRAWS, self.draws);
    nv_finish_moments(p, DRAWS, self.centre, self.sums);
    for (int64_t j = 0; j < p; j++) {
        nv_put_normal_figures(self.sums[j], self.sums[p + j], *table + j * NV_MARGINAL_FIGURES);
        if (j < columns)
            nv_put_quantiles(DRAWS, self.draws + j * DRAWS, *table + j * NV_MARGINAL_FIGURES);
    }
    return NATVI_OK;
}
