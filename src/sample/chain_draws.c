#include "sample/chain_draws.h"

#include "parallel/collective.h"
#include "sample/mixing.h"

#include <gsl/gsl_statistics_double.h>

enum {
    FIGURES = 5,
    FEWEST_FOR_QUANTILES = 100 /* draws: with fewer, a normal's quantiles are nearer the truth */
};

static const double levels[] = {0.05, 0.5, 0.95};
static const double normal_quantiles[] = {-1.6448536269514722, 0, 1.6448536269514722};

static bool leads(const nv_ensemble *self)
{
    return self->mixture->grid.rank == 0 && nv_subcomm_leads(self->metric.target->subcomm);
}

static void complete(const nv_ensemble *self, int64_t c, int64_t row, double *point)
{
    const nv_stream stream = {self->seed, NV_RANDOM_EFFECTS, 0, self->mine.first + c};
    nv_metric_complete(&self->metric, &stream, row, 1, nv_history_row(&self->kept, c, row), 0,
                       point);
}

/* This rank's draws, which are its chains' shares in turn. */
static void select_draws(const nv_ensemble *self, int64_t length, int64_t total,
                         const nv_draws *mine)
{
    const int64_t p = self->mixture->family.dimension;
    int64_t next = 0;
    for (int64_t c = 0; c < self->mine.count; c++) {
        const int64_t count =
            total / self->sizes.chains + (self->mine.first + c < total % self->sizes.chains);
        for (int64_t i = 1; i <= count; i++, next++) {
            const int64_t row = (i * length - 1) / count;
            complete(self, c, row, mine->points + next * p);
            mine->log_p[next] = nv_history_row(&self->kept, c, row)[self->metric.dimension];
        }
    }
    if (self->metric.dimension < p)
        nv_target_at(self->metric.target, mine->count, mine->points, mine->log_p, NULL);
    nv_scale(mine->count, -1, mine->log_p);
}

/* Joins every rank's rows of `width` numbers, in order, on the first. */
static void collect(const nv_grid *grid, int64_t count, int64_t width, const double *mine,
                    double *all)
{
    MPI_Datatype row = MPI_DATATYPE_NULL;
    MPI_Type_contiguous(nv_int(width), MPI_DOUBLE, &row);
    MPI_Type_commit(&row);
    if (grid->rank > 0)
        MPI_Send(mine, nv_int(count), row, 0, 0, grid->world);
    for (int rank = 1; rank < grid->ranks && grid->rank == 0; rank++) {
        MPI_Status status;
        int rows = 0;
        MPI_Probe(rank, 0, grid->world, &status);
        MPI_Get_count(&status, row, &rows);
        MPI_Recv(all + count * width, rows, row, rank, 0, grid->world, MPI_STATUS_IGNORE);
        count += rows;
    }
    MPI_Type_free(&row);
}

natvi_status nv_take_chain_draws(nv_arena *arena, const nv_ensemble *self, int64_t recorded,
                                 int64_t count, nv_draws *draws, natvi_error *error)
{
    const nv_grid *grid = &self->mixture->grid;
    nv_target *target = self->metric.target;
    const int64_t p = self->mixture->family.dimension;
    const int64_t longer = count % self->sizes.chains - self->mine.first;
    const int64_t own = self->mine.count * (count / self->sizes.chains) +
                        nv_max(0, nv_min(longer, self->mine.count));
    const int64_t room = grid->rank == 0 ? count : own;
    const nv_draws mine = {own, NV_NEW(arena, double, room *p), NV_NEW(arena, double, room),
                           NV_NEW(arena, double, room)};
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    select_draws(self, nv_history_length(&self->kept, recorded), count, &mine);
    NV_TRY(nv_score_draws(self->mixture, target, &mine, error));
    collect(grid, own, p, mine.points, mine.points);
    collect(grid, own, 1, mine.log_p, mine.log_p);
    collect(grid, own, 1, mine.log_q, mine.log_q);
    *draws = mine;
    draws->count = grid->rank == 0 ? count : 0;
    return nv_target_agree(target, error);
}

/* Where the chains have only the first coordinates, the moments are those of the kept rows,
 * completed. `moments` is 4 p: the means, the variances, and work. */
static void complete_moments(const nv_ensemble *self, int64_t recorded, double *moments)
{
    const nv_layout *layout = &self->metric.target->model->layout;
    const int64_t p = layout->dimension;
    const int64_t length = nv_history_length(&self->kept, recorded);
    const double count = (double)(length * self->sizes.chains);
    double *centre = moments + 2 * p;
    double *point = moments + 3 * p;
    nv_metric_complete(&self->metric, NULL, 0, 1,
                       nv_metric_component(&self->metric, self->metric.heaviest), 0, centre);
    nv_layout_constrain(layout, 1, centre);
    for (int64_t i = 0; i < self->mine.count * length; i++) {
        complete(self, i / length, i % length, point);
        nv_layout_constrain(layout, 1, point);
        for (int64_t j = 0; j < p; j++) {
            moments[j] += (point[j] - centre[j]) / count;
            moments[p + j] += (point[j] - centre[j]) * (point[j] - centre[j]) / count;
        }
    }
    nv_sum(self->metric.target->world, 2 * p, moments);
    for (int64_t j = 0; j < p; j++) {
        moments[p + j] -= moments[j] * moments[j];
        moments[j] += centre[j];
    }
}

/* Reorders the draws. */
static void put_quantiles(int64_t count, double *draws, double *row)
{
    for (int i = 0; i < 3; i++)
        row[2 + i] = gsl_stats_select(draws, 1, (size_t)count, (size_t)(levels[i] * (double)count));
}

/* `work` holds the draws, and then one parameter of them. */
static void fill_table(const nv_layout *layout, const double *moments, const nv_draws *draws,
                       double *work, double *table)
{
    const int64_t p = layout->dimension;
    double *column = work + draws->count * p;
    nv_copy(draws->count * p, draws->points, work);
    nv_layout_constrain(layout, draws->count, work);
    for (int64_t j = 0; j < p; j++) {
        double *row = table + j * FIGURES;
        row[0] = moments[j];
        row[1] = sqrt(moments[p + j]);
        for (int i = 0; i < 3; i++)
            row[2 + i] = row[0] + normal_quantiles[i] * row[1];
        for (int64_t s = 0; s < draws->count; s++)
            column[s] = work[s * p + j];
        if (draws->count >= FEWEST_FOR_QUANTILES)
            put_quantiles(draws->count, column, row);
    }
}

natvi_status nv_chain_marginals(nv_arena *arena, const nv_ensemble *self, int64_t recorded,
                                const nv_draws *draws, double **table, natvi_error *error)
{
    const nv_layout *layout = &self->metric.target->model->layout;
    const int64_t p = layout->dimension;
    const int64_t length = nv_history_length(&self->watched, recorded);
    const int64_t watched = self->sizes.chains * length;
    double *moments = NV_NEW(arena, double, 4 * p);
    double *work = NV_NEW(arena, double, nv_max(watched, leads(self) ? draws->count * (p + 1) : 0));
    *table = NV_NEW(arena, double, leads(self) ? p *FIGURES : 0);
    NV_TRY(nv_agree(self->metric.target->everyone, nv_arena_check(arena, error), error));
    if (self->metric.dimension < p)
        complete_moments(self, recorded, moments);
    else
        nv_pool_moments_of_chains(self, recorded, moments, moments + p, moments + 2 * p);
    if (leads(self))
        fill_table(layout, moments, draws, work, *table);
    for (int64_t i = 0; i < self->watched.width; i++) {
        nv_gather_watched(self, (nv_range){i, 1}, length, work);
        if (leads(self))
            put_quantiles(watched, work, *table + self->columns[i] * FIGURES);
    }
    return NATVI_OK;
}
