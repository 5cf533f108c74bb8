/* Predictions through the C API, for an ordered response with random intercepts. */
#include "harness.h"

#include "posterior/prediction.h"

enum {
    DRAWS = 50,
    ROWS = 7,
    DROPPED = 3
};

static const double xs[ROWS] = {0.5, -1, 2, NAN, 0, 0.5, 1};

static void close_job(void *job)
{
    natvi_job_close(job);
}

static void close_prediction(void *prediction)
{
    natvi_prediction_close(prediction);
}

static natvi_prediction *predict(void)
{
    const char *table = test_file("fit.csv", "y,x,g\n2,-1,a\n4,0,b\n7,1,a\n2,0,a\n4,1,b\n7,2,b\n"
                                             "4,-1,b\n2,1,a\n7,0,b\n");
    const char *settings =
        nv_format(test_arena,
                  "{model: {kind: glm, likelihood: ordinal, data: '%s', response: y, group: g, "
                  "missing: drop}, family: {components: 1}, fit: {iterations: 5}, "
                  "output: {draws: %d}}",
                  table, DRAWS);
    natvi_job *job = NULL;
    natvi_result *result = NULL;
    natvi_prediction *prediction = NULL;
    CHECK_OK(natvi_job_create(MPI_COMM_WORLD, settings, &job, test_error));
    nv_arena_defer(test_arena, close_job, job);
    CHECK_OK(natvi_job_run(job, test_path("fit.h5"), NATVI_FORCE, test_error));
    CHECK_OK(nv_result_open(test_arena, test_path("fit.h5"), &result, test_error));
    table = test_file("new.csv", "y,x,g\nNA,0.5,new\nNA,-1,b\nNA,2,b\nNA,NA,a\nNA,0,other\n"
                                 "NA,0.5,new\nNA,1,b\n");
    CHECK_OK(natvi_result_predict(result, table, 0, 1, &prediction, test_error));
    nv_arena_defer(test_arena, close_prediction, prediction);
    return prediction;
}

/* A draw is beta, two cutpoints, tau, u[a] and u[b]. */
static double mean_in_b(const double *draw, double x)
{
    const double eta = draw[0] * x + draw[5];
    return 2 + 2 / (1 + exp(draw[1] - eta)) + 3 / (1 + exp(draw[2] - eta));
}

static void draws_are_of_the_categories_labels(void)
{
    natvi_prediction *prediction = predict();
    double means[ROWS][DRAWS];
    double drawn[ROWS][DRAWS];
    CU_ASSERT_EQUAL(natvi_prediction_row_count(prediction), ROWS);
    CHECK_OK(natvi_prediction_draws(prediction, 0, ROWS, *means, *drawn, test_error));
    for (int64_t s = 0; s < DRAWS; s++) {
        CHECK_CLOSE(means[1][s], mean_in_b(prediction->points + 6 * s, xs[1]), 1e-12);
        CHECK_CLOSE(means[6][s], mean_in_b(prediction->points + 6 * s, xs[6]), 1e-12);
        CHECK_CLOSE(means[0][s], means[5][s], 1e-12);
        CU_ASSERT(drawn[2][s] == 2 || drawn[2][s] == 4 || drawn[2][s] == 7);
        CU_ASSERT(isnan(means[DROPPED][s]) && isnan(drawn[DROPPED][s]));
    }
    CHECK_FAILS(natvi_prediction_draws(prediction, 1, ROWS, *means, *drawn, test_error),
                NATVI_BAD_INPUT, "has 7 rows");
}

static void windows_and_ranges_change_nothing(void)
{
    natvi_prediction *prediction = predict();
    double whole[2][ROWS][DRAWS];
    double part[2][ROWS][DRAWS];
    CHECK_OK(natvi_prediction_draws(prediction, 0, ROWS, *whole[0], *whole[1], test_error));
    prediction->window_rows = 2;
    for (int first = 0; first < ROWS; first++) {
        const int count = (int)nv_min(4, ROWS - first);
        CHECK_OK(natvi_prediction_draws(prediction, first, count, *part[0], *part[1], test_error));
        for (int i = 0; i < count; i++)
            for (int s = 0; s < DRAWS && first + i != DROPPED; s++) {
                CHECK_CLOSE(part[0][i][s], whole[0][first + i][s], 1e-12);
                CU_ASSERT_EQUAL(part[1][i][s], whole[1][first + i][s]);
            }
    }
}

int main(void)
{
    const test_case tests[] = {
        TEST(draws_are_of_the_categories_labels), TEST(windows_and_ranges_change_nothing), {0}};
    return run_suite("predictions", tests);
}
