#include "sample/drift.h"

#include "parallel/collective.h"
#include "sample/draws.h"
#include "sample/transition.h"

enum {
    BATCH = 64,
    BATCH_NUMBERS = 1 << 25
};

/* Over the largest log weight of the proposals. One more draw from q would seldom exceed it so. */
static const double unseen_margin = 0.7;

/* Over this rank's pairs. A parameter is standardised by the draws before their moves. */
typedef struct {
    int64_t p;
    double *centre, *sd; /* p */
    /* Of each comparison's differences, and of their squares; then of the unseen draws' squares;
     * then the counts of moves and of divergences. */
    double *sums, *squares, *unseen, *counts;
} comparison;

static void standardise_by(const comparison *self, const nv_draws *draws)
{
    const int64_t p = self->p;
    for (int64_t s = 0; s < draws->count; s++)
        nv_axpy(p, 1 / (double)draws->count, draws->points + s * p, self->centre);
    for (int64_t s = 0; s < draws->count; s++)
        for (int64_t i = 0; i < p; i++)
            self->sd[i] +=
                pow(draws->points[s * p + i] - self->centre[i], 2) / (double)draws->count;
    for (int64_t i = 0; i < p; i++)
        self->sd[i] = sqrt(self->sd[i]);
}

static void add_difference(const comparison *self, int64_t i, double difference)
{
    self->sums[i] += difference;
    self->squares[i] += difference * difference;
}

static double standardised(const comparison *self, const double *point, int64_t i)
{
    return (point[i] - self->centre[i]) / self->sd[i];
}

/* Moves the draws in place, once. They are `first` onwards of them all. No rank has more than
 * `most`, and all take the batches for that many, since each batch may be interrupted. */
static natvi_status move_draws(const nv_proposals *proposals, nv_sampler *sampler, int64_t batch,
                               int64_t most, nv_stream first, const nv_draws *draws,
                               natvi_error *error)
{
    nv_chains *chains = &sampler->chains;
    const int64_t p = chains->metric->dimension;
    for (int64_t done = 0; done < most; done += batch) {
        NV_TRY(nv_check_interrupt(proposals->interrupt, error));
        chains->count = nv_min(batch, draws->count - done);
        if (chains->count <= 0)
            continue;
        nv_copy(chains->count * p, draws->points + done * p, chains->points);
        nv_sampler_start(sampler);
        nv_sampler_move(sampler, first, NV_RADIAL_MOVE | NV_LOCAL_MOVE);
        first.component += chains->count;
        nv_copy(chains->count * p, chains->points, draws->points + done * p);
        for (int64_t c = 0; c < chains->count; c++)
            draws->log_p[done + c] = -chains->values[c];
    }
    NV_TRY(nv_target_agree(proposals->target, error));
    return nv_score_draws(proposals->mixture, proposals->target, draws, error);
}

/* `point` is work space. */
static void add_unseen(const comparison *self, const nv_proposals *proposals, const nv_draws *moved,
                       double *point)
{
    double heaviest = -INFINITY;
    for (int64_t i = 0; i < proposals->count; i++)
        if (proposals->log_p[i] - proposals->log_q[i] > heaviest)
            heaviest = proposals->log_p[i] - proposals->log_q[i];
    for (int64_t s = 0; s < moved->count; s++) {
        if (moved->log_p[s] - moved->log_q[s] <= heaviest + unseen_margin)
            continue;
        nv_copy(self->p, moved->points + s * self->p, point);
        nv_layout_constrain(&proposals->target->model->layout, 1, point);
        for (int64_t i = 0; i < self->p; i++)
            self->unseen[i] += pow(standardised(self, point, i), 2);
    }
}

/* Both are on the natural scale. */
static void add_pairs(const comparison *self, const nv_draws *before, int64_t first,
                      const nv_draws *after)
{
    const int64_t p = self->p;
    for (int64_t s = 0; s < after->count; s++) {
        const double rise = (after->log_p[s] - after->log_q[s]) -
                            (before->log_p[first + s] - before->log_q[first + s]);
        /* The weights of an exact fit differ only by rounding, which need not be symmetric. */
        add_difference(self, 2 * p, fabs(rise) > 1e-3 ? rise : 0);
        bool moved = false;
        for (int64_t i = 0; i < p; i++) {
            const double from = standardised(self, before->points + (first + s) * p, i);
            const double to = standardised(self, after->points + s * p, i);
            add_difference(self, i, to - from);
            add_difference(self, p + i, to * to - from * from);
            moved |= to != from;
        }
        self->counts[0] += moved;
    }
}

natvi_status nv_measure_drift(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                              int64_t passes, nv_drift *drift, natvi_error *error)
{
    const nv_mixture *mixture = proposals->mixture;
    nv_target *target = proposals->target;
    const int64_t p = mixture->family.dimension;
    const int64_t batch = nv_max(1, nv_min(BATCH, BATCH_NUMBERS / (NV_TRAJECTORY_VECTORS * p)));
    const int64_t comparisons = 2 * p + 1;
    nv_metric metric;
    nv_draws before;
    NV_TRY(nv_metric_create(arena, mixture, target, &metric, error));
    NV_TRY(nv_share_draws(arena, proposals, count, true, &before, error));
    const nv_range mine = nv_share(count, mixture->grid.ranks, mixture->grid.rank);
    const nv_draws after = {mine.count, NV_NEW(arena, double, mine.count *p),
                            NV_NEW(arena, double, mine.count), NV_NEW(arena, double, mine.count)};
    nv_sampler sampler = nv_sampler_allocate(arena, &metric, batch);
    double *room = NV_NEW(arena, double, 3 * p + 2 * comparisons + 2);
    NV_TRY(nv_agree(target->everyone, nv_arena_check(arena, error), error));
    double *sums = room + 2 * p;
    const comparison self = {p,
                             room,
                             room + p,
                             sums,
                             sums + comparisons,
                             sums + 2 * comparisons,
                             sums + 2 * comparisons + p};
    nv_copy(mine.count * p, before.points + mine.first * p, after.points);
    nv_layout_constrain(&target->model->layout, count, before.points);
    standardise_by(&self, &before);
    for (int64_t pass = 0; pass < passes; pass++) {
        const nv_stream stream = {proposals->stream.seed, NV_RANDOM_TEST, pass, mine.first};
        NV_TRY(move_draws(proposals, &sampler, batch, nv_share(count, mixture->grid.ranks, 0).count,
                          stream, &after, error));
        add_unseen(&self, proposals, &after, sampler.work);
    }
    nv_layout_constrain(&target->model->layout, mine.count, after.points);
    add_pairs(&self, &before, mine.first, &after);
    self.counts[1] = sampler.chains.tally.divergences;
    nv_sum(target->world, 2 * comparisons + p + 2, sums);
    nv_broadcast(target->everyone, 0, 2 * comparisons + p + 2, sums);
    *drift = (nv_drift){count, comparisons, self.counts[0] / (double)count,
                        .divergences = self.counts[1]};
    for (int64_t i = 0; i < comparisons; i++)
        drift->drift = fmax(drift->drift, fabs(sums[i]) / sqrt(self.squares[i]));
    for (int64_t i = 0; i < p; i++)
        drift->unseen = fmax(drift->unseen, self.unseen[i] / (double)(count * passes));
    return NATVI_OK;
}
