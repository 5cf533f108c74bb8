/* Counts with the mean m = exp(eta), and the variance m + m^2 / phi. */
#include "model/likelihood/count_kernel.h"

#include <gsl/gsl_randist.h>

#define LARGEST_LOG_PHI 300.0

NV_INLINE double neg_binomial_rows(nv_strip s, nv_order order, bool weighted)
{
    double decays[NV_LONGEST_STRIP];
    double logs[NV_LONGEST_STRIP];
    nv_add_offsets(s, s.d[0]);
    nv_logistic_parts(s.count, s.eta, decays, logs);
    const double phi = exp(s.d[0]);
    double value = 0;
    double first = 0;
    double second = 0;
#pragma omp simd reduction(+ : value, first, second)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const nv_count_terms f =
            nv_neg_binomial_terms(s.y[i], phi, nv_odds_of(s.eta[i], decays[i], logs[i]));
        value += weight * f.value;
        if (order >= NV_SLOPES) {
            first += weight * f.first;
            s.eta[i] = weight * f.slope;
        }
        if (order == NV_CURVATURES) {
            second += weight * f.second;
            s.curvature[i] = weight * f.curvature;
            s.mixed[i] = weight * f.mixed;
        }
    }
    s.first[0] = first;
    s.second[0] = second;
    return value;
}

NV_STRIP(neg_binomial)

/* Beyond the limit phi^2 overflows, and the point is rejected. */
nv_jet nv_neg_binomial_shared(const nv_tally *tally, double d)
{
    return fabs(d) <= LARGEST_LOG_PHI ? nv_counts_loss(&tally->counts, d) : (nv_jet){NAN, NAN, NAN};
}

/* 1 / phi comes from how far the counts' variance within the groups exceeds their mean. */
static void survey(const nv_data_summary *data, nv_guesses *guesses)
{
    double excess = 0;
    double squares = 0;
    for (int64_t j = 0; j < data->groups; j++) {
        const nv_responses y = data->within[j];
        const double spare = nv_at_least(y.rows - 1, 0);
        excess += y.rows * y.sd * y.sd - spare * y.mean;
        squares += spare * y.mean * y.mean;
    }
    nv_survey_counts(data, squares > 0 ? nv_at_least(excess / squares, 0) : 1, guesses);
}

static double log_density(double y, const nv_row_parameters *row)
{
    const double phi = row->auxiliary[0];
    const double d = log(phi);
    nv_counts counts = {.large = &(nv_large_count){0}};
    nv_counts_add(&counts, y, 1);
    return -y * nv_softplus(d - row->eta) - phi * nv_softplus(row->eta - d) -
           nv_counts_loss(&counts, d).value;
}

static double mean(const nv_row_parameters *row)
{
    return exp(row->eta);
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    const double phi = row->auxiliary[0];
    return nv_poisson_draw(generator, exp(row->eta) * (gsl_ran_gamma(generator, phi, 1) / phi));
}

const nv_likelihood nv_neg_binomial_likelihood = {.name = "neg-binomial",
                                                  .response = NV_COUNT,
                                                  .auxiliaries = {NV_PHI},
                                                  .cost = 70,
                                                  .discrete = true,
                                                  .tallies_counts = true,
                                                  .strip = neg_binomial_strip,
                                                  .survey = survey,
                                                  .log_density = log_density,
                                                  .mean = mean,
                                                  .draw = draw};
