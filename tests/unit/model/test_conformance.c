/* The contract of model.h, for every registered kind. A new kind needs a line in `inputs`. */
#include "examples.h"

#include "model/model.h"

#include <math.h>

#define GLM "kind: glm, data: example.csv, predictors: [x1, x2], offset: exposure, "
#define NETWORK "kind: network, data: example.csv, "
#define FIELD "kind: field, data: field.csv, length: 1.2, scale: 0.8, nugget: 0.01, "
#define PLUGIN "kind: plugin, library: '" TEST_LIBRARIES "/regression.so', "
#define STAN "kind: stan, library: '" TEST_LIBRARIES "/stan.so', "

static const char *const inputs[] = {
    GLM "likelihood: gaussian, response: real",
    GLM "likelihood: gaussian, response: real, group: site, prior: 'student-t(4, 0.5, 2)'",
    GLM "likelihood: bernoulli, response: binary, intercept: false",
    GLM "likelihood: bernoulli, response: binary, group: site, prior: 'normal(1, 2)'",
    GLM "likelihood: poisson, response: count, prior: flat",
    GLM "likelihood: poisson, response: count, group: site",
    GLM "likelihood: neg-binomial, response: count, prior: {phi: 'gamma(2, 0.1)'}",
    GLM "likelihood: neg-binomial, response: count, group: site, prior: flat",
    "kind: glm, data: example.csv, likelihood: gaussian, response: real, predictors: [], "
    "intercept: false, group: site",
    GLM "likelihood: gaussian, response: real, weights: site",
    GLM "likelihood: student-t, response: real",
    GLM "likelihood: student-t, response: real, group: site, weights: count",
    GLM "likelihood: ordinal, response: site, weights: count",
    GLM "likelihood: ordinal, response: site, group: binary, prior: 'student-t(4, 0.5, 2)'",
    GLM "likelihood: zero-inflated-poisson, response: site, group: binary",
    GLM "likelihood: zero-inflated-neg-binomial, response: count, group: site, weights: binary",
    "kind: glm, data: example.csv, likelihood: gamma, formula: exp(real) ~ x1 + offset(exposure)",
    "kind: glm, data: example.csv, likelihood: binomial, formula: site | trials(count + 6) ~ x1",
    "kind: glm, data: wide.csv, likelihood: gaussian, response: c0",
    "kind: garch, data: example.csv, response: real",
    "kind: garch, data: example.csv, response: real, prior: persistence",
    "kind: garch, data: example.csv, response: real, mean: false, initial_sigma: 2",
    FIELD "likelihood: gaussian, noise: 0.5, padding: 0, mean: 1",
    FIELD "likelihood: gaussian, noise: 2, blur: [1, 0.5], padding: [2, 1], kernel: matern-5/2",
    FIELD "likelihood: poisson, response: b, kernel: matern-1/2",
    FIELD "likelihood: poisson, shape: [2, 6], padding: 1, kernel: squared-exponential",
    "kind: student-t-mixture, dimension: 3, modes: 4, spread: 1",
    "kind: student-t-mixture, dimension: 20, modes: 6, spread: 0.5, dof: 5",
    "kind: student-t-mixture, dimension: 40, modes: 5",
    PLUGIN "options: {batch: 1}",
    PLUGIN "options: {derivatives: 2}",
    PLUGIN "options: {derivatives: 1}",
    NETWORK "likelihood: gaussian, response: real, layers: [dense 3, dense 2], activation: tanh",
    NETWORK "likelihood: gaussian, response: real, layers: [], sigma: 2, holdout: 0.5",
    NETWORK "likelihood: categorical, response: site, layers: [dense 2], prior: 'normal(0, 0.3)'",
    "kind: network, data: 'images.h5:/x', labels: 'images.h5:/y', likelihood: gaussian, "
    "shape: [2, 7, 10], layers: [conv 2 2x2, pool 2, conv 2 3x3 same, conv 1 2x2 same]",
    "kind: skew-normal, dimension: 1",
    "kind: skew-normal, dimension: 37, slant: 2",
    "kind: skew-normal, parameters: skew.h5",
    STAN "data: stan.json",
    "kind: precision, data: wide.csv, columns: [c0, c1, c2]",
    "kind: precision, data: wide.csv, columns: c3, mean: false, prior_dof: 0.5, prior_scale: 2",
    "kind: metric-nearness, dimension: 3, rows: 300",
    "kind: rosenbrock, dimension: 2",
    "kind: rosenbrock, dimension: 19",
    "kind: dixon-price, dimension: 2",
    "kind: dixon-price, dimension: 19",
    "kind: gaussian, dimension: 1",
    "kind: gaussian, dimension: 3",
    "kind: gaussian, dimension: 37",
    "kind: gaussian, parameters: gaussian.h5"};

enum {
    INPUTS = sizeof inputs / sizeof *inputs,
    MANY = 259, /* points: more than any model takes together */
    FEW = 3,
    WIDE = 140 /* columns: too many for the products to use a formed Hessian */
};

static void for_each_model(void (*check)(nv_model *model))
{
    example_table();
    test_file("field.csv", "a,b,c\n1,0,3\n2,NA,5\n0,1,1\n,4,2\n");
    test_file("stan.json", "{\"y\": 0.5}");
    write_table("wide.csv", NULL, 40, WIDE, test_normals((int64_t)40 * WIDE, 1));
    write_array("images.h5", true, "x", (int64_t[3]){9, WIDE}, test_normals((int64_t)9 * WIDE, 5));
    write_array("images.h5", false, "y", (int64_t[3]){9}, test_normals(9, 6));
    write_array("skew.h5", true, "location", (int64_t[3]){6}, test_normals(6, 2));
    write_array("skew.h5", false, "scale", (int64_t[3]){6, 6}, random_precision(6, 3));
    write_array("skew.h5", false, "slant", (int64_t[3]){6}, test_normals(6, 4));
    write_array("gaussian.h5", true, "mean", (int64_t[3]){6}, test_normals(6, 2));
    write_array("gaussian.h5", false, "precision", (int64_t[3]){6, 6}, random_precision(6, 3));
    for (int i = 0; i < INPUTS; i++) {
        const unsigned failures = CU_get_number_of_failures();
        nv_model *model = make_model(inputs[i]);
        CHECK_OK(nv_model_reserve(model, MANY, test_error));
        check(model);
        if (CU_get_number_of_failures() > failures)
            printf("\nfailed for {%s}\n", inputs[i]);
    }
}

static double *zeros(int64_t count)
{
    return NV_NEW(test_arena, double, count);
}

/* Outputs start as NaN, since a model may not rely on what they hold. */
static nv_batch evaluate(nv_model *model, nv_batch batch)
{
    const int64_t p = model->layout.dimension;
    batch.values = zeros(batch.count);
    batch.gradients = zeros(batch.count * p);
    nv_fill(batch.count, NAN, batch.values);
    nv_fill(batch.count * p, NAN, batch.gradients);
    if (!model->hessian.apply)
        batch.hessian_weights = NULL;
    CHECK_OK(nv_model_evaluate(model, &batch, test_error));
    return batch;
}

/* The operator's products with the unit vectors; zeros for a model without one. */
static double *hessian_matrix(const nv_model *model)
{
    const int64_t p = model->layout.dimension;
    double *identity = zeros(p * p);
    double *matrix = zeros(p * p);
    for (int64_t k = 0; k < p; k++)
        identity[k * p + k] = 1;
    if (model->hessian.apply)
        model->hessian.apply(model->hessian.context, p, identity, matrix);
    return matrix;
}

/* Relative to the largest expected entry. */
static void check_arrays(int64_t count, const double *actual, const double *expected,
                         double tolerance)
{
    double gap = 0;
    double size = 1;
    for (int64_t i = 0; i < count; i++) {
        gap = fmax(gap, fabs(actual[i] - expected[i]));
        size = fmax(size, fabs(expected[i]));
    }
    CU_ASSERT(nv_all_finite(count, actual) && nv_all_finite(count, expected));
    CHECK_CLOSE(gap / size, 0, tolerance);
}

static bool seen[64];

static void mark_kind(nv_model *model)
{
    for (int k = 0; nv_model_kinds[k]; k++)
        seen[k] |= model->kind == nv_model_kinds[k];
}

static void every_kind_has_a_case(void)
{
    for_each_model(mark_kind);
    for (int k = 0; nv_model_kinds[k]; k++)
        CU_ASSERT(seen[k]);
}

static void check_description(nv_model *model)
{
    const nv_layout *layout = &model->layout;
    int64_t covered = 0;
    for (int v = 0; v < layout->variable_count; v++) {
        CU_ASSERT(layout->variables[v].offset == covered && layout->variables[v].count > 0);
        covered += layout->variables[v].count;
    }
    CU_ASSERT(covered == layout->dimension);
    CU_ASSERT(model->cost > 0);
    for (int64_t k = 0; model->start_scale && k < covered; k++)
        CU_ASSERT(model->start_scale[k] > 0);
    CU_ASSERT(isfinite(value_at(model, points_near_start(model, 1, 1, 1))));
}

static void descriptions_are_consistent(void)
{
    for_each_model(check_description);
}

/* At a weighted sum of points, with a weight of each sign. */
static void check_differences(nv_model *model)
{
    const int64_t p = model->layout.dimension;
    const double weights[FEW] = {0.7, -0.4, 1.5};
    const double *points = points_near_start(model, FEW, 2, 2);
    const nv_batch exact = evaluate(model, (nv_batch){FEW, points, .hessian_weights = weights});
    double *gradients = zeros(FEW * p);
    double *hessian = zeros(p * p);
    double *moved = zeros(FEW * p);
    for (int64_t k = 0; k < p; k++)
        for (int side = -1; side <= 1; side += 2) {
            const double step = side * 1e-5;
            nv_copy(FEW * p, points, moved);
            for (int64_t s = 0; s < FEW; s++)
                moved[s * p + k] += step;
            const nv_batch near = evaluate(model, (nv_batch){FEW, .points = moved});
            for (int64_t s = 0; s < FEW; s++) {
                gradients[s * p + k] += near.values[s] / (2 * step);
                nv_axpy(p, weights[s] / (2 * step), near.gradients + s * p, hessian + k * p);
            }
        }
    check_arrays(FEW * p, exact.gradients, gradients, 1e-7);
    /* The batches since had no weights, so they must have left the operator alone. */
    if (model->hessian.apply)
        check_arrays(p * p, hessian_matrix(model), hessian, 1e-7);
}

static void derivatives_match_finite_differences(void)
{
    for_each_model(check_differences);
}

static void check_operator(nv_model *model)
{
    const nv_operator *h = &model->hessian;
    if (!h->apply)
        return;
    const int64_t p = model->layout.dimension;
    evaluate(model, (nv_batch){FEW, points_near_start(model, FEW, 2, 3),
                               .hessian_weights = test_normals(FEW, 4)});
    const double *matrix = hessian_matrix(model);

    const double *vectors = test_normals(MANY * p, 5);
    double *actual = test_normals(MANY * p, 6);
    double *expected = test_normals(MANY * p, 6);
    h->apply(h->context, MANY, vectors, actual);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, MANY, p, p, 1, vectors, p, matrix, p, 1, expected, p);
    check_arrays(MANY * p, actual, expected, 1e-12);

    h->diagonal(h->context, actual);
    for (int64_t k = 0; k < p; k++)
        expected[k] += matrix[k * p + k];
    check_arrays(p, actual, expected, 1e-12);

    if (h->dense) {
        actual = test_normals(p * p, 7);
        expected = test_normals(p * p, 7);
        h->dense(h->context, actual);
        nv_axpy(p * p, 1, matrix, expected);
        check_arrays(p * p, actual, expected, 1e-12);
    }
}

static void products_diagonal_and_dense_add_one_symmetric_matrix(void)
{
    for_each_model(check_operator);
}

static void check_batching(nv_model *model)
{
    const int64_t p = model->layout.dimension;
    const double *points = points_near_start(model, MANY, 2, 8);
    double *weights = test_normals(MANY, 9);
    for (int64_t s = 0; s < MANY; s++)
        weights[s] *= s % 16 < 2 || s + 1 == MANY;
    const nv_batch all = evaluate(model, (nv_batch){MANY, points, .hessian_weights = weights});
    const double *hessian = hessian_matrix(model);
    double *values = zeros(MANY);
    CHECK_OK(nv_model_evaluate(model, &(nv_batch){MANY, points, .values = values}, test_error));
    check_arrays(MANY, values, all.values, 1e-13);

    double *sum = zeros(p * p);
    for (int64_t s = 0; s < MANY; s++) {
        const double *weight = weights[s] != 0 ? weights + s : NULL;
        const nv_batch one =
            evaluate(model, (nv_batch){1, points + s * p, .hessian_weights = weight});
        CHECK_CLOSE(one.values[0], all.values[s], 1e-12);
        check_arrays(p, one.gradients, all.gradients + s * p, 1e-11);
        if (weight)
            nv_axpy(p * p, 1, hessian_matrix(model), sum);
    }
    check_arrays(p * p, hessian, sum, 1e-11);

    evaluate(model, (nv_batch){0, points, .hessian_weights = weights});
    check_arrays(p * p, hessian_matrix(model), zeros(p * p), 0);
}

static void a_batch_equals_its_single_points(void)
{
    for_each_model(check_batching);
}

static void check_rejection(nv_model *model)
{
    const int64_t p = model->layout.dimension;
    const double weights[] = {0, 0, 1, 0, 0};
    double *points = points_near_start(model, 5, 1, 10);
    const nv_batch alone =
        evaluate(model, (nv_batch){1, points + 2 * p, .hessian_weights = weights + 2});
    const double *hessian = hessian_matrix(model);
    points[0] = points[2 * p - 1] = NAN;
    nv_fill(p, INFINITY, points + 3 * p);
    nv_fill(p, -1e200, points + 4 * p);
    const nv_batch mixed = evaluate(model, (nv_batch){5, points, .hessian_weights = weights});
    CU_ASSERT(!isfinite(mixed.values[0]) && !isfinite(mixed.values[1]));
    CU_ASSERT(!isfinite(mixed.values[3]));
    CHECK_CLOSE(mixed.values[2], alone.values[0], 1e-12);
    check_arrays(p, mixed.gradients + 2 * p, alone.gradients, 1e-11);
    check_arrays(p * p, hessian_matrix(model), hessian, 1e-11);
}

static void points_that_are_not_finite_spoil_nothing(void)
{
    for_each_model(check_rejection);
}

/* Two unequal minibatches that share out the shuffled rows, and one that repeats a row. */
static void check_minibatches(nv_model *model)
{
    const int64_t n = model->rows;
    const int64_t p = model->layout.dimension;
    if (n == 0)
        return;
    nv_batch batch = {FEW, points_near_start(model, FEW, 2, 11),
                      .hessian_weights = test_normals(FEW, 12)};
    const nv_batch whole = evaluate(model, batch);
    const double *hessian = hessian_matrix(model);
    int64_t *rows = NV_NEW(test_arena, int64_t, n);
    for (int64_t i = 0; i < n; i++)
        rows[i] = i % 2 ? i / 2 : n - 1 - i / 2;
    const nv_batch mean = {.values = zeros(FEW), .gradients = zeros(FEW * p)};
    double *mean_hessian = zeros(p * p);
    const int64_t cuts[] = {0, n / 7, n};
    for (int k = 0; k < 2; k++) {
        batch.rows = rows + cuts[k];
        batch.row_count = cuts[k + 1] - cuts[k];
        const nv_batch part = evaluate(model, batch);
        const double share = (double)batch.row_count / (double)n;
        CU_ASSERT(part.values[0] != whole.values[0]);
        nv_axpy(FEW, share, part.values, mean.values);
        nv_axpy(FEW * p, share, part.gradients, mean.gradients);
        nv_axpy(p * p, share, hessian_matrix(model), mean_hessian);
    }
    check_arrays(FEW, mean.values, whole.values, 1e-12);
    check_arrays(FEW * p, mean.gradients, whole.gradients, 1e-11);
    check_arrays(p * p, mean_hessian, hessian, 1e-11);

    const int64_t repeated[] = {5, 5, 5};
    batch.rows = repeated;
    batch.row_count = 1;
    const nv_batch once = evaluate(model, batch);
    batch.row_count = 3;
    check_arrays(FEW, evaluate(model, batch).values, once.values, 1e-12);
}

static void minibatches_average_to_the_whole(void)
{
    for_each_model(check_minibatches);
}

static void check_own_check(nv_model *model)
{
    nv_derivative_errors errors;
    CHECK_OK(nv_model_check_derivatives(model, 1, &errors, test_error));
    CU_ASSERT(errors.coordinates == model->layout.dimension);
    CU_ASSERT(errors.gradient < 1e-5);
    CU_ASSERT(model->hessian.apply && !model->rough_hessian
                  ? errors.hessian_product < 1e-5 && errors.hessian_diagonal < 1e-5
                  : isnan(errors.hessian_product));
}

static void the_derivative_check_raises_no_alarm(void)
{
    for_each_model(check_own_check);
}

int main(void)
{
    const test_case tests[] = {TEST(every_kind_has_a_case),
                               TEST(descriptions_are_consistent),
                               TEST(derivatives_match_finite_differences),
                               TEST(products_diagonal_and_dense_add_one_symmetric_matrix),
                               TEST(a_batch_equals_its_single_points),
                               TEST(points_that_are_not_finite_spoil_nothing),
                               TEST(minibatches_average_to_the_whole),
                               TEST(the_derivative_check_raises_no_alarm),
                               {0}};
    return run_suite("model conformance", tests);
}
