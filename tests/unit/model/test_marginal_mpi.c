/* The regression without its random intercepts, against dense algebra and against the full model.
 * The ranks share out the rows. */
#include "examples.h"

#include "model/scalar.h"
#include "model/views.h"

#include <math.h>

enum {
    Y,
    X,
    TIME,
    SHIFT,
    GROUP,
    COLUMNS
};

enum {
    Q = 3,
    D = Q,
    T,
    FIRST, /* the marginal's dimension */
    MOST_ROWS = 64,
    POINTS = 19
};

/* The sizes of the groups, up to a 0. */
static const int designs[][16] = {
    {3, 1, 3, 7, 3, 3, 2, 3, 3, 1, 12, 3}, {1, 1, 1, 1, 1, 1, 1, 1, 1}, {1, 2, 1, 1}, {9}};

enum {
    DESIGNS = sizeof designs / sizeof *designs
};

typedef struct {
    int64_t rows;
    double *table;
    nv_model *model;
} example;

/* TIME is `origin` give or take `unit`. Each rank writes a copy of the table for itself. */
static example make_example(const int *sizes, double origin, double unit, const char *prior)
{
    example e = {.table = test_normals((int64_t)MOST_ROWS * COLUMNS, 5)};
    for (int round = 0; round < MOST_ROWS; round++)
        for (int j = 0; sizes[j] > 0; j++)
            if (round < sizes[j]) {
                double *row = e.table + e.rows++ * COLUMNS;
                row[TIME] = origin + unit * row[TIME];
                row[GROUP] = j;
            }
    const char *name = nv_format(test_arena, "groups%d.csv", test_rank());
    write_table(name, "y,x,time,shift,g", e.rows, COLUMNS, e.table);
    e.model = shared_model(nv_format(test_arena,
                                     "kind: glm, likelihood: gaussian, data: %s, response: y, "
                                     "offset: shift, group: g, prior: %s",
                                     name, prior));
    return e;
}

/* Minus the log of the normal density of all the rows, by Gaussian elimination, with flat priors.
 */
static double dense_loss(const example *e, const double *w)
{
    const int64_t n = e->rows;
    long double a[MOST_ROWS][MOST_ROWS + 1];
    for (int64_t i = 0; i < n; i++) {
        const double *row = e->table + i * COLUMNS;
        for (int64_t k = 0; k < n; k++)
            a[i][k] = (i == k) * expl(2 * w[D]) +
                      (row[GROUP] == e->table[k * COLUMNS + GROUP]) * expl(2 * w[T]);
        a[i][n] = (long double)row[Y] - row[SHIFT] - w[0] - (long double)w[1] * row[X] -
                  (long double)w[2] * row[TIME];
    }
    long double loss = -w[D] - w[T];
    for (int64_t i = 0; i < n; i++) {
        loss += (logl(a[i][i]) + a[i][n] * a[i][n] / a[i][i]) / 2 + NV_HALF_LOG_TWO_PI;
        for (int64_t r = i + 1; r < n; r++)
            for (int64_t k = i + 1; k <= n; k++)
                a[r][k] -= a[r][i] / a[i][i] * a[i][k];
    }
    return (double)loss;
}

static void values_and_gradients_match_dense_algebra(void)
{
    for (int c = 0; c < DESIGNS; c++) {
        const example e = make_example(designs[c], 0, 1, "flat");
        CU_ASSERT_FATAL(e.model->marginal && e.model->marginal->layout.dimension == FIRST);
        double *points = test_normals((int64_t)POINTS * FIRST, 2);
        points[T] = points[D] - 30;
        if (c == 1) /* with larger groups, the dense matrix would be singular */
            points[FIRST + D] = points[FIRST + T] - 30;
        double values[POINTS];
        double gradients[POINTS * FIRST];
        /* The ranks ask for different amounts, so a collective operation would hang. */
        const nv_batch batch = {POINTS - test_rank(), points, values, .gradients = gradients};
        CHECK_OK(nv_model_evaluate(e.model->marginal, &batch, test_error));
        for (int64_t i = 0; i < batch.count * FIRST; i++) {
            const double *w = points + i / FIRST * FIRST;
            CHECK_CLOSE(value_at(e.model->marginal, w), values[i / FIRST], 1e-13);
            CHECK_CLOSE(values[i / FIRST], dense_loss(&e, w), 1e-12);
            const double kept = points[i];
            points[i] = kept + 1e-5;
            const double above = dense_loss(&e, w);
            points[i] = kept - 1e-5;
            CHECK_CLOSE(gradients[i], (above - dense_loss(&e, w)) / 2e-5, 1e-6);
            points[i] = kept;
        }
    }
}

static void a_distant_predictor_keeps_its_accuracy(void)
{
    const example e = make_example(designs[0], 1.7e12, 1e8, "flat");
    const double w[] = {-1.7e4, 0.3, 1e-8, 0.2, -0.4};
    CHECK_CLOSE(value_at(e.model->marginal, w), dense_loss(&e, w), 1e-11);
}

/* The joint density is the marginal's times that of the completion, whatever the normal numbers. */
static void check_factorisation(nv_model *model, double d, double t)
{
    const int64_t p = model->layout.dimension;
    nv_model *marginal = model->marginal;
    double *points = test_normals(3 * p, 8);
    points[D] = d;
    points[T] = t;
    nv_copy(FIRST, points, points + p);
    nv_copy(FIRST, points, points + 2 * p);
    nv_fill(p - FIRST, 0, points + p + FIRST);
    nv_fill(p - FIRST, 1e15, points + 2 * p + FIRST);
    double loss =
        value_at(marginal, points) + nv_dot(p - FIRST, points + FIRST, points + FIRST) / 2;
    marginal->kind->complete(marginal, 3, points);
    for (int64_t k = FIRST; k < p; k++)
        loss += log((points[2 * p + k] - points[p + k]) / 1e15) + NV_HALF_LOG_TWO_PI;
    /* The full model's residuals are differences of numbers far larger than a small sigma. */
    CHECK_CLOSE(value_at(model, points), loss, p - FIRST == model->rows && d < -20 ? 1e-2 : 1e-11);
}

static void the_marginal_and_the_completion_make_the_full_model(void)
{
    const double scales[][2] = {{0.3, -0.2}, {0, -30}, {-30, 0}, {2, 9}, {-3, 1}};
    for (int c = 0; c < DESIGNS; c++)
        for (size_t i = 0; i < sizeof scales / sizeof *scales; i++)
            check_factorisation(make_example(designs[c], 0, 1, "'student-t(4, 0.5, 2)'").model,
                                scales[i][0], scales[i][1]);
}

static void only_a_view_of_the_same_density_keeps_the_marginal(void)
{
    nv_model *model = make_example(designs[0], 0, 1, "flat").model;
    const nv_model *marginal = model->marginal;
    model->slow_hessian = true;
    CHECK_OK(nv_view_curved(test_arena, 4, &model, test_error));
    CU_ASSERT(model->inner && model->marginal == marginal);
    CHECK_OK(nv_view_natural(test_arena, &model, test_error));
    CU_ASSERT(model->marginal == NULL);
}

static void the_priors_are_located(void)
{
    const nv_model *model = make_example(designs[0], 0, 1,
                                         "{intercept: 'normal(50, 2)', coefficients: flat, "
                                         "sigma: 'gamma(4, 2)', tau: 'cauchy(0, 7)'}")
                                .model;
    const double means[] = {50, 0, 0, log(2), log(7), 0};
    const double scales[] = {2, 0, 0, 0.5, 1, 1};
    for (int k = 0; k <= FIRST; k++) {
        const nv_model *either = k % 2 ? model : model->marginal;
        CHECK_CLOSE(either->prior_mean[k], means[k], 1e-14);
        if (scales[k] > 0)
            CHECK_CLOSE(either->prior_scale[k], scales[k], 1e-14);
        else
            CU_ASSERT(either->prior_scale[k] > 1 && either->prior_scale[k] < 10);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(values_and_gradients_match_dense_algebra),
                               TEST(a_distant_predictor_keeps_its_accuracy),
                               TEST(the_marginal_and_the_completion_make_the_full_model),
                               TEST(only_a_view_of_the_same_density_keeps_the_marginal),
                               TEST(the_priors_are_located),
                               {0}};
    return run_suite("marginal", tests);
}
