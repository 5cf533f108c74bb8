#include "sample/adaptation.h"

#include "parallel/collective.h"
#include "sample/warp_fit.h"

enum {
    MOST_EXAMPLES = 1024,
    ROWS_FOR_EACH = 2, /* example: neighbouring rows are much alike */
    EXAMPLE_NUMBERS = 1 << 20
};

/* Of the gain. A warp that fits no worse is taken, since it has seen more of its drivers' tails,
 * which count for little in the misfit. */
static const double least_renewal = 0.98;

/* Evenly spaced rows of each chain, in quarters. The quarters that come last, and so are held out,
 * are of all times and all chains: only one chain may have seen a tail, and not for long. */
static natvi_status gather_examples(nv_arena *arena, const nv_ensemble *self, int64_t recorded,
                                    nv_examples *examples, natvi_error *error)
{
    nv_metric plain = self->metric;
    plain.warp.numbers = NULL;
    const int64_t p = plain.dimension;
    const int64_t chains = self->sizes.chains;
    const int64_t length = nv_history_length(&self->kept, recorded);
    const int64_t most = nv_min(MOST_EXAMPLES, EXAMPLE_NUMBERS / p);
    const int64_t each = nv_max(1, nv_min(length / ROWS_FOR_EACH, most / chains) / 4);
    const int64_t size = 4 * chains * each * p;
    double *numbers = NV_NEW(arena, double, 2 * size + each);
    NV_TRY(nv_agree(plain.target->everyone, nv_arena_check(arena, error), error));
    *examples = (nv_examples){4 * chains * each, numbers, numbers + size};
    for (int64_t n = 0; n < 4 * self->mine.count; n++) {
        const int64_t chain = self->mine.first + n / 4;
        double *points = numbers + ((chain + n) % 4 * chains + chain) * each * p;
        for (int64_t i = 0; i < each; i++) {
            const int64_t row = (n % 4 * each + i) * length / (4 * each);
            nv_copy(p, nv_history_row(&self->kept, n / 4, row), points + i * p);
        }
        nv_metric_evaluate(&plain, each, points, numbers + 2 * size, points + size);
    }
    nv_sum(plain.target->world, 2 * size, numbers);
    return nv_target_agree(plain.target, error);
}

/* The first rank learns it, since the ranks must not round its choices their own ways. */
static natvi_status learn_warp(const nv_ensemble *self, int64_t recorded, double *gain,
                               natvi_error *error)
{
    MPI_Comm everyone = self->metric.target->everyone;
    nv_arena arena NV_SCOPED = {0};
    nv_examples examples;
    int rank = 0;
    MPI_Comm_rank(everyone, &rank);
    NV_TRY(gather_examples(&arena, self, recorded, &examples, error));
    const natvi_status status =
        rank == 0 ? nv_fit_warp(&self->metric, examples, &self->next_warp, gain, error) : NATVI_OK;
    NV_TRY(nv_agree(everyone, status, error));
    nv_broadcast(everyone, 0, 1, gain);
    nv_broadcast(everyone, 0, nv_warp_size(self->metric.dimension), self->next_warp.numbers);
    return NATVI_OK;
}

/* Each log scale gives up what chance could have made of it, at an effective size of a quarter of
 * the trajectories. */
static double measure_scales(nv_ensemble *self, int64_t recorded, bool afresh)
{
    const nv_metric *metric = &self->metric;
    const int64_t p = metric->dimension;
    const int64_t length = nv_history_length(&self->kept, recorded);
    const double count = (double)(length * self->sizes.chains);
    double *sums = self->work + self->mine.count * p;
    nv_fill(2 * p, 0, sums);
    for (int64_t row = 0; row < length && self->mine.count > 0; row++) {
        for (int64_t c = 0; c < self->mine.count; c++) {
            nv_copy(p, nv_history_row(&self->kept, c, row), self->work + c * p);
            nv_warp_undo(&self->next_warp, self->work + c * p, NULL);
        }
        nv_component_whiten(&metric->family, nv_metric_component(metric, metric->heaviest),
                            self->mine.count, self->work, self->work);
        for (const double *z = self->work; z < sums; z += p)
            for (int64_t i = 0; i < p; i++) {
                sums[i] += z[i] / count;
                sums[p + i] += z[i] * z[i] / count;
            }
    }
    nv_sum(metric->target->world, 2 * p, sums);
    nv_broadcast(metric->target->everyone, 0, 2 * p, sums);
    const double chance = 2 * sqrt(2 * (double)nv_transition_rows(metric, 0) / count);
    double largest = 0;
    for (int64_t i = 0; i < p; i++) {
        const double scale = afresh ? 1 : self->scales[i];
        const double change = log(sqrt(sums[p + i] - sums[i] * sums[i]) / scale);
        const double clear = isfinite(change) ? fmax(fabs(change) - chance, 0) : 0;
        self->next_scales[i] = scale * exp(copysign(clear, change));
        largest = fmax(largest, clear);
    }
    return exp(largest);
}

natvi_status nv_ensemble_learn(nv_ensemble *self, int64_t recorded, double least_gain,
                               double *change, natvi_error *error)
{
    const nv_warp *warp = &self->metric.warp;
    double gain = 1;
    if (warp->numbers)
        NV_TRY(learn_warp(self, recorded, &gain, error));
    const bool renewed = warp->numbers && gain >= least_renewal;
    if (warp->numbers && !renewed)
        nv_copy(nv_warp_size(warp->dimension), warp->numbers, self->next_warp.numbers);
    const double scale_change = measure_scales(self, recorded, renewed);
    *change = gain >= least_gain ? INFINITY : scale_change;
    return NATVI_OK;
}

void nv_ensemble_adapt(nv_ensemble *self)
{
    const nv_warp *warp = &self->metric.warp;
    const int64_t p = self->metric.dimension;
    nv_copy(p, self->next_scales, self->scales);
    if (!warp->numbers)
        return;
    for (int64_t c = 0; c < self->mine.count; c++) {
        nv_warp_apply(warp, self->sampler.chains.points + c * p);
        nv_warp_undo(&self->next_warp, self->sampler.chains.points + c * p, NULL);
    }
    nv_copy(nv_warp_size(p), self->next_warp.numbers, warp->numbers);
}
