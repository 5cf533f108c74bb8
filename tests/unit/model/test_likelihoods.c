/* The contract of likelihood.h, for every registered likelihood. A new one needs a line in `cases`.
 */
#include "harness.h"

#include "model/likelihood/likelihood.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>

enum {
    ROWS = 37, /* not a whole number of vectors */
    MOST = 4,  /* own coordinates */
    TRIALS = 9,
    DRAWS = 20000
};

typedef double density(double y, double eta, const double *own);

static double logistic(double x)
{
    return gsl_cdf_logistic_P(x, 1);
}

static double gaussian(double y, double eta, const double *own)
{
    return gsl_ran_gaussian_pdf(y - eta, own[0]);
}

static double student_t(double y, double eta, const double *own)
{
    return gsl_ran_tdist_pdf((y - eta) / own[0], own[1]) / own[0];
}

static double gamma_density(double y, double eta, const double *own)
{
    return gsl_ran_gamma_pdf(y, own[0], exp(eta) / own[0]);
}

static double bernoulli(double y, double eta, const double *own)
{
    (void)own;
    return gsl_ran_bernoulli_pdf((unsigned)y, logistic(eta));
}

static double binomial(double y, double eta, const double *own)
{
    (void)own;
    return gsl_ran_binomial_pdf((unsigned)y, logistic(eta), TRIALS);
}

static double poisson(double y, double eta, const double *own)
{
    (void)own;
    return gsl_ran_poisson_pdf((unsigned)y, exp(eta));
}

static double neg_binomial(double y, double eta, const double *own)
{
    return gsl_ran_negative_binomial_pdf((unsigned)y, own[0] / (own[0] + exp(eta)), own[0]);
}

static double inflated_poisson(double y, double eta, const double *own)
{
    return own[0] * (y == 0) + (1 - own[0]) * poisson(y, eta, NULL);
}

static double inflated_neg_binomial(double y, double eta, const double *own)
{
    return own[1] * (y == 0) + (1 - own[1]) * neg_binomial(y, eta, own);
}

static double ordinal(double y, double eta, const double *own)
{
    const int k = (int)y;
    return (k < MOST ? logistic(own[k] - eta) : 1) - (k > 0 ? logistic(own[k - 1] - eta) : 0);
}

static const struct {
    const char *name;
    density *expected;
    int largest; /* y that matters, if it is discrete */
    double d[MOST];
} cases[] = {{"gaussian", gaussian, 0, {0.4}},
             {"student-t", student_t, 0, {-0.3, 1.7}},
             {"student-t", student_t, 0, {0.5, 4}},
             {"gamma", gamma_density, 0, {-0.4}},
             {"gamma", gamma_density, 0, {3}},
             {"bernoulli", bernoulli, 1, {0}},
             {"binomial", binomial, TRIALS, {0}},
             {"poisson", poisson, 100, {0}},
             {"neg-binomial", neg_binomial, 400, {0.2}},
             {"zero-inflated-poisson", inflated_poisson, 100, {-0.7}},
             {"zero-inflated-neg-binomial", inflated_neg_binomial, 400, {0.3, -1.2}},
             {"ordinal", ordinal, MOST, {-0.8, 0.1, -0.9, 0.5}}};

enum {
    CASES = sizeof cases / sizeof *cases
};

/* Rows that were drawn from a likelihood, and a point. */
typedef struct {
    const nv_likelihood *likelihood;
    int c;
    int64_t m;
    double d[MOST], own[MOST];
    double y[ROWS], eta[ROWS], offset[ROWS];
    const double *weight;
} example;

static nv_row_parameters row_at(const example *e, double eta)
{
    return (nv_row_parameters){eta, TRIALS, e->own, e->m};
}

static void constrain(example *e)
{
    nv_variable variables[NV_MOST_AUXILIARIES];
    e->m = 0;
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++) {
        variables[a] = (nv_variable){"", e->m, nv_auxiliary_size(e->likelihood, a, MOST + 1),
                                     .transform = e->likelihood->auxiliaries[a].transform};
        e->m += variables[a].count;
    }
    nv_copy(MOST, e->d, e->own);
    nv_layout_constrain(&(nv_layout){e->m, NV_MOST_AUXILIARIES, .variables = variables}, 1, e->own);
}

static void for_each_example(void (*check)(example *e))
{
    for (int c = 0; c < CASES; c++) {
        example e = {nv_likelihood_named(cases[c].name), .c = c};
        nv_copy(MOST, cases[c].d, e.d);
        constrain(&e);
        nv_copy(ROWS, test_normals(ROWS, 1), e.eta);
        nv_axpy(ROWS, 0.5, test_normals(ROWS, 2), e.offset);
        for (int i = 0; i < ROWS; i++) {
            const nv_row_parameters row = row_at(&e, 2 * e.eta[i]);
            e.y[i] = nv_likelihood_draw(e.likelihood, &row, (nv_stream){.seed = 3}, i);
        }
        const unsigned failures = CU_get_number_of_failures();
        check(&e);
        if (CU_get_number_of_failures() > failures)
            printf("\nfailed for %s\n", cases[c].name);
    }
}

/* The whole loss of the rows, with its derivatives. */
typedef struct {
    double value, first[MOST], second[MOST * MOST];
    double slope[ROWS], curvature[ROWS], mixed[MOST * ROWS];
} loss;

static loss loss_of(const example *e, nv_order order)
{
    const nv_likelihood *likelihood = e->likelihood;
    loss out;
    nv_fill(sizeof out / sizeof(double), NAN, (double *)&out);
    double offset[ROWS];
    double trials[ROWS];
    nv_tally tally = {.counts.large = NV_NEW(test_arena, nv_large_count, ROWS)};
    for (int i = 0; i < ROWS; i++) {
        offset[i] = e->offset[i] - (likelihood->origin ? likelihood->origin(e->y[i]) : 0);
        trials[i] = TRIALS;
        nv_tally_add(&tally, likelihood, e->y[i], TRIALS, e->weight ? e->weight[i] : 1);
    }
    nv_copy(ROWS, e->eta, out.slope);
    out.value =
        tally.constant +
        likelihood->strip(&(nv_strip){ROWS, e->y, offset, e->weight, trials, e->m, e->d, order,
                                      out.slope, out.curvature, out.mixed, out.first, out.second});
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++)
        if (likelihood->auxiliaries[a].shared) {
            const nv_jet shared = likelihood->auxiliaries[a].shared(&tally, e->d[a]);
            out.value += shared.value;
            out.first[a] += shared.first;
            out.second[a * e->m + a] += shared.second;
        }
    return out;
}

/* Some are 0. */
static const double *uneven_weights(void)
{
    double *weights = test_normals(ROWS, 4);
    for (int i = 0; i < ROWS; i++)
        weights[i] = fmax(weights[i] + 1, 0);
    return weights;
}

static void every_likelihood_has_a_case(void)
{
    for (const nv_likelihood *const *at = nv_likelihoods; *at; at++) {
        bool found = false;
        for (int c = 0; c < CASES; c++)
            found |= nv_likelihood_named(cases[c].name) == *at;
        CU_ASSERT(found);
    }
}

static double summed_density(const example *e)
{
    double sum = 0;
    for (int i = 0; i < ROWS; i++) {
        const nv_row_parameters row = row_at(e, e->eta[i] + e->offset[i]);
        sum += (e->weight ? e->weight[i] : 1) * e->likelihood->log_density(e->y[i], &row);
    }
    return sum;
}

static void check_densities(example *e)
{
    for (int i = 0; i < ROWS; i++) {
        const nv_row_parameters row = row_at(e, e->eta[i]);
        CHECK_CLOSE(e->likelihood->log_density(e->y[i], &row),
                    log(cases[e->c].expected(e->y[i], row.eta, e->own)), 1e-12);
    }
    for (int pass = 0; pass < 2; pass++, e->weight = uneven_weights())
        for (nv_order order = NV_VALUES; order <= NV_CURVATURES; order++)
            CHECK_CLOSE(-loss_of(e, order).value, summed_density(e), 1e-13);
}

static void densities_match_gsl_and_the_strips(void)
{
    for_each_example(check_densities);
}

/* Moves *x, which is in the example, and returns the rates of change of the loss and its slopes. */
static loss differences(example *e, double *x)
{
    const double kept = *x;
    loss rates = {0};
    for (int side = -1; side <= 1; side += 2) {
        *x = kept + side * 1e-5;
        const loss near = loss_of(e, NV_SLOPES);
        rates.value += side * near.value / 2e-5;
        nv_axpy(e->m, side / 2e-5, near.first, rates.first);
        nv_axpy(ROWS, side / 2e-5, near.slope, rates.slope);
    }
    *x = kept;
    return rates;
}

static void check_derivatives(example *e)
{
    for (int pass = 0; pass < 2; pass++, e->weight = uneven_weights()) {
        const loss at = loss_of(e, NV_CURVATURES);
        double shift = 0;
        for (int i = 0; i < ROWS; i++) {
            const loss rates = differences(e, &e->eta[i]);
            CHECK_CLOSE(at.slope[i], rates.value, 1e-7);
            CHECK_CLOSE(at.curvature[i], rates.slope[i], 1e-7);
            CU_ASSERT(at.curvature[i] >= 0 || e->likelihood->heavy);
            for (int64_t a = 0; a < e->m; a++)
                CHECK_CLOSE(at.mixed[a * ROWS + i], rates.first[a], 1e-7);
            shift += at.slope[i];
        }
        for (int64_t a = 0; a < e->m; a++) {
            const loss rates = differences(e, &e->d[a]);
            CHECK_CLOSE(at.first[a], rates.value, 1e-7);
            for (int b = 0; b < e->m; b++)
                CHECK_CLOSE(at.second[a * e->m + b], rates.first[b], 1e-7);
        }
        if (e->likelihood->shifts_with_eta)
            CHECK_CLOSE(at.first[0], -shift, 1e-12);
    }
}

static void derivatives_match_finite_differences(void)
{
    for_each_example(check_derivatives);
}

/* The means of 1, y, y^2 and cos y. */
typedef struct {
    double mass, mean, square, wave;
} moments;

static void add(moments *sums, double y, double mass)
{
    sums->mass += mass;
    sums->mean += mass * y;
    sums->square += mass * y * y;
    sums->wave += mass * cos(y);
}

/* A sum, or the trapezium rule in a variable that reaches the tails. */
static moments integrate(const example *e, const nv_row_parameters *row)
{
    const nv_likelihood *likelihood = e->likelihood;
    const bool positive = likelihood->response == NV_POSITIVE_NUMBER;
    moments sums = {0};
    for (int y = 0; likelihood->discrete && y <= cases[e->c].largest; y++)
        add(&sums, y, exp(likelihood->log_density(y, row)));
    for (int k = -2500; !likelihood->discrete && k <= 1000; k++) {
        const double y = positive ? exp(k / 50.0) : sinh(k / 50.0);
        add(&sums, y, exp(likelihood->log_density(y, row)) * (positive ? y : cosh(k / 50.0)) / 50);
    }
    return sums;
}

static void check_distribution(example *e)
{
    for (int side = -1; side <= 1; side += 2) {
        const nv_row_parameters row = row_at(e, 0.4 + side);
        const moments exact = integrate(e, &row);
        CHECK_CLOSE(exact.mass, 1, 1e-10);
        CHECK_CLOSE(e->likelihood->mean(&row), exact.mean, 1e-10);
        moments drawn = {0};
        for (int i = 0; i < DRAWS; i++)
            add(&drawn, nv_likelihood_draw(e->likelihood, &row, (nv_stream){.seed = 5}, i),
                1.0 / DRAWS);
        const double sd = sqrt(exact.square - exact.mean * exact.mean);
        CHECK_CLOSE((drawn.mean - exact.mean) / sd, 0, 4 / sqrt(DRAWS));
        CHECK_CLOSE(sqrt(drawn.square - drawn.mean * drawn.mean) / sd, 1, 0.05);
        CHECK_CLOSE(drawn.wave, exact.wave, 3 / sqrt(DRAWS));
    }
    const nv_row_parameters lost = row_at(e, NAN);
    CU_ASSERT(isnan(nv_likelihood_draw(e->likelihood, &lost, (nv_stream){.seed = 5}, 0)));
}

static void draws_and_means_follow_a_normalised_density(void)
{
    for_each_example(check_distribution);
}

/* Wherever the loss is finite, it is the density's, and its derivatives are finite too. */
static void check_extremes(example *e)
{
    const double etas[] = {-1e5, -800, -40, 0, 40, 300, 800, 1e5};
    const double moves[] = {-12, -4, 4, 12};
    for (int k = 0; k < 8 * 4 * MOST; k++) {
        nv_copy(MOST, cases[e->c].d, e->d);
        e->d[k / 32] += moves[k / 8 % 4];
        constrain(e);
        nv_fill(ROWS, etas[k % 8], e->eta);
        const loss at = loss_of(e, NV_CURVATURES);
        const double expected = -summed_density(e);
        CU_ASSERT(isfinite(expected) ? isfinite(at.value) : at.value == INFINITY);
        if (!isfinite(expected))
            continue;
        CHECK_CLOSE(at.value, expected, 1e-9);
        CU_ASSERT(nv_all_finite(ROWS, at.slope) && nv_all_finite(ROWS, at.curvature));
        CU_ASSERT(nv_all_finite(e->m, at.first) && nv_all_finite(e->m * e->m, at.second));
        CU_ASSERT(nv_all_finite(e->m * ROWS, at.mixed));
    }
}

static void extremes_keep_their_accuracy(void)
{
    for_each_example(check_extremes);
}

static void check_unweighted_row(example *e)
{
    double *weights = NV_NEW(test_arena, double, ROWS);
    nv_fill(ROWS - 1, 1, weights + 1);
    e->weight = weights;
    const loss plain = loss_of(e, NV_CURVATURES);
    for (int side = -1; side <= 1; side += 2) {
        e->eta[0] = side * 1e6;
        const loss wild = loss_of(e, NV_CURVATURES);
        CU_ASSERT(wild.value == plain.value && wild.slope[0] == 0 && wild.curvature[0] == 0);
        for (int64_t a = 0; a < e->m; a++)
            CU_ASSERT(wild.first[a] == plain.first[a] && wild.mixed[a * ROWS] == 0);
    }
}

static void a_row_of_no_weight_adds_nothing(void)
{
    for_each_example(check_unweighted_row);
}

/* Of a zero, when the count's mean overflows. */
static void an_impossible_count_leaves_the_extra_zeros(void)
{
    example e = {nv_likelihood_named("zero-inflated-poisson"), .d = {0.3}};
    constrain(&e);
    nv_fill(ROWS, 2000, e.eta);
    const loss at = loss_of(&e, NV_CURVATURES);
    CHECK_CLOSE(at.value, -ROWS * log(e.own[0]), 1e-14);
    CU_ASSERT(at.slope[0] == 0 && at.curvature[0] == 0 && at.mixed[0] == 0);
}

static void huge_counts_are_drawn_with_their_spread(void)
{
    const char *const names[] = {"binomial", "poisson"};
    const nv_row_parameters rows[] = {{log(3), .trials = 4e12}, {.eta = log(3e12)}};
    const double variances[] = {0.75e12, 3e12};
    for (int c = 0; c < 2; c++) {
        moments drawn = {0};
        for (int i = 0; i < 2000; i++) {
            const double y = nv_likelihood_draw(nv_likelihood_named(names[c]), &rows[c],
                                                (nv_stream){.seed = 6}, i);
            add(&drawn, (y - 3e12) / sqrt(variances[c]), 1.0 / 2000);
        }
        CHECK_CLOSE(drawn.mean, 0, 0.1);
        CHECK_CLOSE(drawn.square, 1, 0.13);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(every_likelihood_has_a_case),
                               TEST(densities_match_gsl_and_the_strips),
                               TEST(derivatives_match_finite_differences),
                               TEST(draws_and_means_follow_a_normalised_density),
                               TEST(extremes_keep_their_accuracy),
                               TEST(a_row_of_no_weight_adds_nothing),
                               TEST(an_impossible_count_leaves_the_extra_zeros),
                               TEST(huge_counts_are_drawn_with_their_spread),
                               {0}};
    return run_suite("likelihoods", tests);
}
