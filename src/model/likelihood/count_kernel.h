/* The likelihoods of counts, as far as their zero-inflated forms build on them. */
#ifndef NATVI_MODEL_LIKELIHOOD_COUNT_KERNEL_H
#define NATVI_MODEL_LIKELIHOOD_COUNT_KERNEL_H

#include "model/likelihood/kernel.h"

/* One row's f, and its derivatives in eta and in d = log phi. */
typedef struct {
    double value, slope, curvature;
    double first, second, mixed;
} nv_count_terms;

/* f = m - y - y z, where the mean is m = max(y, 1) exp(z). Measuring z from log y keeps f small
 * near the fit, however large the counts. */
NV_INLINE nv_count_terms nv_poisson_terms(double y, double z)
{
    const double mean = nv_at_least(y, 1) * nv_clamped_exp(z);
    return (nv_count_terms){mean - y - y * z, mean - y, .curvature = mean};
}

/* f = y log(1 + exp(-z)) + phi log(1 + exp(z)), for the odds of z = eta - log phi */
NV_INLINE nv_count_terms nv_neg_binomial_terms(double y, double phi, nv_odds odds)
{
    const double phi_term = phi * odds.log_down;
    const double pull = phi * odds.up;
    const double slope = pull - y * odds.down;
    const double curvature = (y + phi) * odds.up * odds.down;
    return (nv_count_terms){
        y * odds.log_up + phi_term,      slope,           curvature, phi_term - slope,
        phi_term - 2 * pull + curvature, pull - curvature};
}

double nv_poisson_origin(double y);
double nv_poisson_constant(double y, double trials);
nv_jet nv_neg_binomial_shared(const nv_tally *tally, double d);

#define NV_PHI                                                                                     \
    {                                                                                              \
        "phi", NV_POSITIVE, {NV_PRIOR_STUDENT_T, .shape = 1, .scale = 5},                          \
            .shared = nv_neg_binomial_shared                                                       \
    }

/* For counts of variance m + m^2 inverse_phi. */
void nv_survey_counts(const nv_data_summary *data, double inverse_phi, nv_guesses *guesses);

extern const nv_likelihood nv_poisson_likelihood, nv_neg_binomial_likelihood;

#endif
