/* The negative binomial of mean m and size r, whose variance is m / s with s = r / (r + m). Its
 * surrogate is the gamma with those moments, of shape alpha = m s and rate s < 1. The parameters
 * are log m and logit s = log(r / m), so the Poisson limit is at infinity in one of them. */
#include "base/generator.h"
#include "base/special.h"
#include "mle/distribution.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

static const double smallest_mean = 1e-9;
static const double largest_odds = 1e8;

enum {
    LOG_MEAN,
    LOG_ODDS,
    PARAMETERS,
    INFORMATION = PARAMETERS, /* the sums are the two scores, and the second's square */
    SUMS
};

/* The terms are three numbers for each row, and then for each count below NV_MLE_BLOCK, which most
 * rows repeat. */
typedef struct {
    double value, scores[PARAMETERS];
} outcome;

static outcome *outcomes(const nv_part *part)
{
    return (outcome *)part->terms;
}

static int64_t parameter_count(const nv_family *family)
{
    (void)family;
    return PARAMETERS;
}

static int64_t sum_count(const nv_family *family)
{
    (void)family;
    return SUMS;
}

static double rate_of(const nv_part *part)
{
    return 1 / (1 + exp(-part->parameters[LOG_ODDS]));
}

/* From the moments of sqrt y, by the delta method. */
static void begin(const nv_part *part, const double *mean, const double *covariance)
{
    part->parameters[LOG_MEAN] = log(fmax(*mean * *mean + *covariance, 0.01));
    part->parameters[LOG_ODDS] = -log(fmax(4 * *covariance - 1, 0.5));
}

static bool place(const nv_part *part)
{
    for (int64_t y = 0; y < NV_MLE_BLOCK; y++)
        outcomes(part)[NV_MLE_BLOCK + y].value = NAN;
    part->component[0] = exp(part->parameters[LOG_MEAN]);
    part->component[1] = sqrt(rate_of(part) / part->component[0]);
    return fabs(part->parameters[LOG_MEAN]) < 100 && fabs(part->parameters[LOG_ODDS]) < 100;
}

/* With Stirling's series for the gamma functions, no large terms cancel as r grows. */
static outcome evaluate(double m, double r, double y)
{
    const double excess = (y - m) / (r + m);
    const double log_ratio = excess > -0.5 ? log1p(excess) : log((r + y) / (r + m));
    const double rest = excess > -0.5 ? nv_log1p_rest(excess) : log_ratio - excess;
    double value = (r + y) * log_ratio;
    double by_size = rest;
    if (y > 0) {
        value += y * log(m / y) - 0.5 * log(2 * M_PI * y * (1 + y / r)) + nv_stirling_rest(r + y) -
                 nv_stirling_rest(r) - nv_stirling_rest(y);
        by_size += nv_digamma_rest(r) - nv_digamma_rest(r + y);
    }
    return (outcome){value, {r * (excess + by_size), r * by_size}};
}

static void score(const nv_part *part, int64_t count, const double *x, double *values)
{
    const double m = part->component[0];
    const double r = m * exp(part->parameters[LOG_ODDS]);
    outcome *rows = outcomes(part);
    for (int64_t i = 0; i < count; i++) {
        const bool small = x[i] < NV_MLE_BLOCK;
        outcome *known = small ? rows + NV_MLE_BLOCK + (int64_t)x[i] : rows + i;
        if (!small || isnan(known->value))
            *known = evaluate(m, r, x[i]);
        rows[i] = *known;
        values[i] = known->value;
    }
}

static void accumulate(const nv_part *part, int64_t count, const double *responsibilities)
{
    for (int64_t i = 0; i < count; i++) {
        const double *scores = outcomes(part)[i].scores;
        part->sums[LOG_MEAN] += responsibilities[i] * scores[LOG_MEAN];
        part->sums[LOG_ODDS] += responsibilities[i] * scores[LOG_ODDS];
        part->sums[INFORMATION] += responsibilities[i] * scores[LOG_ODDS] * scores[LOG_ODDS];
    }
}

static nv_wall wall_of(const nv_part *part, int which)
{
    return which == LOG_MEAN ? nv_wall_at(part->parameters[which], log(smallest_mean), -1, 1)
                             : nv_wall_at(part->parameters[which], log(largest_odds), 1, 1);
}

static double finish(const nv_part *part)
{
    double penalty = 0;
    for (int i = 0; i < PARAMETERS; i++) {
        part->gradient[i] = part->sums[i] - wall_of(part, i).slope;
        penalty += wall_of(part, i).value;
    }
    return penalty;
}

/* The gamma's information in log alpha, alpha^2 (trigamma(alpha) - 1 / alpha) */
static double shape_information(double alpha)
{
    return alpha * alpha * nv_trigamma_rest(alpha);
}

/* The gamma's Fisher matrix is diagonal in log m and log alpha = log m + log s. Near the Poisson
 * limit the likelihood's curvature in logit s equals its slope, which the gamma does not see; even
 * the plain step needs that there, or it would only ever backtrack. */
static void precondition(const nv_part *part, bool plain, double *vector)
{
    const double alpha = part->component[0] * rate_of(part);
    const double q = 1 / (1 + exp(part->parameters[LOG_ODDS]));
    const double shape = part->mass * shape_information(alpha);
    const double mean = part->mass * alpha + wall_of(part, LOG_MEAN).curvature;
    const bool nearly_poisson = q < 0.1 && part->sums[LOG_ODDS] > 0;
    const double extra = plain && !nearly_poisson
                             ? 0
                             : fabs(part->sums[LOG_ODDS]) + wall_of(part, LOG_ODDS).curvature;
    const double determinant = mean * shape * q * q + (mean + shape) * extra;
    const double g[] = {vector[LOG_MEAN], vector[LOG_ODDS]};
    vector[LOG_MEAN] = ((shape * q * q + extra) * g[0] - shape * q * g[1]) / determinant;
    vector[LOG_ODDS] = ((mean + shape) * g[1] - shape * q * g[0]) / determinant;
}

/* The mean parameters are m and E log x = log m - D(alpha), where D is nv_digamma_rest(). Newton's
 * method inverts log D, which is nearly linear in log alpha. */
static void move(const nv_part *part, double step, const double *direction)
{
    double *parameters = part->parameters;
    const double s = rate_of(part);
    double alpha = exp(parameters[LOG_MEAN]) * s;
    const double by_mean = step * direction[LOG_MEAN];
    const double by_shape = by_mean + step * (1 - s) * direction[LOG_ODDS];
    const double target = nv_digamma_rest(alpha) + nv_log1p_rest(by_mean) -
                          shape_information(alpha) / alpha * by_shape;
    if (!(target > 1e-100 && target < 1e100)) {
        parameters[LOG_ODDS] = NAN;
        return;
    }
    for (int i = 0; i < 8; i++) {
        const double rest = nv_digamma_rest(alpha);
        alpha *= pow(rest / target, rest * alpha / shape_information(alpha));
    }
    parameters[LOG_MEAN] += log1p(by_mean);
    parameters[LOG_ODDS] = -log(exp(parameters[LOG_MEAN]) / alpha - 1);
}

static int quantities(const nv_family *family, nv_quantity *list)
{
    (void)family;
    list[0] = (nv_quantity){"mean", 0, NV_POSITIVE};
    list[1] = (nv_quantity){"r", 0, NV_POSITIVE};
    return 2;
}

static void report(const nv_part *part, double *const *values)
{
    *values[0] = exp(part->parameters[LOG_MEAN]);
    *values[1] = exp(part->parameters[LOG_MEAN] + part->parameters[LOG_ODDS]);
}

static nv_edges edges(const nv_part *part)
{
    if (part->component[0] * part->mass < 1e-3)
        return (nv_edges){.last = "the mean ran to its boundary at 0, where r has no meaning: "
                                  "these counts are all zeros"};
    if (part->parameters[LOG_ODDS] > log(100) && part->sums[INFORMATION] < NV_NO_INFORMATION)
        return (nv_edges){.last = "the counts are not overdispersed, so r ran to its boundary at "
                                  "infinity, and the large figure given stands for that. A Poisson "
                                  "distribution with this mean fits as well"};
    return (nv_edges){0};
}

/* A Poisson count with a gamma mean. */
static void observe(const nv_family *family, const double *component, nv_stream stream,
                    int64_t first, int64_t count, double *points)
{
    (void)family;
    const double m = component[0];
    const double r = m / fmax(1 / (m * component[1] * component[1]) - 1, 1e-12);
    for (int64_t i = 0; i < count; i++) {
        nv_generator_state state;
        const gsl_rng own = nv_generator(stream, first + i, &state);
        const double mean = m * nv_mean_chi_square_quantile(2 * r, gsl_rng_uniform(&own));
        points[i] = nv_poisson_draw(&own, mean);
    }
}

const nv_surrogate nv_gamma_surrogate = {.support = NV_COUNTS,
                                         .parameter_count = parameter_count,
                                         .sum_count = sum_count,
                                         .warp = sqrt,
                                         .begin = begin,
                                         .place = place,
                                         .score = score,
                                         .accumulate = accumulate,
                                         .finish = finish,
                                         .precondition = precondition,
                                         .move = move,
                                         .quantities = quantities,
                                         .report = report,
                                         .edges = edges,
                                         .observe = observe};
