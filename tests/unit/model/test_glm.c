/* The regression's density, against GSL's distributions and sums in long double. */
#include "examples.h"

#include "model/likelihood/likelihood.h"
#include "model/model.h"

#include <gsl/gsl_randist.h>
#include <math.h>

static const char *const likelihoods[] = {"gaussian", "bernoulli", "poisson", "neg-binomial"};
static const char *const responses[] = {"real", "binary", "count", "count"};

static double row_density(int likelihood, const double *row, double eta, double dispersion)
{
    switch (likelihood) {
    case 0:
        return gsl_ran_gaussian_pdf(row[REAL] - eta, dispersion);
    case 1:
        return gsl_ran_bernoulli_pdf((unsigned)row[BINARY], 1 / (1 + exp(-eta)));
    case 2:
        return gsl_ran_poisson_pdf((unsigned)row[COUNT], exp(eta));
    default:
        return gsl_ran_negative_binomial_pdf((unsigned)row[COUNT],
                                             dispersion / (dispersion + exp(eta)), dispersion);
    }
}

/* With normal(0, 3) on every parameter but u. x is on the natural scale. */
static double log_joint(const double *table, int likelihood, bool grouped, const double *x)
{
    const int tau_at = likelihood == 0 || likelihood == 3 ? 4 : 3;
    const double *u = x + tau_at + 1;
    double sum = 0;
    for (int k = 0; k < tau_at + grouped; k++)
        sum += log((k < 3 ? 1 : 2) * gsl_ran_gaussian_pdf(x[k], 3));
    for (int j = 0; grouped && j < EXAMPLE_GROUPS; j++)
        sum += log(gsl_ran_gaussian_pdf(u[j], x[tau_at]));
    for (int64_t i = 0; i < EXAMPLE_ROWS; i++) {
        const double *row = table + i * EXAMPLE_COLUMNS;
        const double eta = x[0] + x[1] * row[X1] + x[2] * row[X2] + row[EXPOSURE] +
                           (grouped ? u[(int)row[SITE]] : 0);
        sum += log(row_density(likelihood, row, eta, tau_at == 4 ? x[3] : 0));
    }
    return sum;
}

static void values_are_the_joint_density_with_its_jacobian(void)
{
    const double *table = example_table();
    for (int likelihood = 0; likelihood < 4; likelihood++)
        for (int grouped = 0; grouped < 2; grouped++) {
            nv_model *model = make_model(nv_format(
                test_arena,
                "kind: glm, data: example.csv, predictors: [x1, x2], offset: exposure, "
                "prior: 'normal(0, 3)', likelihood: %s, response: %s%s",
                likelihoods[likelihood], responses[likelihood], grouped ? ", group: site" : ""));
            const double *w = points_near_start(model, 1, 3, 1);
            const double *x = natural_point(&model->layout, w);
            CHECK_CLOSE(-value_at(model, w),
                        log_joint(table, likelihood, grouped, x) + log_jacobian(&model->layout, w),
                        1e-11);
        }
}

static nv_model *model_of(const char *table, const char *likelihood, const char *keys)
{
    test_file("small.csv", table);
    return make_model(nv_format(test_arena,
                                "kind: glm, data: small.csv, response: y, likelihood: %s, %s",
                                likelihood, keys));
}

static void a_minibatch_is_its_rows_scaled_up(void)
{
    const double w[] = {1, 0.3, 0.2};
    const int64_t rows[] = {3, 1};
    for (int likelihood = 0; likelihood < 4; likelihood++) {
        if (likelihood == 1)
            continue;
        const char *name = likelihoods[likelihood];
        nv_model *all = model_of("y,x\n1,0\n40,1\n7,2\n3,4\n", name, "prior: flat");
        nv_model *twice = model_of("y,x\n3,4\n40,1\n3,4\n40,1\n", name, "prior: flat");
        double value = 0;
        const nv_batch batch = {1, w, &value, .rows = rows, .row_count = 2};
        CHECK_OK(nv_model_evaluate(all, &batch, test_error));
        CHECK_CLOSE(value, value_at(twice, w), 1e-13);
    }
}

static void extreme_predictors_give_the_limits(void)
{
    nv_model *logistic = model_of("y\n1\n1\n0\n", "bernoulli", "prior: flat");
    CHECK_CLOSE(value_at(logistic, (double[]){5000}), 5000, 1e-15);
    CHECK_CLOSE(value_at(logistic, (double[]){-5000}), 10000, 1e-15);
    nv_model *poisson = model_of("y\n0\n1\n2\n", "poisson", "prior: flat");
    CHECK_CLOSE(value_at(poisson, (double[]){-5000}), 15000 + log(2), 1e-15);
    CU_ASSERT(value_at(poisson, (double[]){5000}) == INFINITY);
    nv_model *counts = model_of("y\n0\n1\n20\n", "neg-binomial", "prior: flat");
    CU_ASSERT(isfinite(value_at(counts, (double[]){5000, 0})));
    CU_ASSERT(!isfinite(value_at(counts, (double[]){0, 5000})));
    CU_ASSERT(!isfinite(value_at(counts, (double[]){0, -5000})));
}

/* A flat prior on phi adds -d to the loss. */
static void a_huge_phi_gives_the_poisson(void)
{
    const char *table = "y\n0\n3\n17\n17\n250\n";
    const double poisson = value_at(model_of(table, "poisson", "prior: flat"), (double[]){4});
    nv_model *model = model_of(table, "neg-binomial", "prior: flat");
    for (int d = 40; d < 300; d += 50) {
        double value = 0;
        double gradient[2];
        const nv_batch batch = {1, (double[]){4, d}, &value, .gradients = gradient};
        CHECK_OK(nv_model_evaluate(model, &batch, test_error));
        CHECK_CLOSE(value + d, poisson, 1e-12);
        CHECK_CLOSE(gradient[0], 5 * exp(4) - 287, 1e-10);
        CHECK_CLOSE(gradient[1], -1, 1e-11);
    }
}

static nv_jet count_by_its_factors(int y, long double phi)
{
    long double value = 0;
    long double first = 0;
    long double second = 0;
    for (int k = 0; k < y; k++) {
        value -= logl((phi + k) / (1 + k));
        first -= phi / (phi + k);
        second -= phi * k / ((phi + k) * (phi + k));
    }
    return (nv_jet){(double)value, (double)first, (double)second};
}

static void gamma_functions_match_their_products(void)
{
    const int values[] = {0, 1, 15, 16, 17, 18, 100, 20000};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        for (int d = -30; d <= 30; d += 3) {
            nv_counts counts = {.large = (nv_large_count[2]){{0}}};
            nv_counts_add(&counts, values[i], 0.5);
            nv_counts_add(&counts, values[i], 1.5);
            nv_counts_merge(&counts);
            const nv_jet actual = nv_counts_loss(&counts, d);
            const nv_jet expected = count_by_its_factors(values[i], expl(d));
            CHECK_CLOSE(actual.value / 2, expected.value, 1e-13);
            CHECK_CLOSE(actual.first / 2, expected.first, 1e-13);
            CHECK_CLOSE(actual.second / 2, expected.second, 1e-13 * (1 + values[i]));
        }
}

/* Sums of squares of y would keep no digit of the residuals. */
static void a_huge_response_keeps_its_small_noise(void)
{
    const int64_t n = 1000;
    double *table = test_normals(2 * n, 3);
    long double squares = 0;
    for (int64_t i = 0; i < n; i++) {
        double *row = table + 2 * i;
        row[0] += 1e9 + 1e8 * row[1];
        squares += powl(row[0] - 1e9L - 1e8L * row[1], 2);
    }
    write_table("huge.csv", "y,x", n, 2, table);
    nv_model *model =
        make_model("kind: glm, data: huge.csv, response: y, likelihood: gaussian, prior: flat");
    CHECK_CLOSE(value_at(model, (double[]){1e9, 1e8, 0}),
                (double)squares / 2 + (double)n * NV_HALF_LOG_TWO_PI, 1e-7);
}

/* Along a slope about the predictor's mean, the curvature is the centred sum of squares. */
static void a_distant_predictor_keeps_its_curvature(void)
{
    const char *table = "y,x\n1,999999999997\n4,1e12\n2,1000000000001\n9,1000000000002\n";
    nv_model *model = model_of(table, "poisson", "prior: flat");
    CU_ASSERT(model->stiff_hessian);
    double value = 0;
    const nv_batch batch = {1, (double[2]){0}, &value, (double[2]){0},
                            .hessian_weights = (double[]){1}};
    CHECK_OK(nv_model_evaluate(model, &batch, test_error));
    double product[2] = {0};
    model->hessian.apply(model->hessian.context, 1, (double[]){-1e12, 1}, product);
    CHECK_CLOSE(product[1] - 1e12 * product[0], 14, 1e-4);
    CU_ASSERT(!model_of(table, "poisson", "intercept: false")->stiff_hessian);
    CU_ASSERT(model_of("y,start,end\n1,0,1\n4,1e9,1000000003\n2,-1e9,-999999999\n9,5e8,5e8\n",
                       "poisson", "prior: flat")
                  ->stiff_hessian);
}

static void a_predictor_beyond_double_precision_is_named(void)
{
    test_file("far.csv", "y,near,far\n10,1,4e15\n40,3,4000000000000001\n90,2,4000000000000002\n");
    CHECK_REFUSED("kind: glm, data: far.csv, response: y, likelihood: poisson",
                  "'far' has a mean of 4e+15");
}

/* At its mean, a Poisson density is 1 / sqrt(2 pi y). */
static void huge_counts_keep_their_accuracy(void)
{
    nv_model *model = model_of("y\n1e12\n1e12\n", "poisson", "prior: flat");
    CHECK_CLOSE(value_at(model, (double[]){log(1e12)}), log(2 * M_PI * 1e12), 1e-10);
    /* With phi = 1 it is geometric. */
    model = model_of("y\n1e12\n1e12\n", "neg-binomial", "prior: flat");
    CHECK_CLOSE(value_at(model, (double[]){log(1e12), 0}), 2 * (1 + log(1e12)), 1e-10);
}

static void awkward_data_have_a_safe_start(void)
{
    const char *const tables[] = {"y,x,g\n0,0,1\n0,0,1\n0,0,2\n0,0,2\n0,0,2\n0,0,2\n",
                                  "y,x,g\n1,5,1\n1,5,1\n1,5,1\n1,5,1\n1,5,1\n",
                                  "y,x,g\n1,1000,1\n0,1001,2\n1,999,3\n1,1e6,4\n",
                                  "y,x,g\n1,1e-90,1\n0,-1e90,2\n", "y,x,g\n1,2,3\n"};
    const char *const terms[] = {"predictors: [x]", "group: g", "group: g, intercept: false",
                                 "predictors: [x], prior: flat"};
    for (const nv_likelihood *const *at = nv_likelihoods; *at; at++)
        for (size_t i = 0; i < sizeof tables / sizeof *tables * 4; i++) {
            if ((*at)->response == NV_POSITIVE_NUMBER && strstr(tables[i / 4], "\n0,"))
                continue;
            const char *order = (*at)->response == NV_RANKED ? ", categories: [0, 1, 2]" : "";
            const char *trials = (*at)->response == NV_SUCCESSES ? ", trials: g" : "";
            nv_model *model =
                model_of(tables[i / 4], (*at)->name,
                         nv_format(test_arena, "%s%s%s", terms[i % 4], order, trials));
            for (uint32_t seed = 0; seed < 4; seed++)
                CU_ASSERT(fabs(value_at(model, points_near_start(model, 1, 1, seed))) < 1e4);
            nv_derivative_errors errors;
            CHECK_OK(nv_model_check_derivatives(model, 1, &errors, test_error));
        }
}

static void the_information_follows_the_noise_within_groups(void)
{
    const double *table = example_table();
    const nv_model *model = make_model("kind: glm, data: example.csv, likelihood: gaussian, "
                                       "response: real, predictors: [x1, x2], offset: exposure, "
                                       "group: site");
    double sizes[EXAMPLE_GROUPS] = {0};
    for (int64_t i = 0; i < EXAMPLE_ROWS; i++)
        sizes[(int)table[i * EXAMPLE_COLUMNS + SITE]]++;
    const nv_variable *u = &model->layout.variables[4];
    for (int j = 0; j < EXAMPLE_GROUPS; j++)
        CHECK_CLOSE(u->information[j], sizes[j], 0.2); /* the noise has variance 1 */
}

static void only_certain_properties_are_claimed(void)
{
    const char *noisy = "y,x,z\n1,0,0\n0,1,2\n1,2,4\n1,4,8\n0,3,6\n1,7,14\n";
    const struct {
        const char *table, *likelihood, *keys;
        bool proper, unimodal;
    } cases[] = {{noisy, "bernoulli", "predictors: [x]", true, true},
                 {noisy, "bernoulli", "prior: flat", false, true},
                 {noisy, "bernoulli", "prior: 'cauchy(0, 1)'", true, false},
                 {noisy, "poisson", "group: z", true, false},
                 {noisy, "neg-binomial", "predictors: [x]", true, false},
                 {noisy, "zero-inflated-poisson", "predictors: [x]", true, false},
                 {noisy, "student-t", "predictors: [x], prior: flat", false, false},
                 {noisy, "student-t", "predictors: [x]", false, false},
                 {noisy, "gaussian", "predictors: [x]", true, false},
                 {noisy, "gaussian", "predictors: [x], prior: flat", true, true},
                 {noisy, "gaussian", "predictors: [x, z], prior: flat", false, false},
                 {"y,x\n1,0\n3,1\n5,2\n7,3\n9,4\n", "gaussian", "predictors: [x]", false, false}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const nv_model *model = model_of(cases[i].table, cases[i].likelihood, cases[i].keys);
        CU_ASSERT(model->proper == cases[i].proper);
        CU_ASSERT(model->unimodal == cases[i].unimodal);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(values_are_the_joint_density_with_its_jacobian),
                               TEST(a_minibatch_is_its_rows_scaled_up),
                               TEST(extreme_predictors_give_the_limits),
                               TEST(a_huge_phi_gives_the_poisson),
                               TEST(gamma_functions_match_their_products),
                               TEST(a_huge_response_keeps_its_small_noise),
                               TEST(a_distant_predictor_keeps_its_curvature),
                               TEST(a_predictor_beyond_double_precision_is_named),
                               TEST(huge_counts_keep_their_accuracy),
                               TEST(awkward_data_have_a_safe_start),
                               TEST(the_information_follows_the_noise_within_groups),
                               TEST(only_certain_properties_are_claimed),
                               {0}};
    return run_suite("glm", tests);
}
