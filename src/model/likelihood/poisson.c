/* Counts with the mean and variance exp(eta). */
#include "model/likelihood/count_kernel.h"

#include <gsl/gsl_sf_gamma.h>

NV_INLINE double poisson_rows(nv_strip s, nv_order order, bool weighted)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const nv_count_terms f = nv_poisson_terms(s.y[i], s.eta[i] + s.offset[i]);
        sum += nv_weigh(weight, f.value);
        if (order >= NV_SLOPES)
            s.eta[i] = nv_weigh(weight, f.slope);
        if (order == NV_CURVATURES)
            s.curvature[i] = nv_weigh(weight, f.curvature);
    }
    return sum;
}

NV_STRIP(poisson)

double nv_poisson_origin(double y)
{
    return y > 1 ? log(y) : 0;
}

/* log y! - y log y + y */
double nv_poisson_constant(double y, double trials)
{
    (void)trials;
    return y > 0 ? NV_HALF_LOG_TWO_PI + log(sqrt(y) * gsl_sf_gammastar(y)) : 0;
}

/* I_j = n_j m_j / (1 + m_j / phi), with half a count added to each total */
void nv_survey_counts(const nv_data_summary *data, double inverse_phi, nv_guesses *guesses)
{
    guesses->centre = log(data->all.mean * data->all.rows + 0.5) - data->log_exposure;
    for (int64_t j = 0; j < data->groups; j++) {
        const nv_responses y = data->within[j];
        const double mean = y.mean + 0.5 / nv_at_least(y.rows, 1);
        guesses->information[j] = y.rows * mean / (1 + mean * inverse_phi);
    }
}

static void survey(const nv_data_summary *data, nv_guesses *guesses)
{
    nv_survey_counts(data, 0, guesses);
}

static double log_density(double y, const nv_row_parameters *row)
{
    return -nv_poisson_terms(y, row->eta - nv_poisson_origin(y)).value - nv_poisson_constant(y, 1);
}

static double mean(const nv_row_parameters *row)
{
    return exp(row->eta);
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    return nv_poisson_draw(generator, exp(row->eta));
}

const nv_likelihood nv_poisson_likelihood = {.name = "poisson",
                                             .response = NV_COUNT,
                                             .cost = 30,
                                             .discrete = true,
                                             .convex = true,
                                             .strip = poisson_strip,
                                             .constant = nv_poisson_constant,
                                             .origin = nv_poisson_origin,
                                             .survey = survey,
                                             .log_density = log_density,
                                             .mean = mean,
                                             .draw = draw};
