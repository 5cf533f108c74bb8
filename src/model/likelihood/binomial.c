/* y successes in n trials, each with the log odds eta. Bernoulli's is the case n = 1. */
#include "model/likelihood/kernel.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_sf_gamma.h>

#define MOST_TRIALS 1e9 /* for GSL's sampler */

/* f = max(z, 0) + log(1 + exp(-|z|)), where z = (1 - 2 y) eta. Without weights, one log serves all
 * the rows. */
NV_INLINE double bernoulli_rows(nv_strip s, nv_order order, bool weighted)
{
    double sum = 0;
    double product = 1;
#pragma omp simd reduction(+ : sum) reduction(* : product)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const double sign = 1 - 2 * s.y[i];
        const double z = sign * (s.eta[i] + s.offset[i]);
        const double e = nv_decay(z);
        const double larger = 1 / (1 + e); /* of the two probabilities */
        sum += weighted ? weight * (nv_at_least(z, 0) + nv_log1p(e)) : nv_at_least(z, 0);
        product *= weighted ? 1 : 1 + e;
        if (order >= NV_SLOPES)
            s.eta[i] = weight * sign * larger * (z < 0 ? e : 1);
        if (order == NV_CURVATURES)
            s.curvature[i] = weight * e * larger * larger;
    }
    return sum + log(product);
}

NV_STRIP(bernoulli)

/* f = y log(1 + exp(-eta)) + (n - y) log(1 + exp(eta)) */
NV_INLINE double binomial_rows(nv_strip s, nv_order order, bool weighted)
{
    double decays[NV_LONGEST_STRIP];
    double logs[NV_LONGEST_STRIP];
    nv_add_offsets(s, 0);
    nv_logistic_parts(s.count, s.eta, decays, logs);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const double successes = weight * s.y[i];
        const double failures = weight * (s.trials[i] - s.y[i]);
        const nv_odds odds = nv_odds_of(s.eta[i], decays[i], logs[i]);
        sum += successes * odds.log_up + failures * odds.log_down;
        if (order >= NV_SLOPES)
            s.eta[i] = failures * odds.up - successes * odds.down;
        if (order == NV_CURVATURES)
            s.curvature[i] = (successes + failures) * odds.up * odds.down;
    }
    return sum;
}

NV_STRIP(binomial)

/* -log(n choose y) */
static double constant(double y, double trials)
{
    return y > 0 && y < trials ? log1p(trials) + gsl_sf_lnbeta(y + 1, trials - y + 1) : 0;
}

/* The share of successes, with one more trial whose response is `guess`. */
static double smoothed_share(nv_responses y, double guess)
{
    return (y.mean * y.rows + guess) / (y.rows * y.trials + 1);
}

/* I_j = n_j m_j (1 - m_j), for n_j trials */
static void survey(const nv_data_summary *data, nv_guesses *guesses)
{
    const double share = nv_at_most(smoothed_share(data->all, 0.5), 1 - 0x1p-53);
    guesses->centre = log(share / (1 - share)) - data->offset;
    for (int64_t j = 0; j < data->groups; j++) {
        const nv_responses y = data->within[j];
        const double own = nv_at_most(smoothed_share(y, share), 1);
        guesses->information[j] = y.rows * y.trials * own * (1 - own);
    }
}

static double bernoulli_log_density(double y, const nv_row_parameters *row)
{
    return -nv_softplus((1 - 2 * y) * row->eta);
}

static double binomial_log_density(double y, const nv_row_parameters *row)
{
    return -y * nv_softplus(-row->eta) - (row->trials - y) * nv_softplus(row->eta) -
           constant(y, row->trials);
}

static double bernoulli_mean(const nv_row_parameters *row)
{
    return nv_logistic(row->eta);
}

static double binomial_mean(const nv_row_parameters *row)
{
    return row->trials * nv_logistic(row->eta);
}

static double bernoulli_draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    return gsl_rng_uniform(generator) < nv_logistic(row->eta);
}

/* How many of n uniform numbers are below p. Their median halves a problem too large for GSL. */
static double count_below(const gsl_rng *generator, double p, double n)
{
    if (n <= MOST_TRIALS)
        return gsl_ran_binomial(generator, p, (unsigned)n);
    const double rank = ceil(n / 2);
    const double median = gsl_ran_beta(generator, rank, n - rank + 1);
    return median < p ? rank + count_below(generator, (p - median) / (1 - median), n - rank)
                      : count_below(generator, p / median, rank - 1);
}

static double binomial_draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    const double rarer = count_below(generator, nv_logistic(-fabs(row->eta)), row->trials);
    return row->eta < 0 ? rarer : row->trials - rarer;
}

const nv_likelihood nv_bernoulli_likelihood = {.name = "bernoulli",
                                               .response = NV_ZERO_OR_ONE,
                                               .cost = 30,
                                               .discrete = true,
                                               .convex = true,
                                               .strip = bernoulli_strip,
                                               .survey = survey,
                                               .log_density = bernoulli_log_density,
                                               .mean = bernoulli_mean,
                                               .draw = bernoulli_draw};

const nv_likelihood nv_binomial_likelihood = {.name = "binomial",
                                              .response = NV_SUCCESSES,
                                              .cost = 60,
                                              .discrete = true,
                                              .convex = true,
                                              .strip = binomial_strip,
                                              .constant = constant,
                                              .survey = survey,
                                              .log_density = binomial_log_density,
                                              .mean = binomial_mean,
                                              .draw = binomial_draw};
