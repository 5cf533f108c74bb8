#include "harness.h"

#include "posterior/marginal.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <math.h>

static void check_figures(const double *figures, const double *expected, double tolerance)
{
    for (int f = 0; f < NV_FIGURES; f++)
        CHECK_CLOSE(figures[f], expected[f], tolerance);
}

static void draws_interpolate_between_order_statistics(void)
{
    double figures[NV_FIGURES];
    nv_figures_of_draws(4, (double[]){7, 1, 3, 5}, figures);
    check_figures(figures, (double[]){4, sqrt(20.0 / 3), 1.3, 4, 6.7}, 1e-15);
    nv_figures_of_draws(5, (double[]){2, 2, 7, 2, 2}, figures);
    check_figures(figures, (double[]){3, sqrt(5), 2, 2, 6}, 1e-15);
    nv_figures_of_draws(3, (double[]){1e9 + 1, 1e9 - 1, 1e9}, figures);
    CHECK_CLOSE(figures[NV_SD], 1, 1e-15);
}

static void odd_draws_spoil_only_what_they_must(void)
{
    double figures[NV_FIGURES];
    nv_figures_of_draws(1, (double[]){3}, figures);
    CU_ASSERT(isnan(figures[NV_SD]) && figures[NV_Q05] == 3 && figures[NV_Q95] == 3);
    nv_figures_of_draws(3, (double[]){INFINITY, 1, 2}, figures);
    CU_ASSERT(figures[NV_MEAN] == INFINITY && figures[NV_Q50] == 2 && figures[NV_Q95] == INFINITY);
    nv_figures_of_draws(3, (double[]){1, NAN, 2}, figures);
    CU_ASSERT(isnan(figures[NV_MEAN]) && isnan(figures[NV_Q50]));
}

static void one_term_has_closed_forms(void)
{
    const nv_term term = {1, 0.3, 0.8, 1, 0, 0};
    const double z = gsl_cdf_ugaussian_Pinv(0.95);
    double figures[NV_FIGURES];
    nv_figures_of_mixture(NV_IDENTITY, 1, &term, figures);
    check_figures(figures, (double[]){0.3, 0.8, 0.3 - 0.8 * z, 0.3, 0.3 + 0.8 * z}, 1e-14);
    nv_figures_of_mixture(NV_POSITIVE, 1, &term, figures);
    check_figures(figures,
                  (double[]){exp(0.62), sqrt(exp(1.88) - exp(1.24)),
                             gsl_cdf_lognormal_Pinv(0.05, 0.3, 0.8), exp(0.3),
                             gsl_cdf_lognormal_Pinv(0.95, 0.3, 0.8)},
                  1e-14);
}

static double probability_below(nv_transform link, const nv_term *term, double x)
{
    double w = link == NV_POSITIVE ? log(x) : x;
    if (link == NV_UNIT)
        w = x < term->share ? log(x / (term->share - x)) : INFINITY;
    return erfc((term->mean - w) / term->sd / sqrt(2)) / 2;
}

/* E x^power, on a fine grid */
static double raw_moment(nv_transform link, const nv_term *term, int power)
{
    double sum = 0;
    for (int i = -1500; i <= 1500; i++) {
        const double z = i / 100.0;
        sum += gsl_ran_ugaussian_pdf(z) / 100 *
               pow(term->share * nv_link(link, term->mean + term->sd * z), power);
    }
    return sum;
}

static void check_mixture(nv_transform link, int count, const nv_term *terms)
{
    double figures[NV_FIGURES];
    double sums[NV_FIGURES] = {0};
    nv_figures_of_mixture(link, count, terms, figures);
    for (const nv_term *term = terms; term < terms + count; term++) {
        sums[NV_MEAN] += term->weight * raw_moment(link, term, 1);
        sums[NV_SD] += term->weight * raw_moment(link, term, 2);
        for (int f = NV_Q05; f < NV_FIGURES; f++)
            sums[f] += term->weight * probability_below(link, term, figures[f]);
    }
    const double mean = figures[NV_MEAN];
    const double square = mean * mean + figures[NV_SD] * figures[NV_SD];
    check_figures(sums, (double[]){mean, square, 0.05, 0.5, 0.95}, 1e-7);
}

static void random_mixtures_agree_with_a_fine_grid(void)
{
    for (uint32_t seed = 0; seed < 90; seed++) {
        const nv_transform link = (nv_transform)(seed % 3);
        const double *random = test_normals(12, seed);
        nv_term terms[4];
        for (int i = 0; i < 4; i++) {
            terms[i] =
                (nv_term){(i + 1) / 10.0, 2 * random[i], fmin(exp(random[4 + i] - 1), 2), 1, 0, 0};
            if (link == NV_UNIT && seed % 2)
                terms[i].share = nv_link(NV_UNIT, random[8 + i]);
        }
        check_mixture(link, 4, terms);
    }
}

static void extreme_mixtures_agree_too(void)
{
    check_mixture(NV_IDENTITY, 2,
                  (nv_term[]){{0.5, -1e3, 1e-3, 1, 0, 0}, {0.5, 1e3, 1e3, 1, 0, 0}});
    check_mixture(
        NV_IDENTITY, 3,
        (nv_term[]){{0.04, -90, 0.01, 1, 0, 0}, {0.9, 0, 1e-5, 1, 0, 0}, {0.06, 50, 1, 1, 0, 0}});
    check_mixture(NV_UNIT, 1, (nv_term[]){{1, -3, 10, 1, 0, 0}});
}

static void shaped_terms_agree_with_scipys_quadrature(void)
{
    static const struct {
        nv_transform link;
        nv_term term;
        double figures[NV_FIGURES];
    } cases[] = {{NV_IDENTITY,
                  {1, 1, 2, 1, 0.98, 0},
                  {2.563853739, 1.246740343, 0.9255262069, 2.348933555, 4.919927969}},
                 {NV_IDENTITY,
                  {1, 1, 2, 1, -0.9999, 3.5},
                  {-1.081716932, 2.23602056, -4.880177273, -0.5018740279, 0.8654649443}},
                 {NV_POSITIVE,
                  {1, 0.2, 0.5, 1, -0.9, 0},
                  {0.9033712527, 0.2989148602, 0.4584147968, 0.8791296952, 1.432291172}},
                 {NV_UNIT,
                  {1, 0.5, 1.5, 1, 0.95, 2.5},
                  {0.8163261019, 0.1470389849, 0.55484231, 0.8396311948, 0.997133746}},
                 {NV_UNIT,
                  {1, -1, 0.7, 1, 0, 1.5},
                  {0.3158276515, 0.2246352136, 0.02676249778, 0.2689414214, 0.831125725}}};
    double figures[NV_FIGURES];
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        nv_figures_of_mixture(cases[i].link, 1, &cases[i].term, figures);
        for (int f = 0; f < NV_FIGURES; f++)
            CHECK_CLOSE(figures[f], cases[i].figures[f], 1e-7);
    }
    const nv_term cauchy = {1, 0, 1, 1, 0, 1};
    nv_figures_of_mixture(NV_IDENTITY, 1, &cauchy, figures);
    CU_ASSERT(isnan(figures[NV_MEAN]) && isinf(figures[NV_SD]));
    CHECK_CLOSE(figures[NV_Q95], tan(0.45 * M_PI), 1e-12);
    nv_figures_of_mixture(NV_POSITIVE, 1, &cases[1].term, figures);
    CU_ASSERT(isinf(figures[NV_MEAN]) && isfinite(figures[NV_Q95]));
}

int main(void)
{
    const test_case tests[] = {TEST(draws_interpolate_between_order_statistics),
                               TEST(odd_draws_spoil_only_what_they_must),
                               TEST(one_term_has_closed_forms),
                               TEST(random_mixtures_agree_with_a_fine_grid),
                               TEST(extreme_mixtures_agree_too),
                               TEST(shaped_terms_agree_with_scipys_quadrature),
                               {0}};
    return run_suite("marginal", tests);
}
