/* The univariate distributions against GSL's densities, finite differences and quadrature. */
#include "harness.h"

#include "family/univariate.h"

#include <gsl/gsl_randist.h>
#include <math.h>

static const double tau[] = {2.5, 1.7};

static double gamma_density(double w)
{
    return gsl_ran_gamma_pdf(exp(w), tau[0], 1 / tau[1]) * exp(w);
}

static double exponential_density(double w)
{
    return gsl_ran_exponential_pdf(exp(w), 1 / tau[0]) * exp(w);
}

static double beta_density(double w)
{
    const double x = 1 / (1 + exp(-w));
    return gsl_ran_beta_pdf(x, tau[0], tau[1]) * x * (1 - x);
}

static double wald_density(double w)
{
    const double x = exp(w);
    const double mean = sqrt(tau[1] / tau[0]);
    return sqrt(tau[1] / (2 * M_PI * x)) * exp(-tau[1] * pow(x / mean - 1, 2) / (2 * x));
}

static const struct {
    const nv_family_kind *kind;
    double (*density)(double w);
} cases[] = {{&nv_gamma_family, gamma_density},
             {&nv_exponential_family, exponential_density},
             {&nv_beta_family, beta_density},
             {&nv_inverse_gaussian_family, wald_density}};

enum {
    CASES = sizeof cases / sizeof *cases,
    NODES = 1200, /* in w, from -20 to 20 */
    LEVELS = 150  /* of each uniform number */
};

static void densities_and_slopes_are_right(void)
{
    const double h = 1e-5;
    for (int c = 0; c < CASES; c++)
        for (int i = -2; i <= 2; i++) {
            const nv_univariate *distribution = cases[c].kind->details;
            const double w = 0.7 * i;
            const nv_univariate_slopes at = distribution->slopes(tau, NULL, w);
            CHECK_CLOSE(distribution->log_density(tau, w), log(cases[c].density(w)), 1e-12);
            CHECK_CLOSE(at.slope, log(cases[c].density(w + h) / cases[c].density(w - h)) / (2 * h),
                        1e-7);
            for (int k = 0; k < nv_min(distribution->count, 2); k++) {
                double moved[] = {tau[0], tau[1]};
                moved[k] += h;
                const double above = distribution->log_density(moved, w);
                moved[k] -= 2 * h;
                CHECK_CLOSE(at.score[k], (above - distribution->log_density(moved, w)) / (2 * h),
                            1e-7);
            }
        }
}

/* Means under a distribution: of tanh w, of its derivatives in tau, and of the scores' products. */
typedef struct {
    double value, slopes[2], fisher[3];
} means;

static means by_quadrature(int c)
{
    const nv_univariate *distribution = cases[c].kind->details;
    means sums = {0};
    for (int i = 0; i < NODES; i++) {
        const double w = 40.0 * i / NODES - 20;
        const double mass = cases[c].density(w) * 40 / NODES;
        const nv_univariate_slopes at = distribution->slopes(tau, NULL, w);
        sums.value += mass * tanh(w);
        for (int k = 0; k < 2; k++)
            sums.slopes[k] += mass * tanh(w) * at.score[k];
        for (int k = 0; k < 3; k++)
            sums.fisher[k] += mass * at.score[k / 2] * at.score[(k + 1) / 2];
    }
    return sums;
}

static means by_draws(const nv_univariate *distribution)
{
    means sums = {0};
    for (int i = 0; i < LEVELS; i++)
        for (int j = 0; j < LEVELS; j++) {
            const double u[] = {(i + 0.5) / LEVELS, (j + 0.5) / LEVELS};
            const double w = distribution->draw(tau, u);
            const nv_univariate_slopes at = distribution->slopes(tau, u, w);
            sums.value += tanh(w) / (LEVELS * LEVELS);
            for (int k = 0; k < 2; k++)
                sums.slopes[k] += at.path[k] / pow(LEVELS * cosh(w), 2);
        }
    distribution->fisher(tau, sums.fisher);
    return sums;
}

static void draws_paths_and_fisher_match_quadrature(void)
{
    for (int c = 0; c < CASES; c++) {
        const nv_univariate *distribution = cases[c].kind->details;
        const means expected = by_quadrature(c);
        const means found = by_draws(distribution);
        CHECK_CLOSE(found.value, expected.value, 1e-3);
        for (int k = 0; k < distribution->count; k++)
            CHECK_CLOSE(found.slopes[k], expected.slopes[k], 1e-3);
        for (int k = 0; k < 2 * distribution->count - 1; k++)
            CHECK_CLOSE(found.fisher[k], expected.fisher[k], 1e-6);
    }
}

int main(void)
{
    return run_suite("laws", (test_case[]){TEST(densities_and_slopes_are_right),
                                           TEST(draws_paths_and_fisher_match_quadrature),
                                           {0}});
}
