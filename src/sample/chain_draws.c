#include "sample/chain_draws.h"

#include "parallel/collective.h"
#include "sample/marginals.h"
#include "sample/mixing.h"

enum {
    BALANCED_NUMBERS = 1 << 23,
    FEWEST_FOR_QUANTILES = 100 /* draws: with fewer, a normal's quantiles are nearer the truth */
};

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

/* A point amid the draws, on the natural scale, about which their squares lose no digits. */
static void find_centre(const nv_ensemble *self, double *centre)
{
    nv_metric_complete(&self->metric, NULL, 0, 1,
                       nv_metric_component(&self->metric, self->metric.heaviest), 0, centre);
    nv_layout_constrain(&self->metric.target->model->layout, 1, centre);
}

/* Which of the kept rows become draws. */
typedef struct {
    const nv_ensemble *ensemble;
    int64_t length, total; /* rows of each chain, and draws of all */
    int64_t choices;       /* of a chain's offset, which give draws that are all different */
    int64_t *offsets;      /* for each chain */
} thinning;

static int64_t share_of(const thinning *self, int64_t chain)
{
    return nv_share(self->total, self->ensemble->sizes.chains, chain).count;
}

static int64_t row_of(const thinning *self, int64_t chain, int64_t offset, int64_t i)
{
    return ((i + 1) * self->length - 1) / share_of(self, chain) - offset;
}

/* `sums` is chains x choices x 2 p: of each parameter less its centre, and of the squares. */
static void sum_choices(const thinning *self, double *centre, double *points, double *sums)
{
    const nv_ensemble *ensemble = self->ensemble;
    const nv_layout *layout = &ensemble->metric.target->model->layout;
    const int64_t p = layout->dimension;
    find_centre(ensemble, centre);
    for (int64_t n = 0; n < ensemble->mine.count * self->choices; n++) {
        const int64_t c = n / self->choices;
        const int64_t chain = ensemble->mine.first + c;
        double *own = sums + (ensemble->mine.first * self->choices + n) * 2 * p;
        for (int64_t first = 0; first < share_of(self, chain); first += NV_MARGINAL_BATCH) {
            const int64_t count = nv_min(NV_MARGINAL_BATCH, share_of(self, chain) - first);
            for (int64_t i = 0; i < count; i++)
                complete(ensemble, c, row_of(self, chain, n % self->choices, first + i),
                         points + i * p);
            nv_add_natural_moments(layout, count, centre, points, own);
        }
    }
    nv_sum(ensemble->metric.target->world, ensemble->sizes.chains * self->choices * 2 * p, sums);
}

/* Makes each choice's sums its error in the means and the standard deviations of all the draws. */
static void find_errors(const thinning *self, int64_t p, double *mean, double *sums)
{
    const int64_t count = self->ensemble->sizes.chains * self->choices;
    const double total = (double)self->total;
    nv_fill(2 * p, 0, mean);
    for (int64_t n = 0; n < count; n++)
        nv_axpy(2 * p, 1 / (total * (double)self->choices), sums + n * 2 * p, mean);
    for (int64_t n = 0; n < count; n++) {
        double *own = sums + n * 2 * p;
        nv_axpy(2 * p, -(double)share_of(self, n / self->choices), mean, own);
        for (int64_t j = 0; j < p; j++) {
            const double variance = mean[p + j] - mean[j] * mean[j];
            own[p + j] = (own[p + j] - 2 * mean[j] * own[j]) / (2 * variance * total);
            own[j] /= sqrt(variance) * total;
        }
    }
}

/* Each chain in turn takes the offset that leaves the least error, given the others'. */
static void balance(const thinning *self, int64_t size, const double *errors, double *error)
{
    const int64_t chains = self->ensemble->sizes.chains;
    nv_fill(size, 0, error);
    for (int64_t c = 0; c < chains; c++)
        nv_axpy(size, 1, errors + c * self->choices * size, error);
    for (int64_t turn = 0; turn < 2 * chains; turn++) {
        const double *own = errors + turn % chains * self->choices * size;
        int64_t *offset = self->offsets + turn % chains;
        nv_axpy(size, -1, own + *offset * size, error);
        double least = INFINITY;
        for (int64_t choice = 0; choice < self->choices; choice++) {
            const double *added = own + choice * size;
            const double change = nv_dot(size, added, added) + 2 * nv_dot(size, added, error);
            *offset = change < least ? choice : *offset;
            least = fmin(change, least);
        }
        nv_axpy(size, 1, own + *offset * size, error);
    }
}

/* A few thousand draws can miss a heavy tail's standard deviation by a tenth, where the chains have
 * it far better. */
static natvi_status choose_offsets(const thinning *self, natvi_error *error)
{
    const nv_ensemble *ensemble = self->ensemble;
    MPI_Comm everyone = ensemble->metric.target->everyone;
    const int64_t p = ensemble->mixture->family.dimension;
    const int64_t chains = ensemble->sizes.chains;
    if (self->choices < 2 || self->total * self->choices * p > BALANCED_NUMBERS ||
        self->total < chains)
        return NATVI_OK;
    nv_arena arena NV_SCOPED = {0};
    double *work = NV_NEW(&arena, double, (1 + NV_MARGINAL_BATCH) * p);
    double *sums = NV_NEW(&arena, double, chains * self->choices * 2 * p);
    NV_TRY(nv_agree(everyone, nv_arena_check(&arena, error), error));
    sum_choices(self, work, work + p, sums);
    find_errors(self, p, work, sums);
    balance(self, 2 * p, sums, work);
    MPI_Bcast(self->offsets, nv_int(chains), MPI_INT64_T, 0, everyone);
    return NATVI_OK;
}

/* This rank's draws, which are its chains' shares in turn. */
static void select_draws(const thinning *chosen, const nv_draws *mine)
{
    const nv_ensemble *self = chosen->ensemble;
    const int64_t p = self->mixture->family.dimension;
    int64_t next = 0;
    for (int64_t c = 0; c < self->mine.count; c++) {
        const int64_t chain = self->mine.first + c;
        for (int64_t i = 0; i < share_of(chosen, chain); i++, next++) {
            const int64_t row = row_of(chosen, chain, chosen->offsets[chain], i);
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
    const int64_t length = nv_history_length(&self->kept, recorded);
    const int64_t chains = self->sizes.chains;
    const thinning chosen = {self, length, count,
                             length / nv_max(nv_share(count, chains, 0).count, 1),
                             NV_NEW(arena, int64_t, chains)};
    int64_t own = 0;
    for (int64_t c = 0; c < self->mine.count; c++)
        own += share_of(&chosen, self->mine.first + c);
    const int64_t room = grid->rank == 0 ? count : own;
    const nv_draws mine = {own, NV_NEW(arena, double, room *p), NV_NEW(arena, double, room),
                           NV_NEW(arena, double, room)};
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    NV_TRY(choose_offsets(&chosen, error));
    select_draws(&chosen, &mine);
    NV_TRY(nv_score_draws(self->mixture, target, &mine, error));
    collect(grid, own, p, mine.points, mine.points);
    collect(grid, own, 1, mine.log_p, mine.log_p);
    collect(grid, own, 1, mine.log_q, mine.log_q);
    *draws = mine;
    draws->count = grid->rank == 0 ? count : 0;
    return nv_target_agree(target, error);
}

/* Where the chains have only the first coordinates, the moments are those of the kept rows,
 * completed. `moments` is the p means, the p variances, and work for a point and a batch. */
static void complete_moments(const nv_ensemble *self, int64_t recorded, double *moments)
{
    const nv_layout *layout = &self->metric.target->model->layout;
    const int64_t p = layout->dimension;
    const int64_t length = nv_history_length(&self->kept, recorded);
    const int64_t rows = self->mine.count * length;
    double *centre = moments + 2 * p;
    double *points = moments + 3 * p;
    find_centre(self, centre);
    for (int64_t first = 0; first < rows; first += NV_MARGINAL_BATCH) {
        const int64_t count = nv_min(NV_MARGINAL_BATCH, rows - first);
        for (int64_t i = first; i < first + count; i++)
            complete(self, i / length, i % length, points + (i - first) * p);
        nv_add_natural_moments(layout, count, centre, points, moments);
    }
    nv_sum(self->metric.target->world, 2 * p, moments);
    nv_finish_moments(p, length * self->sizes.chains, centre, moments);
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
        double *row = table + j * NV_MARGINAL_FIGURES;
        nv_put_normal_figures(moments[j], moments[p + j], row);
        for (int64_t s = 0; s < draws->count; s++)
            column[s] = work[s * p + j];
        if (draws->count >= FEWEST_FOR_QUANTILES)
            nv_put_quantiles(draws->count, column, row);
    }
}

natvi_status nv_chain_marginals(nv_arena *arena, const nv_ensemble *self, int64_t recorded,
                                const nv_draws *draws, double **table, natvi_error *error)
{
    const nv_layout *layout = &self->metric.target->model->layout;
    const int64_t p = layout->dimension;
    const int64_t length = nv_history_length(&self->watched, recorded);
    const int64_t watched = self->sizes.chains * length;
    double *moments = NV_NEW(arena, double, (3 + NV_MARGINAL_BATCH) * p);
    double *work = NV_NEW(arena, double, nv_max(watched, leads(self) ? draws->count * (p + 1) : 0));
    *table = NV_NEW(arena, double, leads(self) ? p *NV_MARGINAL_FIGURES : 0);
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
            nv_put_quantiles(watched, work, *table + self->columns[i] * NV_MARGINAL_FIGURES);
    }
    return NATVI_OK;
}
