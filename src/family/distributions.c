/* The distributions of family/univariate.h. Densities are those of w. */
#include "family/univariate.h"

#include "base/special.h"
#include "model/scalar.h"

#include <gsl/gsl_cdf.h>

/* Gamma: x^(a - 1) exp(-b x), with tau = (a, b) and w = log(a / b) + t. */

static void gamma_start(double mean, double scale, double *tau)
{
    tau[0] = fmax(1 / (scale * scale), 1);
    tau[1] = tau[0] * exp(-mean);
}

static double log_ratio(const double *tau)
{
    return log(tau[0] / tau[1]);
}

static double gamma_draw(const double *tau, const double *u)
{
    return log_ratio(tau) + nv_gamma_variate(tau[0], u[0]);
}

static double gamma_log_density(const double *tau, double w)
{
    return nv_gamma_variate_log_density(tau[0], w - log_ratio(tau));
}

static nv_univariate_slopes gamma_slopes(const double *tau, const double *u, double w)
{
    const double a = tau[0];
    const double t = w - log_ratio(tau);
    return (nv_univariate_slopes){
        .path = {u ? 1 / a + nv_gamma_variate_slope(a, u[0]) : 0, -1 / tau[1]},
        .slope = -a * expm1(t),
        .score = {t + nv_digamma_rest(a), -a * expm1(t) / tau[1]}};
}

static double trigamma(double a)
{
    return 1 / a + nv_trigamma_rest(a);
}

static void gamma_fisher(const double *tau, double *entries)
{
    entries[0] = trigamma(tau[0]);
    entries[1] = -1 / tau[1];
    entries[2] = tau[0] / (tau[1] * tau[1]);
}

/* Exponential: exp(-b x), with tau = (b). */

static void exponential_start(double mean, double scale, double *tau)
{
    (void)scale;
    tau[0] = exp(-mean);
}

static double exponential_centre(const double *tau)
{
    return -log(tau[0]);
}

static double exponential_draw(const double *tau, const double *u)
{
    return log(-log(u[0]) / tau[0]);
}

static double exponential_log_density(const double *tau, double w)
{
    return log(tau[0]) + w - tau[0] * exp(w);
}

static nv_univariate_slopes exponential_slopes(const double *tau, const double *u, double w)
{
    (void)u;
    const double slope = 1 - tau[0] * exp(w);
    return (nv_univariate_slopes){.path = {-1 / tau[0]}, .slope = slope, .score = {slope / tau[0]}};
}

static void exponential_fisher(const double *tau, double *entries)
{
    entries[0] = 1 / (tau[0] * tau[0]);
}

/* Beta: x^(a - 1) (1 - x)^(b - 1), with tau = (a, b). Its odds are a ratio of gamma variates. */

static void beta_start(double mean, double scale, double *tau)
{
    const double precision = fmax(1 / (scale * scale), 1);
    tau[0] = precision * (1 + exp(mean));
    tau[1] = precision * (1 + exp(-mean));
}

static double beta_draw(const double *tau, const double *u)
{
    return gamma_draw(tau, u) - nv_gamma_variate(tau[1], u[1]);
}

/* log (x / E[x]). With -w and the parameters swapped, it is that of 1 - x. */
static double log_share(double a, double b, double w)
{
    return fmin(w, 0) - log1p(exp(-fabs(w))) + log1p(b / a);
}

static double beta_log_density(const double *tau, double w)
{
    const double a = tau[0];
    const double b = tau[1];
    const double rest = nv_stirling_rest(a + b) - nv_stirling_rest(a) - nv_stirling_rest(b);
    return a * log_share(a, b, w) + b * log_share(b, a, -w) + 0.5 * log(a * b / (a + b)) -
           NV_HALF_LOG_TWO_PI + rest;
}

static nv_univariate_slopes beta_slopes(const double *tau, const double *u, double w)
{
    nv_univariate_slopes slopes = {.slope = tau[0] / (1 + exp(w)) - tau[1] / (1 + exp(-w))};
    for (int k = 0; k < 2; k++) {
        const double sign = k ? -1 : 1;
        slopes.path[k] = u ? sign * (1 / tau[k] + nv_gamma_variate_slope(tau[k], u[k])) : 0;
        slopes.score[k] = log_share(tau[k], tau[1 - k], sign * w) + nv_digamma_rest(tau[k]) -
                          nv_digamma_rest(tau[0] + tau[1]);
    }
    return slopes;
}

static void beta_fisher(const double *tau, double *entries)
{
    entries[1] = -trigamma(tau[0] + tau[1]);
    entries[0] = trigamma(tau[0]) + entries[1];
    entries[2] = trigamma(tau[1]) + entries[1];
}

/* Inverse Gaussian: x^(-3/2) exp(-(a x + b / x) / 2), with tau = (a, b). Its mean is
 * m = sqrt(b / a). The distribution of t = w - log m depends only on phi = sqrt(a b). */

static void wald_start(double mean, double scale, double *tau)
{
    const double phi = fmax(1 / (scale * scale), 1);
    tau[0] = phi * exp(-mean);
    tau[1] = phi * exp(mean);
}

static double wald_centre(const double *tau)
{
    return -log_ratio(tau) / 2;
}

/* 2 sqrt(phi) |sinh(t / 2)| is half-normal, and t < 0 has odds exp |t| (Michael, Schucany and Haas
 * 1976). */
static double wald_draw(const double *tau, const double *u)
{
    const double z = fabs(gsl_cdf_ugaussian_Pinv(u[0]));
    const double size = 2 * asinh(z / (2 * sqrt(sqrt(tau[0] * tau[1]))));
    return wald_centre(tau) + (u[1] * (1 + exp(-size)) < 1 ? -size : size);
}

static double wald_log_density(const double *tau, double w)
{
    const double phi = sqrt(tau[0] * tau[1]);
    const double t = w - wald_centre(tau);
    return 0.5 * (log(phi) - t) - NV_HALF_LOG_TWO_PI - 2 * phi * pow(sinh(t / 2), 2);
}

/* At a fixed level of the distribution function, dt / d log phi = 1 - 2 sqrt(phi) exp(t / 2) R,
 * where R is Mills's ratio at 2 sqrt(phi) cosh(t / 2). */
static nv_univariate_slopes wald_slopes(const double *tau, const double *u, double w)
{
    (void)u;
    const double phi = sqrt(tau[0] * tau[1]);
    const double t = w - wald_centre(tau);
    const double root = 2 * sqrt(phi);
    const double shift = 1 - root * exp(t / 2) / nv_log_normal_cdf(-root * cosh(t / 2)).slope;
    return (nv_univariate_slopes){
        .path = {(shift - 1) / (2 * tau[0]), (shift + 1) / (2 * tau[1])},
        .slope = -0.5 - phi * sinh(t),
        .score = {-phi * expm1(t) / (2 * tau[0]), (1 - phi * expm1(-t)) / (2 * tau[1])}};
}

static void wald_fisher(const double *tau, double *entries)
{
    const double phi = sqrt(tau[0] * tau[1]);
    entries[0] = phi / (4 * tau[0] * tau[0]);
    entries[1] = -1 / (4 * phi);
    entries[2] = (phi + 2) / (4 * tau[1] * tau[1]);
}

/* Bernoulli, with tau = (logit). */

static void bernoulli_start(double mean, double scale, double *tau)
{
    (void)scale;
    tau[0] = mean;
}

static double bernoulli_centre(const double *tau)
{
    return tau[0] > 0;
}

static double bernoulli_draw(const double *tau, const double *u)
{
    return u[0] * (1 + exp(-tau[0])) < 1;
}

static double bernoulli_log_density(const double *tau, double w)
{
    return fmin((2 * w - 1) * tau[0], 0) - log1p(exp(-fabs(tau[0])));
}

static nv_univariate_slopes bernoulli_slopes(const double *tau, const double *u, double w)
{
    (void)u;
    return (nv_univariate_slopes){.score = {(2 * w - 1) / (1 + exp((2 * w - 1) * tau[0]))}};
}

static void bernoulli_fisher(const double *tau, double *entries)
{
    entries[0] = 1 / (2 + 2 * cosh(tau[0]));
}

#define FUNCTIONS(name)                                                                            \
    .start = name##_start, .draw = name##_draw, .log_density = name##_log_density,                 \
    .slopes = name##_slopes, .fisher = name##_fisher

static const nv_univariate gamma_distribution = {.support = NV_HALF_LINE,
                                                 .count = 2,
                                                 .names = {"shape", "rate"},
                                                 .least = {NV_LEAST_SHAPE},
                                                 .centre = log_ratio,
                                                 FUNCTIONS(gamma)};

static const nv_univariate exponential_distribution = {.support = NV_HALF_LINE,
                                                       .count = 1,
                                                       .names = {"rate"},
                                                       .rigid = true,
                                                       .centre = exponential_centre,
                                                       FUNCTIONS(exponential)};

static const nv_univariate beta_distribution = {.support = NV_INTERVAL,
                                                .count = 2,
                                                .names = {"alpha", "beta"},
                                                .least = {NV_LEAST_SHAPE, NV_LEAST_SHAPE},
                                                .centre = log_ratio,
                                                FUNCTIONS(beta)};

static const nv_univariate wald_distribution = {.support = NV_HALF_LINE,
                                                .count = 2,
                                                .names = {"rate", "shape"},
                                                .centre = wald_centre,
                                                FUNCTIONS(wald)};

static const nv_univariate bernoulli_distribution = {.support = NV_TWO_POINTS,
                                                     .count = 1,
                                                     .names = {"logit"},
                                                     .centre = bernoulli_centre,
                                                     FUNCTIONS(bernoulli)};

const nv_family_kind nv_gamma_family = {"gamma", .general = &nv_continuous_factors,
                                        .details = &gamma_distribution};
const nv_family_kind nv_exponential_family = {"exponential", .general = &nv_continuous_factors,
                                              .details = &exponential_distribution};
const nv_family_kind nv_beta_family = {"beta", .general = &nv_continuous_factors,
                                       .details = &beta_distribution};
const nv_family_kind nv_inverse_gaussian_family = {
    "inverse-gaussian", .general = &nv_continuous_factors, .details = &wald_distribution};
const nv_family_kind nv_bernoulli_family = {"bernoulli", .general = &nv_discrete_factors,
                                            .details = &bernoulli_distribution};
