/* Every likelihood with whole weights, against the table that repeats its rows. The ranks share out
 * the weighted rows. */
#include "examples.h"

#include "model/likelihood/likelihood.h"

/* A response for each nv_response_kind comes first. */
static const char *const responses[] = {"real", "positive", "binary", "count", "won", "rank"};

enum {
    X = sizeof responses / sizeof *responses,
    TRIALS,
    SHIFT,
    GROUP,
    WEIGHT,
    COLUMNS
};

enum {
    ROWS = 300,
    GROUPS = 5,
    HEAVIEST = 3
};

static const char *table_name(const char *stem)
{
    return nv_format(test_arena, "%s%d.csv", stem, test_rank());
}

/* A row of no weight is wild. */
static void write_tables(void)
{
    double *table = test_normals((int64_t)ROWS * COLUMNS, 1);
    double *repeated = NV_NEW(test_arena, double, (int64_t)HEAVIEST *ROWS *COLUMNS);
    int64_t count = 0;
    for (int64_t i = 0; i < ROWS; i++) {
        double *row = table + i * COLUMNS;
        row[WEIGHT] = fmin(floor(2 * fabs(row[WEIGHT])), HEAVIEST);
        row[GROUP] = (double)(i * i % 9 % GROUPS);
        row[TRIALS] = (double)(4 + i % 3);
        row[NV_ANY_NUMBER] += row[WEIGHT] > 0 ? row[X] + row[GROUP] : 1e6;
        row[NV_POSITIVE_NUMBER] = exp(row[NV_POSITIVE_NUMBER]);
        row[NV_ZERO_OR_ONE] = row[NV_ZERO_OR_ONE] < row[X];
        row[NV_COUNT] = floor(exp(1 + 1.5 * row[NV_COUNT]));
        row[NV_SUCCESSES] = fmin(floor(2 * fabs(row[NV_SUCCESSES])), 4);
        row[NV_RANKED] = fmin(floor(2 * fabs(row[NV_RANKED])), 3);
        for (int copy = 0; copy < row[WEIGHT]; copy++)
            nv_copy(COLUMNS, row, repeated + count++ * COLUMNS);
    }
    const char *header = "real,positive,binary,count,won,rank,x,n,shift,g,w";
    write_table(table_name("weighted"), header, ROWS, COLUMNS, table);
    write_table(table_name("repeated"), header, count, COLUMNS, repeated);
}

static const char *keys_of(const nv_likelihood *likelihood, bool grouped, bool weighted)
{
    return nv_format(test_arena,
                     "kind: glm, likelihood: %s, data: %s, response: %s, predictors: [x], "
                     "offset: shift, prior: 'normal(0, 3)'%s%s%s",
                     likelihood->name, table_name(weighted ? "weighted" : "repeated"),
                     responses[likelihood->response],
                     likelihood->response == NV_SUCCESSES ? ", trials: n" : "",
                     grouped ? ", group: g" : "", weighted ? ", weights: w" : "");
}

typedef struct {
    nv_model *shared, *whole; /* weighted */
    nv_model *repeated;
} trio;

static void for_each_model(void (*check)(trio models))
{
    write_tables();
    for (const nv_likelihood *const *at = nv_likelihoods; *at; at++)
        for (int grouped = 0; grouped < 2; grouped++) {
            const unsigned failures = CU_get_number_of_failures();
            const char *keys = keys_of(*at, grouped, true);
            check((trio){shared_model(keys), make_model(keys),
                         make_model(keys_of(*at, grouped, false))});
            if (CU_get_number_of_failures() > failures)
                printf("\nfailed for {%s}\n", keys);
        }
}

/* Moves a point to the coordinates of another model, whose guesses of the information may differ.
 * Returns the log of the move's Jacobian. */
static double transfer(const nv_layout *from, const nv_layout *to, double *w)
{
    const nv_variable *a = &from->variables[from->variable_count - 1];
    const nv_variable *b = &to->variables[to->variable_count - 1];
    double sum = 0;
    for (int64_t j = 0; a->transform == NV_SHRUNK && j < a->count; j++) {
        const double precision = exp(-2 * w[a->partner]);
        const double ratio =
            sqrt((precision + b->information[j]) / (precision + a->information[j]));
        w[a->offset + j] *= ratio;
        sum += log(ratio);
    }
    return sum;
}

static void check_values(trio models)
{
    double *w = points_near_start(models.repeated, 1, 5, 2);
    const double value = value_at(models.shared, w);
    const double jacobian = transfer(&models.shared->layout, &models.repeated->layout, w);
    CHECK_CLOSE(value, value_at(models.repeated, w) - jacobian, 1e-12);
    if (!models.repeated->marginal)
        return;
    CHECK_CLOSE(value_at(models.shared->marginal, w), value_at(models.repeated->marginal, w),
                1e-12);
    double *other = points_near_start(models.repeated, 1, 5, 2);
    nv_copy(models.shared->layout.dimension, other, w);
    models.shared->marginal->kind->complete(models.shared->marginal, 1, w);
    models.repeated->marginal->kind->complete(models.repeated->marginal, 1, other);
    transfer(&models.shared->layout, &models.repeated->layout, w);
    for (int64_t k = 0; k < models.shared->layout.dimension; k++)
        CHECK_CLOSE(w[k], other[k], 1e-11);
}

static void whole_weights_repeat_rows(void)
{
    for_each_model(check_values);
}

/* Only the spread's divisor, n - 1, counts the rows themselves. */
static void check_start(trio models)
{
    for (int64_t k = 0; k < models.whole->layout.dimension; k++) {
        CHECK_CLOSE(models.shared->start_mean[k], models.whole->start_mean[k], 1e-11);
        CHECK_CLOSE(models.shared->start_mean[k], models.repeated->start_mean[k], 1e-3);
    }
}

static void the_start_follows_the_weights(void)
{
    for_each_model(check_start);
}

/* The value, the gradient and the Hessian of every seventh row. */
static double *minibatch_terms(nv_model *model, const double *w)
{
    const int64_t p = model->layout.dimension;
    int64_t rows[ROWS / 7];
    for (int64_t i = 0; i < ROWS / 7; i++)
        rows[i] = 7 * i;
    double *terms = NV_NEW(test_arena, double, 1 + p + p * p);
    const nv_batch batch = {1, w, terms, terms + 1, (double[]){1}, rows, ROWS / 7};
    CHECK_OK(nv_model_evaluate(model, &batch, test_error));
    model->hessian.dense(model->hessian.context, terms + 1 + p);
    return terms;
}

static void check_minibatch(trio models)
{
    const int64_t p = models.whole->layout.dimension;
    const double *w = points_near_start(models.whole, 1, 5, 3);
    const double *actual = minibatch_terms(models.shared, w);
    const double *expected = minibatch_terms(models.whole, w);
    for (int64_t i = 0; i < 1 + p + p * p; i++)
        CHECK_CLOSE(actual[i], expected[i], 1e-9);
}

static void a_minibatch_does_not_depend_on_the_ranks(void)
{
    for_each_model(check_minibatch);
}

/* With groups of one row, of a weight below 1, and of none. The loss of the full model is that of
 * the marginal, and of each intercept's normal distribution given the rest. */
static void fractional_weights_keep_the_marginal_exact(void)
{
    test_file(table_name("thin"), "y,x,g,w\n1,2,a,0.3\n4,1,b,0\n2,7,c,2.5\n-1,3,d,0.01\n");
    nv_model *model = shared_model(nv_format(test_arena,
                                             "kind: glm, likelihood: gaussian, data: %s, response: "
                                             "y, group: g, weights: w, predictors: [x]",
                                             table_name("thin")));
    double points[2][8] = {{0.5, 0.2, -0.3, 0.4}, {0.5, 0.2, -0.3, 0.4, 1, 1, 1, 1}};
    double loss = value_at(model->marginal, points[0]);
    model->marginal->kind->complete(model->marginal, 2, (double *)points);
    for (int k = 4; k < 8; k++)
        loss += log(points[1][k] - points[0][k]) + NV_HALF_LOG_TWO_PI;
    CHECK_CLOSE(value_at(model, points[0]), loss, 1e-12);
    CHECK_CLOSE(value_at(model, points[1]), loss + 2, 1e-12);
}

int main(void)
{
    const test_case tests[] = {TEST(whole_weights_repeat_rows),
                               TEST(the_start_follows_the_weights),
                               TEST(a_minibatch_does_not_depend_on_the_ranks),
                               TEST(fractional_weights_keep_the_marginal_exact),
                               {0}};
    return run_suite("weights", tests);
}
