/* The fit has converged when a full step without noise would move q by less than a tolerance in
 * KL, and noise has left less than that in the iterate. While noise hides the step the draws
 * double. At their limit, or sooner for some mixtures, the steps shrink like 1 / t instead, which
 * averages the iterates. */
#include "fit/phases/stopping.h"

#include "base/trace.h"
#include "fit/estimate/estimator.h"

#include <math.h>

static const struct {
    double least_tolerance;  /* nats: it moves no mean by more than 0.09 standard deviations */
    double exact_tolerance;  /* where there is no noise */
    double share_of_gap;     /* polishing is idle far below the KL that the family cannot remove */
    double share_of_barrier; /* a penalty's minimum is itself only a rough place for q */
    double most_tolerance, most_for_each; /* parameter: a poor family must still reach its best */
    double minibatch_share; /* of that: minibatches add to the variance of b, and so to the gap */
    double shape_share;     /* a single shape is asked for to remove the last hundredth of a nat */
    double provisional_slack; /* a later stage will do the rest */
    double worst_coordinate;  /* standard deviations; a total in KL can hide one parameter */
    int64_t calm;             /* iterations, since one can meet the rule by chance */

    int64_t many;         /* components on a mode: their draws are dear, and their errors cancel */
    double many_slack;    /* on the tolerance, for that reason */
    int64_t many_samples; /* with fewer, noise would undo their split */
    int64_t very_many, very_short;        /* so many that a split settles in so few iterations */
    int64_t shortest_mixture;             /* iterations, for two windows of the ELBO */
    int64_t shortest_window;              /* under a slow rule, whose steps are mostly noise */
    int64_t longest_yielding;             /* iterations, on components that will change anyway */
    int64_t first_stall_review;           /* a shorter stage cannot show that the ELBO is level */
    double stiff_barrier;                 /* nats: it takes a quarter of the draws */
    int64_t shortest_level;               /* iterations */
    int64_t first_restart, last_restart;  /* iterations */
    double restart_gap;                   /* a closer fit is not stuck */
    int64_t handover_window;              /* iterations */
    double handover_share;                /* of the gap */
    double hopeless_gap;                  /* nats: no family or growth would close it */
    double metric_cost;                   /* of the chains': what their metric is worth */
    double early_cost;                    /* of the chains': a cheaper fit may as well finish */
    double early_gap, early_share;        /* nats, too many for importance weights; and of those */
    double settled_gap, settled_for_each; /* with a larger gap, q may be crossing a saddle */
    double climb;                         /* nats in two iterations */
    double ample_signal;                  /* over the noise */
    int64_t flat_every, flat_reviews; /* a fit that is merely too narrow grows out of a plateau */

    int64_t most_samples;                     /* beyond it, averaging is as good */
    int64_t numbers_for_each, numbers_in_all; /* in the draws, to bound their memory */
} limits = {.least_tolerance = 0.004,
            .exact_tolerance = 1e-8,
            .share_of_gap = 0.03,
            .share_of_barrier = 0.15,
            .most_tolerance = 0.05,
            .most_for_each = 1e-3,
            .minibatch_share = 0.25,
            .shape_share = 0.2,
            .provisional_slack = 5,
            .worst_coordinate = 0.15,
            .calm = 2,
            .many = 8,
            .many_slack = 2.5,
            .many_samples = 64,
            .very_many = 32,
            .very_short = 4,
            .shortest_mixture = 6,
            .shortest_window = 8,
            .longest_yielding = 100,
            .first_stall_review = 64,
            .stiff_barrier = 1,
            .shortest_level = 32,
            .first_restart = 4,
            .last_restart = 128,
            .restart_gap = 0.25,
            .handover_window = 4,
            .handover_share = 0.1,
            .hopeless_gap = 20,
            .metric_cost = 0.2,
            .early_cost = 0.05,
            .early_gap = 0.12,
            .early_share = 0.5,
            .settled_gap = 1,
            .settled_for_each = 0.02,
            .climb = 1,
            .ample_signal = 16,
            .flat_every = 4,
            .flat_reviews = 4,
            .most_samples = 4096,
            .numbers_for_each = 1 << 23,
            .numbers_in_all = 1 << 26};

static int64_t affordable_samples(const nv_family *family, int64_t components)
{
    const int64_t numbers = nv_min(limits.numbers_for_each, limits.numbers_in_all / components);
    return nv_max(4, nv_min(limits.most_samples, numbers / family->dimension) / 4 * 4);
}

int64_t nv_first_samples(const nv_fit_options *options, const nv_family *family, int64_t components)
{
    if (options->samples > 0)
        return options->samples;
    const int64_t each = nv_min(options->estimator->first_samples(family->structure),
                                affordable_samples(family, components));
    return options->shared_draws ? each * components : each;
}

int64_t nv_most_samples(const nv_fit_options *options, const nv_family *family, int64_t components)
{
    const int64_t first = nv_first_samples(options, family, components);
    if (options->samples > 0 || (options->step > 0 && options->iterations > 0))
        return first;
    /* More draws do nothing about a minibatch's own noise. */
    const int64_t useful = options->batch > 0 ? 4 * first : INT64_MAX;
    return nv_max(first, nv_min(useful, affordable_samples(family, components)));
}

static double tolerance(const nv_stage *stage)
{
    if (stage->noiseless)
        return limits.exact_tolerance;
    const double most = (limits.most_tolerance + limits.most_for_each * (double)stage->dimension) *
                        (stage->minibatches ? limits.minibatch_share : 1);
    const double slack = (stage->provisional ? limits.provisional_slack : 1) *
                         (stage->on_a_mode >= limits.many ? limits.many_slack : 1);
    const double usual =
        fmax(limits.least_tolerance, slack * fmin(limits.share_of_gap * stage->last.gap, most));
    return fmax(stage->shaped && stage->components == 1 ? usual * limits.shape_share : usual,
                limits.share_of_barrier * stage->last.barrier);
}

void nv_stopping_reset(nv_stopping *self, const nv_stage *stage)
{
    const int64_t least = stage->on_a_mode >= limits.many ? limits.many_samples : 0;
    const int64_t halved = nv_min(nv_max(self->samples / 8 * 4, least), stage->most_samples);
    *self = (nv_stopping){.samples = nv_max(stage->first_samples, halved), .damping = 1};
}

/* A mixture that only needs polishing is in place, and averaging wastes no draws. A large one
 * shortens its step once before it asks for more. */
static void reduce_noise(nv_stopping *self, const nv_stage *stage)
{
    const bool averages =
        stage->polishing || (stage->on_a_mode >= limits.many && self->damping > 0.7);
    if (self->samples < stage->most_samples && !averages)
        self->samples = nv_min(2 * self->samples, stage->most_samples);
    else if (stage->automatic)
        self->damping = 1 / (1 / self->damping + 0.5);
}

typedef struct {
    double mean, variance_of_mean;
} average;

/* Over `count` iterations, which end `back` before the last. */
static average average_elbo(const nv_stage *stage, int64_t back, int64_t count)
{
    const double *rows =
        stage->trace + (stage->length - back - count) * NV_TRACE_COLUMNS + NV_TRACE_ELBO;
    const double n = (double)count;
    average result = {0};
    for (int64_t i = 0; i < count; i++)
        result.mean += rows[i * NV_TRACE_COLUMNS] / n;
    for (int64_t i = 0; i < count; i++)
        result.variance_of_mean += pow(rows[i * NV_TRACE_COLUMNS] - result.mean, 2) / (n * n);
    return result;
}

/* At each doubling of the length: has the ELBO risen, although the gradient says that it can? */
static bool has_stalled(nv_stopping *self, const nv_stage *stage, bool averaging)
{
    const int64_t length = stage->length;
    if (length < limits.first_stall_review || (length & (length - 1)) != 0)
        return false;
    const average early = average_elbo(stage, length / 2, length / 4);
    const average late = average_elbo(stage, 0, length / 4);
    const double doubt = sqrt(early.variance_of_mean + late.variance_of_mean);
    const bool rose = late.mean - early.mean > tolerance(stage) + doubt;
    self->idle = averaging || rose ? 0 : self->idle + 1;
    return self->idle >= 2;
}

/* Overlapping components creep into place on gradients too small to see in one iteration. Then the
 * ELBO of the stage's last quarter is clearly above that of the quarter before. */
static bool mixture_is_rising(const nv_stage *stage, int64_t samples)
{
    if (stage->on_a_mode >= limits.very_many && stage->length < limits.shortest_mixture)
        return stage->length < limits.very_short;
    if (stage->components == 1 || stage->length < limits.shortest_mixture)
        return stage->components > 1;
    const int64_t window = nv_max(stage->length / 4, limits.shortest_mixture / 2);
    const double rise =
        average_elbo(stage, 0, window).mean - average_elbo(stage, window, window).mean;
    const double pairs = (double)(window * stage->components * samples) / 2;
    return rise > fmax(limits.least_tolerance / 2, limits.share_of_gap * stage->last.gap) +
                      sqrt(4 * stage->last.gap / pairs);
}

/* A slow rule's steps are mostly noise, so only the ELBO tells whether it is still under way. */
static bool slow_rule_is_rising(const nv_stage *stage)
{
    const int64_t window = nv_max(limits.shortest_window, stage->length / 8);
    if (!stage->slow || stage->length < 2 * window)
        return stage->slow;
    const average late = average_elbo(stage, 0, window);
    return late.mean - average_elbo(stage, window, window).mean >
           tolerance(stage) + 4 * sqrt(late.variance_of_mean);
}

/* Many boundaries make the barrier so stiff and noisy that its signal is slow to fade. Near the
 * posterior, an ELBO that moves by less than the barrier shows that steps have little more to give.
 */
static bool is_level_at_barrier(const nv_stage *stage)
{
    const int64_t window = stage->length / 4;
    const nv_statistics *last = &stage->last;
    if (stage->length < limits.shortest_level || last->barrier < limits.stiff_barrier ||
        last->kept < 0.25 || last->gap > (double)stage->dimension)
        return false;
    const double rise =
        average_elbo(stage, 0, window).mean - average_elbo(stage, window, window).mean;
    return fabs(rise) < last->barrier;
}

double nv_stage_draws(const nv_stage *stage)
{
    double draws = 0;
    for (int64_t i = 0; i < stage->length; i++)
        draws += stage->trace[i * NV_TRACE_COLUMNS + NV_TRACE_SAMPLES];
    return draws * (double)stage->components;
}

/* Whether q may end up as no more than the metric of chains. */
static bool may_be_metric(const nv_stage *stage)
{
    return stage->open_ended && stage->automatic && !stage->slow && !stage->minibatches &&
           isfinite(stage->chain_draws) && stage->last.barrier == 0;
}

/* Chains need only a rough fit. One whose ELBO moves by little beside the KL that it cannot remove
 * is good enough for them. If q is wanted for itself, it must also have cost more than they will.
 */
static bool can_hand_over(const nv_stage *stage)
{
    const int64_t window = stage->length / 4;
    const bool only_metric = may_be_metric(stage) && stage->last.gap > limits.hopeless_gap;
    if (isinf(stage->chain_draws) || window < limits.handover_window || stage->last.kept < 0.25 ||
        nv_stage_draws(stage) < (only_metric ? limits.metric_cost : 1) * stage->chain_draws)
        return false;
    const double rise =
        average_elbo(stage, 0, window).mean - average_elbo(stage, window, window).mean;
    return fabs(rise) < limits.handover_share * fmin(stage->last.gap, (double)stage->dimension);
}

static bool review_is_due(const nv_stage *stage)
{
    return stage->length > limits.flat_every && stage->length % limits.flat_every == 0;
}

/* Once it is plain that the weights will not be used, the chains' own warp does more for them than
 * further steps would. A few draws can make either iteration's gap spike. An ELBO that still
 * creeps upwards is on a ridge, whose end suits them better. It calls for a review,
 * which would show an improper posterior. */
static bool can_hand_over_early(const nv_stopping *before, const nv_stage *stage)
{
    const int64_t window = nv_min(stage->length / 4, limits.handover_window);
    const double gap = fmin(before->gap, stage->last.gap);
    const double signal = fmin(before->signal, stage->last.signal);
    const double most_gap = limits.settled_gap + limits.settled_for_each * (double)stage->dimension;
    if (!may_be_metric(stage) || stage->length < 2 * limits.flat_every || stage->flat ||
        gap > most_gap || gap - fmax(signal, 0) < limits.early_gap ||
        nv_stage_draws(stage) < limits.early_cost * stage->chain_draws)
        return false;
    const double rise =
        average_elbo(stage, 0, window).mean - average_elbo(stage, window, window).mean;
    const double loss = fmin(gap, sqrt((double)stage->dimension));
    const double chance = sqrt(8 * gap / (double)(window * before->samples));
    return fmax(fabs(rise), signal) < limits.early_share * loss &&
           rise < limits.handover_share * loss + chance;
}

/* Far from the posterior a few wild draws make the noise, and more draws only bring wilder ones. */
static bool is_climbing(const nv_stage *stage)
{
    const int64_t window = nv_min(stage->length / 2, 2);
    return may_be_metric(stage) && window > 0 &&
           average_elbo(stage, 0, window).mean - average_elbo(stage, window, window).mean >
               limits.climb;
}

static nv_decision judge(nv_stopping *self, const nv_stage *stage)
{
    const nv_statistics *last = &stage->last;
    const nv_stopping before = *self;
    const double limit = tolerance(stage);
    const double step = fmin(last->step, 1);
    self->gap = last->gap;
    self->signal = (1 - before.damping) * self->signal + before.damping * last->signal;
    self->jitter = (1 - step) * (1 - step) * self->jitter + step * step * last->noise;

    /* One iteration measures the signal only to about the size of its noise. */
    const double doubt = before.damping < 1 ? sqrt(before.damping) * last->noise / 2 : 0;
    const double worst = fmax(limits.worst_coordinate / sqrt(before.damping),
                              sqrt(limits.share_of_barrier * last->barrier));
    const bool rising = slow_rule_is_rising(stage);
    const bool calm = !rising && self->signal <= 2 * limit + doubt && self->jitter <= limit &&
                      last->scale_gain <= limit && last->kept >= 0.25 &&
                      (stage->provisional || last->worst <= worst);
    self->calm = calm ? self->calm + 1 : 0;
    const bool noisy = !rising && 2 * last->noise > self->signal;
    if (may_be_metric(stage) && !calm && last->signal > limits.ample_signal * last->noise)
        self->samples = nv_max(self->samples / 8 * 4, stage->first_samples);
    if (!calm && noisy && last->scale_gain < last->noise && !is_climbing(stage))
        reduce_noise(self, stage);
    else if (!calm && !noisy)
        self->damping = fmin(1, 1.5 * self->damping);
    if ((self->calm >= limits.calm && !mixture_is_rising(stage, before.samples)) ||
        is_level_at_barrier(stage) || can_hand_over(stage) || can_hand_over_early(&before, stage))
        return NV_CONVERGED;
    return has_stalled(self, stage, noisy && before.damping < 0.2) ? NV_STALLED : NV_RUNNING;
}

bool nv_stopping_reviews(const nv_stopping *self, const nv_stage *stage)
{
    return review_is_due(stage) || self->calm + 1 >= limits.calm ||
           can_hand_over_early(self, stage);
}

/* At each doubling of the length, and when the rule is about to be met. */
bool nv_stopping_may_restart(const nv_stopping *self, const nv_stage *stage)
{
    const int64_t length = stage->length;
    const bool doubled = length >= limits.first_restart && (length & (length - 1)) == 0;
    const bool poor = stage->last.gap > limits.restart_gap || stage->last.barrier > 0;
    return length <= limits.last_restart && stage->components == 1 && poor &&
           (doubled || self->calm + 1 == limits.calm);
}

nv_decision nv_stopping_decide(nv_stopping *self, const nv_stage *stage)
{
    const nv_decision verdict = judge(self, stage);
    /* A fixed step leaves q noisy, and a review that follows q's axes then often misses a plateau.
     */
    if (review_is_due(stage) && (stage->flat || stage->automatic))
        self->flat = stage->flat ? self->flat + 1 : 0;
    if (verdict == NV_RUNNING ? self->flat >= limits.flat_reviews : stage->flat)
        return NV_IMPROPER;
    const bool long_enough = stage->yields && stage->length >= limits.longest_yielding;
    return verdict == NV_RUNNING && long_enough ? NV_NEXT : verdict;
}

double nv_recent_elbo(const nv_stage *stage)
{
    return average_elbo(stage, 0, stage->components > 1 ? limits.shortest_mixture / 2 : 2).mean;
}

double nv_stopping_fraction(const nv_stopping *self, const nv_stage *stage)
{
    return 1 / (1 + log10(fmax(fmax(self->signal, self->jitter) / tolerance(stage), 1)));
}
