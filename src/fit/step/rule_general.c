/* An iteration for a general family. With gradients g and directions d = F^-1 g from two halves of
 * the draws, a full step covers a KL of g . d / 2: its signal is g_0 . d_1 / 2, and the rest is
 * noise.
 *
 * The automatic step has a trust region in KL. A large step must lower the mean of b over the
 * iteration's own random numbers, and a secant rule catches overshoots in small ones. Under
 * `task: minimize` b is l alone, whose scale is arbitrary: every step is checked, and may exceed 1.
 * Unlike solve/line_search.h, the search asks only for a fall in a noisy mean, and each failure
 * narrows the trust region.
 */
#include "fit/step/rule.h"

#include "family/general.h"
#include "fit/estimate/estimator.h"
#include "fit/estimate/minibatch.h"
#include "fit/estimate/replicas.h"

enum {
    MOST_TRIES = 12
};

static const double unchecked_kl = 0.25;

/* The end of a record. The last direction follows it, and then the general family's memory. */
typedef struct {
    double size, slope; /* of the last step: its size, and g . d */
    double travelled;   /* the roots of the steps' KLs, summed since the anchor was set */
} history;

enum {
    HISTORY_SIZE = sizeof(history) / sizeof(double)
};

_Static_assert(HISTORY_SIZE == 3, "checkpoints hold a history as it is");

static int64_t record_size(const nv_family *family, const nv_fit_options *options)
{
    (void)options;
    const nv_general_sizes sizes = family->kind->general->sizes(family);
    return HISTORY_SIZE + sizes.gradient + sizes.memory;
}

/* A direction for each half. */
static int64_t work_size(const nv_family *family, const nv_fit_options *options)
{
    (void)options;
    return NV_HALVES * family->kind->general->sizes(family).gradient;
}

typedef struct {
    nv_iteration *it;
    nv_slot *slot;
    const nv_general_family *general;
    nv_general_sizes sizes;
    history *last;
    double *last_direction;
    int64_t memory; /* where the general family's lies in a record */
} iteration;

static nv_general_draws draws_of(const iteration *self, int half)
{
    const nv_iteration *it = self->it;
    const nv_range mine = it->work.halves[half];
    const int64_t p = it->family.dimension;
    return (nv_general_draws){.stream = nv_iteration_stream(it, NV_RANDOM_FIT, 0),
                              .first = it->work.firsts[half],
                              .count = mine.count,
                              .paired = it->estimator->order > 0,
                              .at_mean = it->estimator->at_mean,
                              .points = self->slot->points + mine.first * p,
                              .log_q = self->slot->log_own + mine.first,
                              .notes = self->slot->notes + mine.first * p};
}

/* Sets the slot's points, log q and loss under `component`, and maybe the loss's gradients. */
static void evaluate(const iteration *self, const double *component, bool gradients)
{
    nv_iteration *it = self->it;
    for (int h = 0; h < NV_HALVES; h++) {
        const nv_general_draws draws = draws_of(self, h);
        const int64_t first = it->work.halves[h].first;
        self->general->draw(&it->family, component, &draws);
        if (it->options->minimizes)
            nv_fill(draws.count, 0, draws.log_q);
        double *slopes = self->slot->slopes + first * it->family.dimension;
        nv_target_half(it, self->slot, h,
                       (nv_batch){.count = draws.count,
                                  .points = draws.points,
                                  .values = self->slot->loss + first,
                                  .gradients = gradients ? slopes : NULL});
    }
}

static double b_of(const iteration *self, int64_t s)
{
    return self->slot->loss[s] + self->slot->log_own[s];
}

/* Over the usable draws of a half. */
typedef struct {
    double kept, loss, log_q, squares;
} tally;

/* Rejects draws, and fills in the report's means. */
static void take_tally(const iteration *self, tally halves[NV_HALVES])
{
    nv_iteration *it = self->it;
    nv_slot *slot = self->slot;
    const int64_t p = it->family.dimension;
    const int64_t checked = it->estimator->order > 0 ? p : 0;
    for (int64_t s = 0; s < it->work.draws; s++) {
        const double b = slot->search.objective[s] = b_of(self, s);
        slot->weights[s] = isfinite(b) && nv_all_finite(checked, slot->slopes + s * p);
        it->target->pending.rejected += slot->weights[s] == 0;
        if (slot->weights[s] == 0)
            continue;
        tally *half = &halves[s >= it->work.halves[1].first];
        half->kept++;
        half->loss += slot->loss[s];
        half->log_q += slot->log_own[s];
        half->squares += pow(b - nv_reference(it), 2);
    }
    nv_group_sum(it, NV_HALVES * (int64_t)(sizeof(tally) / sizeof(double)), &halves->kept);
    const double kept = halves[0].kept + halves[1].kept;
    nv_report *report = slot->report;
    *report = (nv_report){.kept = kept / (double)it->work.samples,
                          .loss = (halves[0].loss + halves[1].loss) / kept,
                          .log_q = (halves[0].log_q + halves[1].log_q) / kept,
                          .responsibility = 1,
                          .promise = report->promise /* until there is another step */};
    const double excess = report->loss + report->log_q - nv_reference(it);
    report->spread = fmax((halves[0].squares + halves[1].squares) / kept - excess * excess, 0);
}

/* A draw's baseline is the mean of b over the rest of its half. */
static void accumulate(const iteration *self, int h, const tally *half)
{
    nv_iteration *it = self->it;
    nv_slot *slot = self->slot;
    const nv_range mine = it->work.halves[h];
    const double mean = (half->loss + half->log_q) / half->kept;
    for (int64_t s = mine.first; s < mine.first + mine.count; s++)
        it->work.advantages[s] = (b_of(self, s) - mean) * half->kept / fmax(half->kept - 1, 1);
    nv_general_losses losses = {.weights = slot->weights + mine.first,
                                .plain = !it->rule->automatic,
                                .searching = it->options->minimizes};
    if (it->estimator->order > 0)
        losses.gradients = slot->slopes + mine.first * it->family.dimension;
    else
        losses.advantages = it->work.advantages + mine.first;
    const nv_general_draws draws = draws_of(self, h);
    self->general->accumulate(&it->family, slot->component, &draws, &losses, slot->tangent_sums[h]);
}

/* Leaves g in the slot's first tangent sum, and d in the workspace's `rule`. A half without draws
 * repeats the other. */
static void estimate(const iteration *self)
{
    nv_iteration *it = self->it;
    nv_slot *slot = self->slot;
    const int64_t n = self->sizes.gradient;
    const int64_t size = it->family.structure->tangent_size;
    tally halves[NV_HALVES] = {0};
    evaluate(self, slot->component, it->estimator->order > 0);
    take_tally(self, halves);
    nv_fill(it->work.sums_size, 0, slot->sums);
    for (int h = 0; h < NV_HALVES; h++)
        accumulate(self, h, &halves[h]);
    nv_group_sum(it, it->work.sums_size, slot->sums);
    double *const *g = slot->tangent_sums;
    for (int h = 0; h < NV_HALVES; h++)
        nv_scale(size, 1 / fmax(halves[h].kept, 1), g[h]);
    for (int h = 0; h < NV_HALVES; h++)
        if (halves[h].kept == 0)
            nv_copy(size, g[1 - h], g[h]);
    double *const d[] = {it->work.rule, it->work.rule + n};
    self->general->solve(&it->family, slot->component, (const double *const *)g, d);
    slot->report->signal = (nv_dot(n, g[0], d[1]) + nv_dot(n, g[1], d[0])) / 4;
    for (int64_t i = 0; i < n; i++) {
        slot->report->noise += (g[0][i] - g[1][i]) * (d[0][i] - d[1][i]) / 8;
        g[0][i] = (g[0][i] + g[1][i]) / 2;
        d[0][i] = (d[0][i] + d[1][i]) / 2;
    }
}

static void move_candidate(const iteration *self, double size)
{
    const nv_iteration *it = self->it;
    double *candidate = self->slot->candidate;
    nv_copy(it->mixture->stride, self->slot->component, candidate);
    const nv_general_move move = {it->options->euclidean ? self->slot->tangent_sums[0]
                                                         : it->work.rule,
                                  size, !it->rule->automatic, it->options->momentum};
    self->general->step(&it->family, move, candidate, candidate + self->memory);
}

/* Whether the candidate lowers b on the same random numbers, and loses few of the draws. */
static bool improves(const iteration *self)
{
    nv_slot *slot = self->slot;
    double sums[2] = {0};
    evaluate(self, slot->candidate, false);
    for (int64_t s = 0; s < self->it->work.draws; s++) {
        const double change = b_of(self, s) - slot->search.objective[s];
        if (slot->weights[s] > 0)
            sums[!isfinite(change)] += isfinite(change) ? change : 1;
    }
    nv_group_sum(self->it, 2, sums);
    return sums[0] < 0 && sums[1] <= 0.25 * slot->report->kept * (double)self->it->work.samples;
}

/* With r the slope along the last direction, over what it was, that step's best size was its own
 * over 1 - r. */
static void adapt_gain(const iteration *self)
{
    double *gain = &self->slot->memory->factor.gain;
    const double r =
        nv_dot(self->sizes.gradient, self->slot->tangent_sums[0], self->last_direction) /
        self->last->slope;
    if (r < -0.5 && self->last->size > 0)
        *gain *= fmax(1 / (1 - r), 0.25);
    else if (r > 0)
        *gain = fmin(self->it->options->minimizes ? INFINITY : 1, *gain * (1 + fmin(r, 1) / 2));
}

/* Returns the size of the step that the candidate has taken. */
static double search(const iteration *self, double kl)
{
    nv_memory *memory = self->slot->memory;
    adapt_gain(self);
    const double wanted = memory->factor.gain * self->it->damping;
    double size = fmin(wanted, sqrt(memory->radius / kl));
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        move_candidate(self, size);
        if ((size * size * kl <= unchecked_kl && !self->it->options->minimizes) || improves(self)) {
            if (tries == 0 && size < wanted)
                memory->radius *= 9;
            return size;
        }
        size /= 3;
        if (self->it->options->minimizes)
            memory->factor.gain = size;
        memory->radius = fmax(size * size * kl, unchecked_kl);
    }
    move_candidate(self, 0);
    return 0;
}

static void propose(nv_iteration *it, nv_slot *slot)
{
    const nv_general_family *general = it->family.kind->general;
    const nv_general_sizes sizes = general->sizes(&it->family);
    double *kept = slot->component + it->mixture->stride - record_size(&it->family, it->options);
    const iteration self = {it,
                            slot,
                            general,
                            sizes,
                            (history *)kept,
                            kept + HISTORY_SIZE,
                            it->mixture->stride - sizes.memory};
    if (pow(self.last->travelled, 2) > 1 + 0.1 * (double)it->family.dimension)
        slot->memory->anchored = self.last->travelled = 0;
    nv_target_choose_rows(it, slot);
    estimate(&self);
    const double kl = nv_dot(sizes.gradient, slot->tangent_sums[0], it->work.rule) / 2;
    nv_copy(it->family.size, slot->component, slot->candidate);
    if (slot->report->kept == 0 || !isfinite(kl)) {
        slot->report->kept = 0;
        return;
    }
    double size = nv_fixed_step(it->options);
    if (it->rule->automatic)
        size = search(&self, kl);
    else
        move_candidate(&self, size);
    if (!nv_all_finite(it->family.size, slot->candidate)) {
        slot->report->kept = 0;
        return;
    }
    slot->report->step = it->rule->automatic ? size : it->options->step;
    slot->report->promise = (it->rule->automatic ? slot->memory->factor.gain : size) * kl;
    *self.last = (history){size, 2 * kl, self.last->travelled + size * sqrt(fmax(kl, 0))};
    nv_copy(sizes.gradient, it->work.rule, self.last_direction);
    nv_copy(sizes.memory, slot->candidate + self.memory, slot->component + self.memory);
}

const nv_update nv_general_update = {propose, NULL, record_size, work_size, .estimates = true};
