/* The fit has converged when a full step without noise would move q by less than a tolerance in
 * KL, and noise has left less than that in the iterate. While noise hides the step the draws
 * double. At their limit, or sooner for some mixtures, the steps shrink like 1 / t instead, which
 * averages the iterates. */
#include "fit/phases/stopping.h"

#include "base/trace.h"
#include "family/shape.h"
#include "fit/estimate/estimator.h"

#include <math.h>

enum {
    MOST_SAMPLES = 4096,
    NUMBERS_FOR_EACH = 1 << 23, /* in one component's draws */
    NUMBERS_IN_ALL = 1 << 26,
    MANY = 8,       /* components on a mode */
    VERY_MANY = 32, /* so many that a split changes q little, and soon settles */
    MANY_SAMPLES = 64,
    SHORTEST_VERY_MANY_STAGE = 4,
    SHORTEST_MIXTURE_STAGE = 6,
    LONGEST_DRIFT = 40,
    SHORTEST_WINDOW = 8,
    FIRST_REVIEW = 64
};

static const double least_tolerance = 0.004;
static const double exact_tolerance = 1e-8;
static const double worst_coordinate = 0.15; /* in standard deviations */

static int64_t affordable_samples(const nv_family *family, int64_t components)
{
    const int64_t numbers = nv_min(NUMBERS_FOR_EACH, NUMBERS_IN_ALL / components);
    return nv_max(4, nv_min(MOST_SAMPLES, numbers / family->dimension) / 4 * 4);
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

/* Whether a later stage will take over from these components. */
static bool provisional(const nv_fit *fit)
{
    const int64_t count = fit->mixture.count;
    if (nv_has_shape(&fit->family) && !fit->state.shaped)
        return true;
    return count > 1 && count != fit->options.components && !fit->state.polishing;
}

/* Many components on a mode make draws dear, and their errors largely cancel. */
static bool has_on_each_mode(const nv_fit *fit, int64_t on_a_mode)
{
    return fit->state.splits > 0 && fit->mixture.count >= on_a_mode * nv_max(1, fit->state.modes);
}

/* Polishing is idle far below the KL that the family cannot remove. */
static double tolerance(const nv_fit *fit, const nv_statistics *statistics)
{
    if (fit->options.estimator->at_mean) /* there is no noise */
        return exact_tolerance;
    /* Minibatches add to the variance of b, so that it overstates that KL. */
    const double ceiling =
        (0.05 + 1e-3 * (double)fit->family.dimension) / (fit->options.batch > 0 ? 4 : 1);
    const double slack = (provisional(fit) ? 5 : 1) * (has_on_each_mode(fit, MANY) ? 2.5 : 1);
    const double usual = fmax(least_tolerance, slack * fmin(0.03 * statistics->gap, ceiling));
    /* A single shape is asked for to remove the last hundredth of a nat. */
    return fit->state.shaped && fit->mixture.count == 1 ? usual / 5 : usual;
}

void nv_stopping_reset(nv_fit *fit)
{
    nv_fit_state *state = &fit->state;
    state->stage_start = state->iteration;
    /* Too much noise would undo a split. */
    const int64_t first = nv_first_samples(&fit->options, &fit->family, fit->mixture.count);
    const int64_t most = nv_most_samples(&fit->options, &fit->family, fit->mixture.count);
    const int64_t least = has_on_each_mode(fit, MANY) ? MANY_SAMPLES : 0;
    state->samples = nv_max(first, nv_min(nv_max(state->samples / 8 * 4, least), most));
    state->calm = state->idle = state->adrift = 0;
    state->damping = 1;
    state->signal = state->jitter = 0;
}

static void quieten(nv_fit *fit)
{
    nv_fit_state *state = &fit->state;
    const int64_t most = nv_most_samples(&fit->options, &fit->family, fit->mixture.count);
    /* A mixture that only needs polishing is in place, and averaging wastes no draws. A large one
     * shortens its step once before it asks for more. */
    const bool averages = state->polishing || (has_on_each_mode(fit, MANY) && state->damping > 0.7);
    if (state->samples < most && !averages)
        state->samples = nv_min(2 * state->samples, most);
    else if (fit->options.step == 0)
        state->damping = 1 / (1 / state->damping + 0.5);
}

typedef struct {
    double mean, variance_of_mean;
} average;

static average average_elbo(const nv_fit *fit, int64_t first, int64_t count)
{
    const double *rows = fit->trace + first * NV_TRACE_COLUMNS + NV_TRACE_ELBO;
    const double n = (double)count;
    average result = {0};
    for (int64_t i = 0; i < count; i++)
        result.mean += rows[i * NV_TRACE_COLUMNS] / n;
    for (int64_t i = 0; i < count; i++)
        result.variance_of_mean += pow(rows[i * NV_TRACE_COLUMNS] - result.mean, 2) / (n * n);
    return result;
}

/* At 64, 128, 256, ... iterations: has the ELBO risen, although the gradient says that it can? */
static bool stalled(nv_fit *fit, bool averaging, double limit)
{
    nv_fit_state *state = &fit->state;
    const int64_t length = state->iteration - state->stage_start;
    if (length < FIRST_REVIEW || (length & (length - 1)) != 0)
        return false;
    const average early = average_elbo(fit, state->stage_start + length / 4, length / 4);
    const average late = average_elbo(fit, state->iteration - length / 4, length / 4);
    const double doubt = sqrt(early.variance_of_mean + late.variance_of_mean);
    state->idle = averaging || late.mean - early.mean > limit + doubt ? 0 : state->idle + 1;
    return state->idle >= 2;
}

/* Overlapping components creep into place on gradients too small to see in one iteration. Then the
 * ELBO of the stage's last quarter is clearly above that of the quarter before. */
static bool drifting(const nv_fit *fit, const nv_statistics *statistics)
{
    const int64_t length = fit->state.iteration - fit->state.stage_start;
    if (has_on_each_mode(fit, VERY_MANY))
        return length < SHORTEST_VERY_MANY_STAGE;
    if (fit->mixture.count == 1 || length < SHORTEST_MIXTURE_STAGE)
        return fit->mixture.count > 1;
    if (length > LONGEST_DRIFT || fit->state.polishing)
        return false;
    const int64_t window = nv_max(length / 4, SHORTEST_MIXTURE_STAGE / 2);
    const average early = average_elbo(fit, fit->state.iteration - 2 * window, window);
    const average late = average_elbo(fit, fit->state.iteration - window, window);
    const double pairs = (double)(window * fit->mixture.count * fit->iteration.work.samples) / 2;
    return late.mean - early.mean >
           fmax(least_tolerance / 2, 0.03 * statistics->gap) + sqrt(4 * statistics->gap / pairs);
}

/* On a manifold a fit travels by many short steps, each of which is mostly noise. So it is the ELBO
 * that tells whether it is still under way. */
static bool travelling(const nv_fit *fit, double limit)
{
    const int64_t length = fit->state.iteration - fit->state.stage_start;
    const int64_t window = nv_max(SHORTEST_WINDOW, length / 8);
    if (!fit->options.on_manifold || length < 2 * window)
        return fit->options.on_manifold;
    const average early = average_elbo(fit, fit->state.iteration - 2 * window, window);
    const average late = average_elbo(fit, fit->state.iteration - window, window);
    return late.mean - early.mean > limit + 4 * sqrt(late.variance_of_mean);
}

nv_ending nv_stopping_judge(nv_fit *fit, const nv_statistics *statistics)
{
    nv_fit_state *state = &fit->state;
    const double limit = tolerance(fit, statistics);
    const double step = fmin(statistics->step, 1);
    const double damping = state->damping;
    state->signal = (1 - damping) * state->signal + damping * statistics->signal;
    state->jitter = (1 - step) * (1 - step) * state->jitter + step * step * statistics->noise;

    /* One iteration measures the signal only to about the size of its noise. */
    const double doubt = damping < 1 ? sqrt(damping) * statistics->noise / 2 : 0;
    const bool under_way = travelling(fit, limit);
    const bool calm = !under_way && state->signal <= 2 * limit + doubt && state->jitter <= limit &&
                      statistics->scale_gain <= limit && statistics->kept >= 0.25 &&
                      (provisional(fit) || statistics->worst <= worst_coordinate / sqrt(damping));
    state->calm = calm ? state->calm + 1 : 0;
    const bool noisy = !under_way && 2 * statistics->noise > state->signal;
    if (!calm && noisy && statistics->scale_gain < statistics->noise)
        quieten(fit);
    else if (!calm && !noisy)
        state->damping = fmin(1, 1.5 * damping);
    if (state->calm >= 2 && !drifting(fit, statistics))
        return NV_CONVERGED;
    return stalled(fit, noisy && damping < 0.2, limit) ? NV_STALLED : NV_RUNNING;
}

double nv_recent_elbo(const nv_fit *fit)
{
    const int64_t count = fit->mixture.count > 1 ? SHORTEST_MIXTURE_STAGE / 2 : 2;
    return average_elbo(fit, fit->state.iteration - count, count).mean;
}

double nv_stopping_fraction(const nv_fit *fit, const nv_statistics *statistics)
{
    const double distance = fmax(fit->state.signal, fit->state.jitter) / tolerance(fit, statistics);
    return 1 / (1 + log10(fmax(distance, 1)));
}
