/* Each kernel is written once, and compiled for each order. Arguments of exp are clamped to its
 * range, and further, since subnormal slopes would slow the matrix products. */
#include "model/glm/likelihood.h"

#include <gsl/gsl_sf_gamma.h>

#define LOWEST_EXPONENT (-500.0)
#define HIGHEST_EXPONENT 700.0
#define LARGEST_LOG_PHI 300.0

/* Defines NAME_strip(), which picks the copy of NAME_rows() for the strip's order. */
#define STRIP(name)                                                                                \
    NV_VECTORISED static nv_jet name##_strip(const nv_strip *strip)                                \
    {                                                                                              \
        if (strip->order == NV_VALUES)                                                             \
            return name##_rows(*strip, NV_VALUES);                                                 \
        return strip->order == NV_SLOPES ? name##_rows(*strip, NV_SLOPES)                          \
                                         : name##_rows(*strip, NV_CURVATURES);                     \
    }

/* f = (eta - y)^2 / (2 sigma^2) */
NV_INLINE nv_jet gaussian_rows(nv_strip s, nv_order order)
{
    const double precision = exp(-2 * s.d);
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (int64_t i = 0; i < s.count; i++) {
        const double residual = s.eta[i] - (s.y[i] - s.offset[i]);
        squares += residual * residual;
        if (order >= NV_SLOPES)
            s.eta[i] = precision * residual;
        if (order == NV_CURVATURES) {
            s.curvature[i] = precision;
            s.mixed[i] = -2 * precision * residual;
        }
    }
    squares *= precision;
    return (nv_jet){squares / 2, -squares, 2 * squares};
}

STRIP(gaussian)

/* n log(sigma sqrt(2 pi)) */
static nv_jet gaussian_shared(const nv_tally *tally, double d)
{
    return (nv_jet){tally->rows * (d + NV_HALF_LOG_TWO_PI), tally->rows, 0};
}

/* f = max(z, 0) + log(1 + exp(-|z|)), where z = (1 - 2 y) eta. One log serves all the rows. */
NV_INLINE nv_jet bernoulli_rows(nv_strip s, nv_order order)
{
    double sum = 0;
    double product = 1;
#pragma omp simd reduction(+ : sum) reduction(* : product)
    for (int64_t i = 0; i < s.count; i++) {
        const double sign = 1 - 2 * s.y[i];
        const double z = sign * (s.eta[i] + s.offset[i]);
        const double e = nv_exp(nv_at_least(-fabs(z), LOWEST_EXPONENT));
        const double larger = 1 / (1 + e); /* of the two probabilities */
        sum += nv_at_least(z, 0);
        product *= 1 + e;
        if (order >= NV_SLOPES)
            s.eta[i] = sign * larger * (z < 0 ? e : 1);
        if (order == NV_CURVATURES)
            s.curvature[i] = e * larger * larger;
    }
    return (nv_jet){.value = sum + log(product)};
}

STRIP(bernoulli)

/* f = m - y - y z, where the mean is m = max(y, 1) exp(z). Measuring z from log y keeps f small
 * near the fit, however large the counts. */
NV_INLINE nv_jet poisson_rows(nv_strip s, nv_order order)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < s.count; i++) {
        const double z = s.eta[i] + s.offset[i];
        const double e = nv_exp(nv_at_most(nv_at_least(z, LOWEST_EXPONENT), HIGHEST_EXPONENT));
        const double mean = z > HIGHEST_EXPONENT ? INFINITY : nv_at_least(s.y[i], 1) * e;
        sum += mean - s.y[i] - s.y[i] * z;
        if (order >= NV_SLOPES)
            s.eta[i] = mean - s.y[i];
        if (order == NV_CURVATURES)
            s.curvature[i] = mean;
    }
    return (nv_jet){.value = sum};
}

STRIP(poisson)

static double poisson_origin(double y)
{
    return y > 1 ? log(y) : 0;
}

/* log y! - y log y + y */
static double poisson_constant(double y)
{
    return y > 0 ? NV_HALF_LOG_TWO_PI + log(sqrt(y) * gsl_sf_gammastar(y)) : 0;
}

/* f = y log(1 + exp(-z)) + phi log(1 + exp(z)), where z = eta - log phi */
NV_INLINE nv_jet neg_binomial_rows(nv_strip s, nv_order order)
{
    double decays[NV_LONGEST_STRIP];
    double logs[NV_LONGEST_STRIP];
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++) {
        s.eta[i] += s.offset[i] - s.d;
        decays[i] = nv_exp(nv_at_least(-fabs(s.eta[i]), LOWEST_EXPONENT));
    }
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++)
        logs[i] = log(1 + decays[i]);
    const double phi = exp(s.d);
    double value = 0;
    double first = 0;
    double second = 0;
#pragma omp simd reduction(+ : value, first, second)
    for (int64_t i = 0; i < s.count; i++) {
        const double z = s.eta[i];
        const double e = decays[i];
        const double larger = 1 / (1 + e);
        const double common = logs[i] + (e - ((1 + e) - 1)) * larger; /* log1p(e) */
        const double phi_term = phi * (nv_at_least(z, 0) + common);
        const double pull = phi * larger * (z < 0 ? e : 1);
        const double slope = pull - s.y[i] * larger * (z < 0 ? 1 : e);
        const double curvature = (s.y[i] + phi) * e * larger * larger;
        value += s.y[i] * (nv_at_least(-z, 0) + common) + phi_term;
        if (order >= NV_SLOPES) {
            first += phi_term - slope;
            s.eta[i] = slope;
        }
        if (order == NV_CURVATURES) {
            second += phi_term - 2 * pull + curvature;
            s.curvature[i] = curvature;
            s.mixed[i] = pull - curvature;
        }
    }
    return (nv_jet){value, first, second};
}

STRIP(neg_binomial)

/* Beyond the limit phi^2 overflows, and the point is rejected. */
static nv_jet neg_binomial_shared(const nv_tally *tally, double d)
{
    return fabs(d) <= LARGEST_LOG_PHI ? nv_counts_loss(&tally->counts, d) : (nv_jet){NAN, NAN, NAN};
}

const nv_likelihood nv_likelihoods[NV_LIKELIHOODS] = {
    {"gaussian", NV_LINK_IDENTITY, "sigma", 4, gaussian_strip, .shared = gaussian_shared},
    {"bernoulli", NV_LINK_LOGIT, NULL, 30, bernoulli_strip, .response = NV_ZERO_OR_ONE},
    {"poisson", NV_LINK_LOG, NULL, 30, poisson_strip, poisson_constant, .origin = poisson_origin,
     .response = NV_COUNT},
    {"neg-binomial", NV_LINK_LOG, "phi", 70, neg_binomial_strip, .shared = neg_binomial_shared,
     .response = NV_COUNT}};

void nv_likelihood_tally(const nv_likelihood *likelihood, int64_t count, const double *y,
                         const int64_t *picks, nv_tally *tally)
{
    tally->rows = (double)count;
    tally->constant = 0;
    nv_counts_clear(&tally->counts);
    for (int64_t i = 0; likelihood->constant && i < count; i++)
        tally->constant += likelihood->constant(y[picks ? picks[i] : i]);
    for (int64_t i = 0; nv_likelihood_needs_counts(likelihood) && i < count; i++)
        nv_counts_add(&tally->counts, y[picks ? picks[i] : i]);
}
