/* y ~ N(eta, sigma^2) */
#include "model/likelihood/kernel.h"

#include <gsl/gsl_randist.h>

/* f = (eta - y)^2 / (2 sigma^2) */
NV_INLINE double gaussian_rows(nv_strip s, nv_order order, bool weighted)
{
    const double precision = exp(-2 * s.d[0]);
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const double residual = s.eta[i] - (s.y[i] - s.offset[i]);
        squares += weight * residual * residual;
        if (order >= NV_SLOPES)
            s.eta[i] = weight * precision * residual;
        if (order == NV_CURVATURES) {
            s.curvature[i] = weight * precision;
            s.mixed[i] = -2 * weight * precision * residual;
        }
    }
    squares *= precision;
    s.first[0] = -squares;
    s.second[0] = 2 * squares;
    return squares / 2;
}

NV_STRIP(gaussian)

/* n log(sigma sqrt(2 pi)) */
static nv_jet shared(const nv_tally *tally, double d)
{
    return (nv_jet){tally->rows * (d + NV_HALF_LOG_TWO_PI), tally->rows, 0};
}

static double log_density(double y, const nv_row_parameters *row)
{
    const double z = (y - row->eta) / row->auxiliary[0];
    return -z * z / 2 - log(row->auxiliary[0]) - NV_HALF_LOG_TWO_PI;
}

static double mean(const nv_row_parameters *row)
{
    return row->eta;
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    return row->eta + gsl_ran_gaussian_ziggurat(generator, row->auxiliary[0]);
}

const nv_likelihood nv_gaussian_likelihood = {
    .name = "gaussian",
    .response = NV_ANY_NUMBER,
    .auxiliaries = {{"sigma",
                     NV_POSITIVE,
                     {NV_PRIOR_GAMMA, .shape = 1, .scale = 1},
                     .scales_with_eta = true,
                     .shared = shared}},
    .cost = 4,
    .least_squares = true,
    .information_power = -2,
    .strip = gaussian_strip,
    .log_density = log_density,
    .mean = mean,
    .draw = draw};
