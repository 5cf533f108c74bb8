#include "fit/estimate/statistics.h"

#include "parallel/collective.h"

#include <math.h>

/* A component's step does not depend on its weight, so one held at this floor can recover. */
static const double lowest_log_weight = -20;

/* For this many iterations a component on a new mode counts in full, whatever its weight. */
static const double infancy = 20;

bool nv_weights_are_uniform(const nv_fit_options *options, int64_t count)
{
    return options->uniform_weights && count == options->components;
}

/* One at the floor may be wildly off, so it counts for nothing. */
static double weight_of(const nv_iteration *it, int64_t k)
{
    const double log_weight = it->mixture->log_weights[k];
    return log_weight > lowest_log_weight + 1 ? exp(log_weight) : 0;
}

static double mean_b(const nv_report *report)
{
    return report->loss + report->log_q;
}

static void add_means(const nv_iteration *it, nv_statistics *statistics)
{
    double mass = 0;
    for (int64_t k = 0; k < it->mixture->count; k++) {
        const nv_report *report = &it->work.reports[k];
        const double weight = weight_of(it, k);
        statistics->kept = fmin(statistics->kept, report->kept);
        if (!isfinite(mean_b(report)))
            continue;
        mass += weight;
        statistics->objective += weight * mean_b(report);
        statistics->elbo -= weight * (it->options->entropy * report->loss + report->log_q);
    }
    statistics->objective /= mass;
    statistics->elbo /= mass;
}

static void add_report(const nv_iteration *it, int64_t k, nv_statistics *statistics)
{
    const nv_report *report = &it->work.reports[k];
    const double weight = weight_of(it, k);
    const double say =
        report->age < infancy ? fmax(weight, 1 / (double)it->mixture->count) : weight;
    const double excess = mean_b(report) - statistics->objective;
    statistics->promise += weight * report->promise;
    if (say == 0 || report->kept < 0.25 || !isfinite(excess)) {
        statistics->signal += say;
        return;
    }
    statistics->gap += weight * report->spread / 2;
    statistics->signal += say * report->signal;
    statistics->noise += say * report->noise;
    statistics->barrier += weight * report->barrier;
    statistics->step += weight * report->step;
    statistics->scale_gain += say * report->scale_gain;
    statistics->worst = fmax(statistics->worst, sqrt(say) * report->worst);
    if (it->mixture->count == 1 || nv_weights_are_uniform(it->options, it->mixture->count))
        return;
    /* The weights' full step covers KL = sum_k pi_k excess_k^2 / 2, while the excess is small. */
    const double noise = weight * report->spread / (double)it->work.samples;
    statistics->signal += weight * fmin(excess * excess / 2, 1 + fabs(excess)) - noise;
    statistics->noise += noise;
}

nv_statistics nv_gather_statistics(nv_iteration *it)
{
    const nv_mixture *mixture = it->mixture;
    for (int64_t k = 0; k < mixture->count; k++)
        if (mixture->grid.member != 0 || !nv_grid_owns(&mixture->grid, k))
            it->work.reports[k] = (nv_report){0};
    nv_sum(it->target->world, mixture->count * (int64_t)(sizeof(nv_report) / sizeof(double)),
           (double *)it->work.reports);
    nv_statistics statistics = {.kept = 1};
    add_means(it, &statistics);
    for (int64_t k = 0; k < mixture->count; k++)
        add_report(it, k, &statistics);
    return statistics;
}

void nv_step_weights(nv_iteration *it, const nv_statistics *statistics, double step)
{
    nv_mixture *mixture = it->mixture;
    if (nv_weights_are_uniform(it->options, it->mixture->count))
        return;
    for (int64_t k = 0; k < mixture->count; k++) {
        const double excess = mean_b(&it->work.reports[k]) - statistics->objective;
        if (isfinite(excess))
            mixture->log_weights[k] -= step * excess;
    }
    nv_mixture_normalise(mixture);
    for (int64_t k = 0; k < mixture->count; k++)
        mixture->log_weights[k] = fmax(mixture->log_weights[k], lowest_log_weight);
    nv_mixture_normalise(mixture);
}
