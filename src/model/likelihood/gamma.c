/* Positive numbers with the mean m = exp(eta), and the variance m^2 / shape. */
#include "base/special.h"
#include "model/likelihood/kernel.h"

#include <gsl/gsl_randist.h>

#define LARGEST_GUESS 1e12 /* of the shape */

/* f = shape (exp(-z) - 1 + z), where z = eta - log y */
NV_INLINE double gamma_rows(nv_strip s, nv_order order, bool weighted)
{
    const double shape = exp(s.d[0]);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const double z = s.eta[i] + s.offset[i];
        const double ratio = nv_clamped_exp(-z);
        const double slope = shape * nv_weigh(weight, 1 - ratio);
        sum += nv_weigh(weight, ratio - 1 + z);
        if (order >= NV_SLOPES)
            s.eta[i] = slope;
        if (order == NV_CURVATURES) {
            s.curvature[i] = shape * nv_weigh(weight, ratio);
            s.mixed[i] = slope;
        }
    }
    s.first[0] = s.second[0] = shape * sum;
    return shape * sum;
}

NV_STRIP(gamma)

static double origin(double y)
{
    return log(y);
}

static double constant(double y, double trials)
{
    (void)trials;
    return log(y);
}

/* log Gamma(a) + a - a log a */
static double log_norm(double a)
{
    return nv_stirling_rest(a) - log(a) / 2 + NV_HALF_LOG_TWO_PI;
}

static nv_jet shared(const nv_tally *tally, double d)
{
    const double a = exp(d);
    const double first = -a * nv_digamma_rest(a);
    return (nv_jet){tally->rows * log_norm(a), tally->rows * first,
                    tally->rows * (first + a * (a * nv_trigamma_rest(a)))};
}

/* 1 / the squared coefficient of variation within the sets; 1 if they do not tell it. */
static double guess_shape(int64_t sets, const nv_responses *y)
{
    double spare = 0;
    double squares = 0;
    for (int64_t j = 0; j < sets; j++)
        if (y[j].rows > 1) {
            spare += y[j].rows - 1;
            squares += y[j].rows * (y[j].sd / y[j].mean) * (y[j].sd / y[j].mean);
        }
    return squares > 0 ? nv_at_most(spare / squares, LARGEST_GUESS) : 1;
}

/* I_j = n_j shape */
static void survey(const nv_data_summary *data, nv_guesses *guesses)
{
    guesses->centre = log(data->all.mean * data->all.rows) - data->log_exposure;
    guesses->start[0] = log(guess_shape(1, &data->all));
    const double shape = guess_shape(data->groups, data->within);
    for (int64_t j = 0; j < data->groups; j++)
        guesses->information[j] = data->within[j].rows * shape;
}

static double log_density(double y, const nv_row_parameters *row)
{
    const double shape = row->auxiliary[0];
    const double z = row->eta - log(y);
    return -shape * (expm1(-z) + z) - log(y) - log_norm(shape);
}

static double mean(const nv_row_parameters *row)
{
    return exp(row->eta);
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    const double shape = row->auxiliary[0];
    return exp(row->eta) * (gsl_ran_gamma(generator, shape, 1) / shape);
}

const nv_likelihood nv_gamma_likelihood = {
    .name = "gamma",
    .response = NV_POSITIVE_NUMBER,
    .auxiliaries =
        {{"shape", NV_POSITIVE, {NV_PRIOR_STUDENT_T, .shape = 1, .scale = 5}, .shared = shared}},
    .cost = 30,
    .information_power = 1,
    .strip = gamma_strip,
    .constant = constant,
    .origin = origin,
    .survey = survey,
    .log_density = log_density,
    .mean = mean,
    .draw = draw};
