#include "harness.h"

#include "model/prior.h"

#include <gsl/gsl_randist.h>

static nv_prior parse(const char *text, nv_transform transform)
{
    nv_prior prior = {0};
    CHECK_OK(nv_prior_parse(text, transform, &prior, test_error));
    return prior;
}

static double density(const char *text, nv_transform transform, double w)
{
    const nv_prior prior = parse(text, transform);
    return exp(-nv_prior_loss(&prior, w).value);
}

static void densities_match_gsl(void)
{
    CHECK_CLOSE(density("normal(1, 2)", NV_IDENTITY, -0.4), gsl_ran_gaussian_pdf(1.4, 2), 1e-14);
    CHECK_CLOSE(density("cauchy(1, 2)", NV_IDENTITY, -0.4), gsl_ran_cauchy_pdf(1.4, 2), 1e-14);
    CHECK_CLOSE(density("student-t(3, 1, 2)", NV_IDENTITY, -0.4), gsl_ran_tdist_pdf(0.7, 3) / 2,
                1e-14);
    CHECK_CLOSE(density("exponential(4)", NV_POSITIVE, log(0.3)),
                0.3 * gsl_ran_exponential_pdf(0.3, 0.25), 1e-14);
    CHECK_CLOSE(density("gamma(2.5, 4)", NV_POSITIVE, log(0.3)),
                0.3 * gsl_ran_gamma_pdf(0.3, 2.5, 0.25), 1e-14);
    CHECK_CLOSE(density("flat", NV_IDENTITY, 3), 1, 0);
    CHECK_CLOSE(density("flat", NV_POSITIVE, log(0.3)), 0.3, 1e-15);
}

static const char *const proper[] = {"normal(0, 1)",       "normal(2, 0.7)",       "normal(-9, 1)",
                                     "student-t(3, 1, 2)", "student-t(50, -2, 1)", "cauchy(-1, 3)",
                                     "exponential(3)",     "gamma(0.5, 2)"};

enum {
    PROPER = sizeof proper / sizeof *proper,
    TWO_SIDED = 6
};

/* The trapezium rule; on the real line w = sinh v, to reach the tails. */
static void priors_integrate_to_one(void)
{
    for (int i = 0; i < PROPER + TWO_SIDED; i++) {
        const nv_prior prior = parse(proper[i % PROPER], i < PROPER ? NV_POSITIVE : NV_IDENTITY);
        double sum = 0;
        for (int k = -6000; k <= 6000; k++) {
            const double v = k / 100.0;
            sum += i < PROPER ? exp(-nv_prior_loss(&prior, v).value)
                              : exp(-nv_prior_loss(&prior, sinh(v)).value) * cosh(v);
        }
        CHECK_CLOSE(sum / 100, 1, 1e-9);
    }
}

static void check_derivatives(nv_prior prior, double w)
{
    const nv_jet at = nv_prior_loss(&prior, w);
    const nv_jet above = nv_prior_loss(&prior, w + 1e-5);
    const nv_jet below = nv_prior_loss(&prior, w - 1e-5);
    CHECK_CLOSE(at.first, (above.value - below.value) / 2e-5, 1e-8);
    CHECK_CLOSE(at.second, (above.first - below.first) / 2e-5, 1e-8);
    CU_ASSERT(at.second >= 0 || !nv_prior_is_convex(&prior));
}

static void derivatives_and_convexity_hold(void)
{
    for (int i = 0; i < PROPER + TWO_SIDED; i++)
        for (int w = -4; w <= 4; w++)
            check_derivatives(parse(proper[i % PROPER], i < PROPER ? NV_POSITIVE : NV_IDENTITY), w);
}

/* With the Jacobians x (1 - x) of the logistic function, and 1 - x^2 of tanh. */
static void bounded_priors_match_the_beta_density(void)
{
    for (int w = -6; w <= 6; w++) {
        const double x = 1 / (1 + exp(-w));
        const double r = tanh(w / 2.0);
        CHECK_CLOSE(density("beta(0.5, 3)", NV_UNIT, w), gsl_ran_beta_pdf(x, 0.5, 3) * x * (1 - x),
                    1e-14);
        CHECK_CLOSE(density("flat", NV_UNIT, w), x * (1 - x), 1e-14);
        CHECK_CLOSE(density("lkj_corr(2.5)", NV_CORRELATION, w / 2.0),
                    gsl_ran_beta_pdf((1 + r) / 2, 2.5, 2.5) / 2 * (1 - r * r), 1e-14);
        CHECK_CLOSE(density("flat", NV_CORRELATION, w / 2.0), (1 - r * r) / 2, 1e-14);
        check_derivatives(parse("beta(0.5, 3)", NV_UNIT), w);
        check_derivatives(parse("lkj(2.5)", NV_CORRELATION), w / 2.0);
    }
    const nv_prior lkj = parse("lkj(3)", NV_CORRELATION);
    CHECK_CLOSE(nv_prior_loss(&lkj, -1000).value, 6 * (1000 - M_LN2) + lkj.constant, 1e-15);
}

static void a_family_must_suit_its_parameter(void)
{
    const struct {
        const char *text;
        nv_transform transform;
        const char *advice;
    } cases[] = {{"normal(0, 1)", NV_UNIT, "use flat or beta"},
                 {"beta(1, 1)", NV_CORRELATION, "use flat or lkj"},
                 {"beta(1, 1)", NV_POSITIVE, "no upper bound"},
                 {"lkj(1)", NV_IDENTITY, "can be negative"},
                 {"beta(1, 0)", NV_UNIT, "shape or dof must be positive"},
                 {"lkj(-1)", NV_CORRELATION, "shape or dof must be positive"}};
    nv_prior prior;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_FAILS(nv_prior_parse(cases[i].text, cases[i].transform, &prior, test_error),
                    NATVI_BAD_INPUT, cases[i].advice);
}

static void priors_are_shown_as_they_are_written(void)
{
    for (int i = 0; i < PROPER; i++) {
        const nv_prior prior = parse(proper[i], NV_POSITIVE);
        CU_ASSERT_STRING_EQUAL(nv_prior_show(&prior).text, proper[i]);
    }
}

static void spelling_is_forgiving(void)
{
    const nv_prior plain = parse("student-t(3, 0, 2.5)", NV_IDENTITY);
    const nv_prior loose = parse(" Student_T ( 3,0 , 25e-1 ) ", NV_IDENTITY);
    CU_ASSERT(nv_prior_hash(0, &plain) == nv_prior_hash(0, &loose));
}

static void mistakes_are_explained(void)
{
    const char *const cases[][2] = {{"", "not a known prior"},
                                    {"normel(0, 1)", "did you mean 'normal'"},
                                    {"normal", "write normal(mean, scale)"},
                                    {"normal(0)", "write normal(mean, scale)"},
                                    {"normal(0", "in quotes"},
                                    {"normal(0, 1, 2)", "cannot read"},
                                    {"normal(0, 1) x", "cannot read"},
                                    {"normal(a, 1)", "cannot read"},
                                    {"flat(1)", "write flat"},
                                    {"normal(0, 0)", "must be positive"},
                                    {"normal(inf, 1)", "location"},
                                    {"normal(-100, 1)", "no mass above zero"},
                                    {"exponential(0)", "must be positive"},
                                    {"gamma(0, 1)", "must be positive"},
                                    {"student-t(-1, 0, 1)", "must be positive"}};
    nv_prior prior;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_FAILS(nv_prior_parse(cases[i][0], NV_POSITIVE, &prior, test_error), NATVI_BAD_INPUT,
                    cases[i][1]);
}

/* GSL's handler would end the process. */
static void extreme_numbers_are_taken_or_refused(void)
{
    const char *const sizes[] = {"1e-300", "1e-120", "1e-8", "1e-3", "1",     "31",
                                 "1e3",    "3e5",    "1e12", "1e50", "1e120", "1e300"};
    const size_t n = sizeof sizes / sizeof *sizes;
    for (size_t i = 0; i < 3 * n * n * n; i++) {
        const char *a = sizes[i % n];
        const char *b = sizes[i / n % n];
        const size_t form = i / n / n / n;
        const char *text = form == 2 ? nv_format(test_arena, "gamma(%s, %s)", a, b)
                                     : nv_format(test_arena, "student-t(%s, %s%s, %s)", a,
                                                 form ? "-" : "", b, sizes[i / n / n % n]);
        nv_prior prior = {0};
        const natvi_status status = nv_prior_parse(text, NV_POSITIVE, &prior, test_error);
        CU_ASSERT(status == NATVI_BAD_INPUT || isfinite(prior.constant));
    }
}

/* A message has room for 1023 bytes, and each of these characters takes two. */
static void long_texts_are_not_cut_inside_a_character(void)
{
    const char *tail = "";
    for (int i = 0; i < 600; i++)
        tail = nv_format(test_arena, "%s\xC3\xA9", tail);
    const char *const cases[][2] = {{nv_format(test_arena, "x%s", tail), "is not a known prior"},
                                    {nv_format(test_arena, "normal(%s", tail), "write normal"},
                                    {nv_format(test_arena, "normal(0,%1200s-1)", ""), "positive"}};
    for (int c = 0; c < 3; c++) {
        nv_prior prior;
        CHECK_FAILS(nv_prior_parse(cases[c][0], NV_IDENTITY, &prior, test_error), NATVI_BAD_INPUT,
                    cases[c][1]);
        for (const char *at = test_error->message; *at; at++)
            CU_ASSERT((at[0] == '\xC3') == (at[1] == '\xA9'));
    }
}

int main(void)
{
    const test_case tests[] = {TEST(densities_match_gsl),
                               TEST(priors_integrate_to_one),
                               TEST(derivatives_and_convexity_hold),
                               TEST(bounded_priors_match_the_beta_density),
                               TEST(a_family_must_suit_its_parameter),
                               TEST(priors_are_shown_as_they_are_written),
                               TEST(spelling_is_forgiving),
                               TEST(mistakes_are_explained),
                               TEST(long_texts_are_not_cut_inside_a_character),
                               TEST(extreme_numbers_are_taken_or_refused),
                               {0}};
    return run_suite("prior", tests);
}
