/* y = eta + sigma t, where t is Student's with nu degrees of freedom. */
#include "base/special.h"
#include "model/likelihood/kernel.h"

#include <gsl/gsl_randist.h>

/* f = (nu + 1) log(1 + t) / 2, where t = (eta - y)^2 / (nu sigma^2) */
NV_INLINE double student_t_rows(nv_strip s, nv_order order, bool weighted)
{
    const double nu = exp(s.d[1]);
    const double precision = exp(-2 * s.d[0] - s.d[1]);
    const double own_share = 1 / (nu + 1);
    double logs[NV_LONGEST_STRIP];
#pragma omp simd
    for (int64_t i = 0; i < s.count; i++) {
        s.eta[i] -= s.y[i] - s.offset[i];
        logs[i] = nv_log1p(precision * s.eta[i] * s.eta[i]);
    }
    double sum = 0;
    double shares = 0;
    double products = 0;
#pragma omp simd reduction(+ : sum, shares, products)
    for (int64_t i = 0; i < s.count; i++) {
        const double weight = weighted ? s.weight[i] : 1;
        const double t = precision * s.eta[i] * s.eta[i];
        const double rest = 1 / (1 + t);
        const double share = t * rest;
        const double stiffness = weight * (nu + 1) * precision * rest;
        const double slope = stiffness * s.eta[i];
        sum += weight * logs[i];
        if (order >= NV_SLOPES) {
            shares += weight * share;
            s.eta[i] = slope;
        }
        if (order == NV_CURVATURES) {
            products += weight * share * rest;
            s.curvature[i] = stiffness * (rest - share);
            s.mixed[i] = -2 * slope * rest;
            s.mixed[s.count + i] = slope * (share - own_share);
        }
    }
    s.first[0] = -(nu + 1) * shares;
    s.first[1] = (nu * sum - (nu + 1) * shares) / 2;
    s.second[0] = 2 * (nu + 1) * products;
    s.second[1] = s.second[2] = (nu + 1) * products - nu * shares;
    s.second[3] = (nu * sum + (nu + 1) * products) / 2 - nu * shares;
    return (nu + 1) / 2 * sum;
}

NV_STRIP(student_t)

/* n log sigma */
static nv_jet sigma_shared(const nv_tally *tally, double d)
{
    return (nv_jet){tally->rows * d, tally->rows, 0};
}

/* -n log(the density of t at 0) */
static nv_jet nu_shared(const nv_tally *tally, double d)
{
    const nv_student t = nv_student_make(exp(d));
    const double a = t.dof / 2;
    const double first = t.dof * t.log_peak_by_dof;
    const double second =
        first + a * (a * (nv_trigamma_rest(a + 0.5) - nv_trigamma_rest(a))) + 0.25 / (a + 0.5);
    return (nv_jet){-tally->rows * t.log_peak, -tally->rows * first, -tally->rows * second};
}

static double log_density(double y, const nv_row_parameters *row)
{
    const double nu = row->auxiliary[1];
    const double z = (y - row->eta) / row->auxiliary[0];
    return nv_student_make(nu).log_peak - log(row->auxiliary[0]) - (nu + 1) / 2 * log1p(z * z / nu);
}

/* For nu <= 1 there is none, and this is the median. */
static double mean(const nv_row_parameters *row)
{
    return row->eta;
}

static double draw(const nv_row_parameters *row, const gsl_rng *generator)
{
    const double a = row->auxiliary[1] / 2;
    const double z = gsl_ran_gaussian_ziggurat(generator, row->auxiliary[0]);
    return row->eta + z / sqrt(gsl_ran_gamma(generator, a, 1) / a);
}

const nv_likelihood nv_student_t_likelihood = {
    .name = "student-t",
    .response = NV_ANY_NUMBER,
    .auxiliaries = {{"sigma",
                     NV_POSITIVE,
                     {NV_PRIOR_GAMMA, .shape = 1, .scale = 1},
                     .scales_with_eta = true,
                     .shared = sigma_shared},
                    {"nu",
                     NV_POSITIVE,
                     {NV_PRIOR_GAMMA, .shape = 2, .scale = 10},
                     .start = M_LN10,
                     .shared = nu_shared}},
    .cost = 50,
    .heavy = true,
    .information_power = -2,
    .strip = student_t_strip,
    .log_density = log_density,
    .mean = mean,
    .draw = draw};
