/* A formula's random effects, against the joint density written out on the natural scale. The ranks
 * share out the rows. */
#include "examples.h"

#include "model/glm/groupings.h"

enum {
    Y,
    COUNTS,
    RANK,
    X,
    Z,
    A,
    B,
    COLUMNS
};

enum {
    ROWS = 300,
    POINTS = 11
};

/* Level j of a and of b is labelled j. */
static double *write_crossed(int64_t rows, int64_t a_levels, int64_t b_levels)
{
    double *table = test_normals(rows * COLUMNS, 3);
    for (int64_t i = 0; i < rows; i++) {
        double *row = table + i * COLUMNS;
        row[A] = (double)(i % a_levels);
        row[B] = i < b_levels ? (double)i : floor(fmod(fabs(row[B]) * 1e6, (double)b_levels));
        row[Y] += 3 + row[X] * cos(row[A]) + sin(3 * row[A]) + sin(5 * row[B]);
        row[COUNTS] = floor(exp(row[Y] / 3));
        row[RANK] = 1 + (row[Y] > 2) + (row[Y] > 3) + (row[Y] > 4);
    }
    write_table(nv_format(test_arena, "crossed%d.csv", test_rank()), "y,n,r,x,z,a,b", rows, COLUMNS,
                table);
    return table;
}

static nv_model *model_of(const char *likelihood, const char *formula, const char *prior,
                          bool shared)
{
    nv_portion portion = {0};
    if (shared && test_ranks() > 1)
        CHECK_OK(nv_subcomm_create(test_arena, MPI_COMM_WORLD, test_ranks(), &portion.subcomm,
                                   test_error));
    nv_model *model = NULL;
    CHECK_OK(try_portion(nv_format(test_arena,
                                   "kind: glm, likelihood: %s, data: crossed%d.csv, "
                                   "formula: '%s', prior: {%s}",
                                   likelihood, test_rank(), formula, prior),
                         portion, NULL, &model));
    return model;
}

static double named(const nv_model *model, const double *natural, const char *name)
{
    int64_t first = 0;
    int64_t count = 0;
    CU_ASSERT_FATAL(nv_layout_find(&model->layout, name, &first, &count) && count == 1);
    return natural[first];
}

static double normal_loss(double x, double sd)
{
    return x * x / (2 * sd * sd) + log(sd) + NV_HALF_LOG_TWO_PI;
}

static double effect(const nv_model *model, const double *natural, const char *grouping,
                     double level, const char *name)
{
    return named(model, natural, nv_format(test_arena, "u_%s[%.0f,%s]", grouping, level, name));
}

/* Of three correlated effects, by Cramer's rule. */
static double trivariate_loss(const nv_model *model, const double *natural, int level)
{
    static const char *const names[] = {"intercept", "x", "z"};
    const double r[] = {named(model, natural, "cor_a[x,z]"),
                        named(model, natural, "cor_a[intercept,z]"),
                        named(model, natural, "cor_a[intercept,x]")};
    const double determinant = 1 + 2 * r[0] * r[1] * r[2] - nv_dot(3, r, r);
    double t[3];
    double loss = log(determinant) / 2 + 3 * NV_HALF_LOG_TWO_PI;
    for (int i = 0; i < 3; i++) {
        const double sd = named(model, natural, nv_format(test_arena, "sd_a[%s]", names[i]));
        t[i] = effect(model, natural, "a", level, names[i]) / sd;
        loss += log(sd);
    }
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3;
        const int k = (i + 2) % 3;
        loss += (t[i] * t[i] * (1 - r[i] * r[i]) / 2 + t[j] * t[k] * (r[j] * r[k] - r[i])) /
                determinant;
    }
    return loss;
}

/* Correlation matrices of side 3 fill a volume of pi^2 / 2. */
static double joint_loss(const nv_model *model, const double *table, const double *natural)
{
    double loss = log(M_PI * M_PI / 2);
    for (const double *row = table; row < table + (int64_t)ROWS * COLUMNS; row += COLUMNS) {
        const double eta =
            named(model, natural, "intercept") + effect(model, natural, "a", row[A], "intercept") +
            effect(model, natural, "b", row[B], "intercept") +
            row[X] * (named(model, natural, "beta[x]") + effect(model, natural, "a", row[A], "x") +
                      effect(model, natural, "b", row[B], "x")) +
            row[Z] * effect(model, natural, "a", row[A], "z");
        loss += normal_loss(row[Y] - eta, named(model, natural, "sigma"));
    }
    for (int j = 0; j < 4; j++)
        loss += trivariate_loss(model, natural, j);
    for (int j = 0; j < 5; j++)
        loss += normal_loss(effect(model, natural, "b", j, "intercept"),
                            named(model, natural, "sd_b[intercept]")) +
                normal_loss(effect(model, natural, "b", j, "x"), named(model, natural, "sd_b[x]"));
    return loss;
}

static void the_loss_is_the_joint_density_with_the_jacobian(void)
{
    const double *table = write_crossed(ROWS, 4, 5);
    nv_model *model =
        model_of("gaussian", "y ~ x + (1 + x + z | a) + (x || b)",
                 "intercept: flat, coefficients: flat, sigma: flat, sd: flat, cor: lkj(1)", true);
    const double *points = points_near_start(model, 3, 2, 1);
    for (const double *w = points; w < points + 3 * model->layout.dimension;
         w += model->layout.dimension) {
        const double joint = joint_loss(model, table, natural_point(&model->layout, w));
        CHECK_CLOSE(value_at(model, w) - joint, -log_jacobian(&model->layout, w), 1e-6);
    }
}

static void gaussian_effects_are_standard_normal_whatever_the_variances(void)
{
    write_crossed(ROWS, 6, 20);
    nv_model *model = model_of("gaussian", "y ~ x + z + (1 + x | a) + (1 | b) + (1 | a:b)",
                               "coefficients: 'normal(1, 0.1)'", true);
    const nv_standardisation *map = model->layout.standardisation;
    for (uint32_t seed = 0; seed < 4; seed++) {
        double *w = points_near_start(model, 1, 6, seed);
        const double away = value_at(model, w);
        double squares = 0;
        for (int64_t j = 0; j < map->size; j++) {
            squares += w[map->pattern.order[j]] * w[map->pattern.order[j]];
            w[map->pattern.order[j]] = 0;
        }
        CHECK_CLOSE(away - value_at(model, w), squares / 2, 1e-8);
    }
}

static void a_priors_narrow_peak_stays_put_whatever_the_variances(void)
{
    write_crossed(ROWS, 3, 5);
    nv_model *model =
        model_of("gaussian", "y ~ x + (1 | a)", "intercept: 'cauchy(8, 0.001)'", true);
    for (uint32_t seed = 0; seed < 4; seed++) {
        double *w = points_near_start(model, 1, 3, seed);
        w[0] = model->prior_mean[0] + model->prior_scale[0];
        CHECK_CLOSE(named(model, natural_point(&model->layout, w), "intercept"), 8.001, 1e-7);
    }
}

/* Along random directions, in a batch that is not a whole number of lanes. */
static void check_gradients(nv_model *model, const int64_t *rows, int64_t row_count)
{
    const int64_t p = model->layout.dimension;
    double *points = points_near_start(model, POINTS, 1, 2);
    const double *directions = test_normals(POINTS * p, 3);
    double *gradients = NV_NEW(test_arena, double, (POINTS * p));
    double values[3][POINTS];
    for (int side = 0; side < 3; side++) {
        const nv_batch batch = {POINTS,       points,
                                values[side], side == 1 ? gradients : NULL,
                                .rows = rows, .row_count = row_count};
        CHECK_OK(nv_model_evaluate(model, &batch, test_error));
        nv_axpy(POINTS * p, 1e-6, directions, points);
    }
    for (int64_t s = 0; s < POINTS; s++)
        CHECK_CLOSE(nv_dot(p, gradients + s * p, directions + s * p),
                    (values[2][s] - values[0][s]) / 2e-6, 1e-4);
}

static void gradients_match_differences(void)
{
    static const char *const cases[][2] = {{"gaussian", "y ~ x + (1 + x + z | a) + (x || b)"},
                                           {"gaussian", "y ~ 0 + (0 + x | a)"},
                                           {"student-t", "y ~ z + (1 | a) + (1 | b)"},
                                           {"poisson", "n ~ x + (1 + x | a) + (1 | a:b)"},
                                           {"neg-binomial", "n ~ 1 + (1 | a) + (1 | b)"},
                                           {"ordinal", "r ~ x + (1 + z | a) + (1 | b)"}};
    static const int64_t minibatch[] = {2, 40, 40, 130, 211, 299};
    write_crossed(ROWS, 7, 12);
    for (size_t c = 0; c < sizeof cases / sizeof *cases; c++) {
        nv_model *model = model_of(cases[c][0], cases[c][1], "", true);
        check_gradients(model, NULL, 0);
        check_gradients(model, minibatch, sizeof minibatch / sizeof *minibatch);
    }
}

/* The mode of a Gaussian's effects solves the normal equations, which its gradient shows. */
static void large_crossed_factors_are_standardised_apart(void)
{
    write_crossed(4000, 400, 300);
    nv_model *model = model_of("gaussian", "y ~ x + (1 | a) + (1 | b)", "", true);
    const nv_glm_effects *effects = ((const nv_glm *)model->state)->effects;
    CU_ASSERT(effects->part[0] != effects->part[2] && effects->part[1] == effects->part[2]);
    check_gradients(model, NULL, 0);
    const int64_t p = model->layout.dimension;
    double *gradient = NV_NEW(test_arena, double, p);
    double value = 0;
    const nv_batch batch = {1, model->start_mean, &value, .gradients = gradient};
    CHECK_OK(nv_model_evaluate(model, &batch, test_error));
    for (int64_t i = 0; i < p; i++)
        CU_ASSERT(fabs(gradient[i] * model->start_scale[i]) < 0.1);
}

static void sharing_the_rows_does_not_change_the_coordinates(void)
{
    static const char formula[] = "n ~ x + (1 + x | a) + (1 | b)";
    write_crossed(ROWS, 7, 12);
    nv_model *shared = model_of("poisson", formula, "", true);
    nv_model *whole = model_of("poisson", formula, "", false);
    const double *w = points_near_start(whole, 1, 1, 4);
    const double *natural = natural_point(&shared->layout, w);
    const double *expected = natural_point(&whole->layout, w);
    CHECK_CLOSE(value_at(shared, w), value_at(whole, w), 1e-9);
    for (int64_t i = 0; i < whole->layout.dimension; i++)
        CHECK_CLOSE(natural[i], expected[i], 1e-8);
}

static void a_pattern_that_is_not_a_factors_is_refused(void)
{
    static const int64_t starts[] = {0, 3, 4, 5};
    static const int32_t unfilled[] = {0, 1, 2, 1, 2};
    static const int32_t outside[] = {0, 1, 3, 1, 2};
    nv_lane_factor factor;
    CU_ASSERT_FALSE(
        nv_lane_factor_create(test_arena, 3, &(nv_elimination){NULL, starts, unfilled}, &factor));
    CU_ASSERT_FALSE(
        nv_lane_factor_create(test_arena, 3, &(nv_elimination){NULL, starts, outside}, &factor));
}

int main(void)
{
    const test_case tests[] = {TEST(the_loss_is_the_joint_density_with_the_jacobian),
                               TEST(gaussian_effects_are_standard_normal_whatever_the_variances),
                               TEST(a_priors_narrow_peak_stays_put_whatever_the_variances),
                               TEST(gradients_match_differences),
                               TEST(large_crossed_factors_are_standardised_apart),
                               TEST(sharing_the_rows_does_not_change_the_coordinates),
                               TEST(a_pattern_that_is_not_a_factors_is_refused),
                               {0}};
    return run_suite("effects", tests);
}
