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

static void add_pair(const comparison *self, const double *before, const double *after, bool unseen)
{
    bool moved = false;
    for (int64_t i = 0; i < self->p; i++) {
        const double from = (before[i] - self->centre[i]) / self->sd[i];
        const double to = (after[i] - self->centre[i]) / self->sd[i];
        add_difference(self, i, to - from);
        add_difference(self, self->p + i, to * to - from * from);
        self->unseen[i] += unseen ? to * to : 0;
        moved |= after[i] != before[i];
    }
    self->counts[0] += moved;
}

/* Moves the draws in place. They are `first` onwards of them all. */
static natvi_status move_draws(const nv_proposals *proposals, nv_sampler *sampler, int64_t batches,
                               int64_t first, const nv_draws *draws, natvi_error *error)
{
    nv_chains *chains = &sampler->chains;
    const int64_t p = chains->metric->dimension;
    const int64_t most = chains->count;
    for (int64_t batch = 0; batch < batches; batch++) {
        NV_TRY(nv_check_interrupt(proposals->interrupt, error));
        const int64_t done = nv_min(batch * most, draws->count);
        chains->count = nv_min(most, draws->count - done);
        nv_copy(chains->count * p, draws->points + done * p, chains->points);
        nv_sampler_start(sampler);
        nv_sampler_move(sampler,
                        (nv_stream){proposals->stream.seed, NV_RANDOM_TEST, 0, first + done},
                        NV_LOCAL_MOVE);
        nv_copy(chains->count * p, chains->points, draws->points + done * p);
        for (int64_t c = 0; c < chains->count; c++)
            draws->log_p[done + c] = -chains->values[c];
    }
    return nv_target_agree(proposals->target, error);
}

static void compare(const comparison *self, const nv_proposals *proposals, const nv_draws *before,
                    int64_t first, const nv_draws *after)
{
    const nv_layout *layout = &proposals->target->model->layout;
    const int64_t p = self->p;
    double heaviest = -INFINITY;
    for (int64_t i = 0; i < proposals->count; i++)
        heaviest = fmax(heaviest, proposals->log_p[i] - proposals->log_q[i]);
    nv_layout_constrain(layout, before->count, before->points);
    nv_layout_constrain(layout, after->count, after->points);
    standardise_by(self, before);
    for (int64_t s = 0; s < after->count; s++) {
        const double log_weight = after->log_p[s] - after->log_q[s];
        const double rise = log_weight - (before->log_p[first + s] - before->log_q[first + s]);
        /* The weights of an exact fit differ only by rounding, which need not be symmetric. */
        add_difference(self, 2 * p, fabs(rise) > 1e-3 ? rise : 0);
        add_pair(self, before->points + (first + s) * p, after->points + s * p,
                 log_weight > heaviest + unseen_margin);
    }
}

natvi_status nv_measure_drift(nv_arena *arena, const nv_proposals *proposals, int64_t count,
                              nv_drift *drift, natvi_error *error)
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
    const int64_t batches = (nv_share(count, mixture->grid.ranks, 0).count + batch - 1) / batch;
    NV_TRY(move_draws(proposals, &sampler, batches, mine.first, &after, error));
    NV_TRY(nv_score_draws(mixture, target, &after, error));
    compare(&self, proposals, &before, mine.first, &after);
    self.counts[1] = sampler.chains.tally.divergences;
    nv_sum(target->world, 2 * comparisons + p + 2, sums);
    nv_broadcast(target->everyone, 0, 2 * comparisons + p + 2, sums);
    *drift = (nv_drift){count, comparisons, self.counts[0] / (double)count,
                        .divergences = self.counts[1]};
    for (int64_t i = 0; i < comparisons; i++)
        drift->drift = fmax(drift->drift, fabs(sums[i]) / sqrt(self.squares[i]));
    for (int64_t i = 0; i < p; i++)
        drift->unseen = fmax(drift->unseen, self.unseen[i] / (double)count);
    return NATVI_OK;
}
