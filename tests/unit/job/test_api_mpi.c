/* The C API, as a host uses it. Even and odd ranks work apart, on different problems. */
#include "harness.h"

#include "posterior/result.h"

#include <natvi/model.h>
#include <natvi/natvi.h>

enum {
    P = 24,
    DRAWS = 500
};

static MPI_Comm team;

typedef struct {
    double centre;
    int64_t calls_left; /* before a failure */
} target;

/* Independent, with x_i ~ N(centre + i, 1). */
static double gradient(natvi_call *call, const double *x, double *slope)
{
    target *data = call->data;
    if (data->calls_left-- <= 0)
        return natvi_fail(call, "rank %d gave up", test_rank());
    double sum = -P * log(2 * M_PI) / 2;
    for (int i = 0; i < P; i++) {
        slope[i] = data->centre + i - x[i];
        sum -= slope[i] * slope[i] / 2;
    }
    return sum;
}

static double log_density(natvi_call *call, const double *x)
{
    double unused[P];
    return gradient(call, x, unused);
}

static void close_job(void *job)
{
    natvi_job_close(job);
}

static void free_team(void *unused)
{
    (void)unused;
    MPI_Comm_free(&team);
}

static target *split_into_teams(void)
{
    MPI_Comm_split(MPI_COMM_WORLD, test_rank() % 2, test_rank(), &team);
    nv_arena_defer(test_arena, free_team, NULL);
    target *data = NV_NEW(test_arena, target, 1);
    *data = (target){100 * (test_rank() % 2), INT64_MAX};
    return data;
}

static natvi_job *make_job(target *data)
{
    static const natvi_variable cube = {.name = "cube", .shape = {2, 3, 4}};
    natvi_model *model = NV_NEW(test_arena, natvi_model, 1);
    *model = (natvi_model){NATVI_MODEL_VERSION, P, &cube, 1, log_density, gradient, .data = data};
    natvi_job *job = NULL;
    CHECK_OK(
        natvi_job_create(team, "family: {components: 1, structure: diagonal}", &job, test_error));
    nv_arena_defer(test_arena, close_job, job);
    CHECK_OK(natvi_job_set(job, "output.draws=500", test_error));
    CHECK_OK(natvi_job_use_model(job, model, test_error));
    return job;
}

static const char *team_path(const char *name)
{
    return test_path(nv_format(test_arena, "%s-%d.h5", name, test_rank() % 2));
}

static natvi_result *open_result(const char *name)
{
    natvi_result *result = NULL;
    CHECK_OK(nv_result_open(test_arena, team_path(name), &result, test_error));
    return result;
}

static const double *draws_of(const char *name)
{
    double *draws = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    CHECK_OK(natvi_result_stored_draws(open_result(name), draws, test_error));
    return draws;
}

static void check_same_draws(const char *first, const char *second)
{
    const double *a = draws_of(first);
    const double *b = draws_of(second);
    for (int i = 0; i < DRAWS * P; i++)
        CU_ASSERT_FATAL(a[i] == b[i]);
}

static void each_team_reads_its_own_posterior(void)
{
    target *data = split_into_teams();
    CHECK_OK(natvi_job_run(make_job(data), team_path("whole"), 0, test_error));
    natvi_result *result = open_result("whole");
    CU_ASSERT_STRING_EQUAL(natvi_result_status(result), "converged");
    CU_ASSERT_FATAL(natvi_result_parameter_count(result) == P &&
                    natvi_result_draw_count(result) == DRAWS);
    CHECK_CLOSE(natvi_result_number(result, "log_evidence"), 0, 0.02);
    const int ranks = (test_ranks() + 1 - test_rank() % 2) / 2;
    CU_ASSERT(natvi_result_number(result, "ranks") == ranks);
    CU_ASSERT(natvi_result_number(result, "components") == 1);
    CU_ASSERT(isnan(natvi_result_number(result, "status")) &&
              isnan(natvi_result_number(result, "")));

    char name[20];
    CU_ASSERT(natvi_result_name(result, 13, name, sizeof name) == 11);
    CU_ASSERT_STRING_EQUAL(name, "cube[2,1,2]");
    CU_ASSERT(natvi_result_name(result, P, name, sizeof name) == -1);

    double means[P];
    const double *draws = draws_of("whole");
    CHECK_FAILS(natvi_result_figure(result, "mode", means, test_error), NATVI_BAD_INPUT,
                "use mean");
    CHECK_OK(natvi_result_figure(result, "mean", means, test_error));
    for (int i = 0; i < P; i++) {
        double sum = 0;
        for (int s = 0; s < DRAWS; s++)
            sum += draws[s * P + i];
        CHECK_CLOSE(sum / DRAWS, means[i], 1e-12);
        CHECK_CLOSE(means[i] - data->centre - i, 0, 0.2);
    }
}

static void any_stretch_of_an_array_can_be_read(void)
{
    CHECK_OK(natvi_job_run(make_job(split_into_teams()), team_path("parts"), 0, test_error));
    const natvi_result *result = open_result("parts");
    const double *all = draws_of("parts");
    double *part = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    for (int first = 0; first < P; first++)
        for (int count = 1; first + count <= P; count += 3) {
            CHECK_OK(nv_result_draws(result, 0, first, count, part, test_error));
            for (int i = 0; i < 2 * count; i++)
                CU_ASSERT(part[i] == all[i / count * P + first + i % count]);
        }
}

static void steps_and_a_restart_equal_one_run(void)
{
    natvi_job *job = make_job(split_into_teams());
    const natvi_progress *progress = natvi_job_progress(job);
    CHECK_OK(natvi_job_run(job, team_path("run"), 0, test_error));
    const int64_t iterations = progress->iterations;

    CHECK_OK(natvi_job_start(job, team_path("steps"), 0, test_error));
    CU_ASSERT(progress->iterations == 0 && isnan(progress->elbo) && !progress->done);
    CHECK_OK(natvi_job_step(job, test_error));
    natvi_job_request_stop(job);
    CHECK_FAILS(natvi_job_step(job, test_error), NATVI_STOPPED, "on request");
    CHECK_OK(natvi_job_start(job, team_path("steps"), NATVI_RESUME, test_error));
    for (int64_t i = progress->iterations; !progress->done; i++) {
        CU_ASSERT(i > 0 && progress->iterations == i);
        CHECK_OK(natvi_job_step(job, test_error));
    }
    CHECK_OK(natvi_job_step(job, test_error));
    CU_ASSERT(progress->iterations == iterations && progress->components == 1);
    CHECK_CLOSE(progress->elbo, 0, 0.1);
    CHECK_OK(natvi_job_finish(job, test_error));
    check_same_draws("run", "steps");
}

static void finishing_can_be_stopped_in_the_chains(void)
{
    natvi_job *job = make_job(split_into_teams());
    CHECK_OK(natvi_job_set(job, "output.refine=always", test_error));
    CHECK_OK(natvi_job_set(job, "output.effective=200", test_error));
    CHECK_OK(natvi_job_run(job, team_path("chains"), 0, test_error));
    CU_ASSERT(natvi_result_number(open_result("chains"), "r_hat") <= 1.01);

    CHECK_OK(natvi_job_start(job, team_path("stopped"), 0, test_error));
    while (!natvi_job_progress(job)->done)
        CHECK_OK(natvi_job_step(job, test_error));
    natvi_job_request_stop(job);
    CHECK_FAILS(natvi_job_finish(job, test_error), NATVI_STOPPED, "on request");
    CHECK_OK(natvi_job_set(job, "fit.time_limit=0.001s", test_error));
    CHECK_OK(natvi_job_start(job, team_path("stopped"), NATVI_RESUME, test_error));
    CHECK_FAILS(natvi_job_finish(job, test_error), NATVI_STOPPED, "in the Markov chains");
    CHECK_OK(natvi_job_set(job, "fit.time_limit=1h", test_error));
    CHECK_OK(natvi_job_start(job, team_path("stopped"), NATVI_RESUME, test_error));
    CU_ASSERT(natvi_job_progress(job)->done);
    CHECK_OK(natvi_job_step(job, test_error));
    CHECK_OK(natvi_job_finish(job, test_error));
    check_same_draws("chains", "stopped");
}

static void misuse_and_failure_reach_every_rank(void)
{
    target *data = split_into_teams();
    natvi_job *job = make_job(data);
    const char *path = team_path("early");
    CHECK_FAILS(natvi_job_step(job, test_error), NATVI_BAD_INPUT, "natvi_job_start()");
    CHECK_FAILS(natvi_job_finish(job, test_error), NATVI_BAD_INPUT, "natvi_job_start()");
    CHECK_FAILS(natvi_job_use_model(job, NULL, test_error), NATVI_BAD_INPUT, "NULL");
    CHECK_FAILS(
        natvi_job_start(job, path, (unsigned)NATVI_RESUME | (unsigned)NATVI_FORCE, test_error),
        NATVI_BAD_INPUT, "flags");
    CHECK_OK(natvi_job_start(job, path, 0, test_error));
    CHECK_FAILS(natvi_job_start(job, path, 0, test_error), NATVI_BAD_INPUT, "under way");
    CHECK_FAILS(natvi_job_finish(job, test_error), NATVI_NOT_CONVERGED, "not converged");
    CU_ASSERT_STRING_EQUAL(natvi_result_status(open_result("early")), "not-converged");

    CHECK_OK(natvi_job_start(job, team_path("failed"), 0, test_error));
    if (test_rank() + 2 >= test_ranks())
        data->calls_left = 0;
    CHECK_FAILS(natvi_job_step(job, test_error), NATVI_NUMERICAL_FAILURE, "gave up");
    data->calls_left = INT64_MAX;
    CHECK_OK(natvi_job_start(job, team_path("abandoned"), 0, test_error));

    natvi_job *bare = NULL;
    CHECK_FAILS(natvi_job_create(team, "[", &bare, test_error), NATVI_BAD_INPUT, "natvi:");
    CHECK_OK(natvi_job_create(team, NULL, &bare, test_error));
    CHECK_FAILS(natvi_job_run(bare, team_path("bare"), 0, test_error), NATVI_BAD_INPUT, "model");
    natvi_job_close(bare);
}

static void a_search_that_is_finished_early_has_not_converged(void)
{
    natvi_job *job = make_job(split_into_teams());
    CHECK_OK(natvi_job_set(job, "task=minimize", test_error));
    CHECK_OK(natvi_job_set(job, "family=null", test_error));
    CHECK_OK(natvi_job_set(job, "output=null", test_error));
    CHECK_OK(natvi_job_start(job, team_path("search"), 0, test_error));
    CHECK_OK(natvi_job_step(job, test_error));
    CHECK_FAILS(natvi_job_finish(job, test_error), NATVI_NOT_CONVERGED, "not converged");
    CU_ASSERT_STRING_EQUAL(natvi_result_status(open_result("search")), "not-converged");
}

static void a_likelihood_fit_gives_its_estimates(void)
{
    test_file("y.csv", "y\n1\n2\n4\n9\n");
    MPI_Barrier(MPI_COMM_WORLD);
    natvi_job *job = NULL;
    const char *settings = nv_format(
        test_arena, "{task: mle, model: {kind: density, data: '%s'}, family: {components: 1}}",
        test_path("y.csv"));
    CHECK_OK(natvi_job_create(MPI_COMM_WORLD, settings, &job, test_error));
    nv_arena_defer(test_arena, close_job, job);
    CHECK_OK(natvi_job_run(job, test_path("mle.h5"), 0, test_error));
    natvi_result *result = NULL;
    CHECK_OK(nv_result_open(test_arena, test_path("mle.h5"), &result, test_error));
    double *values = NV_NEW(test_arena, double, natvi_result_parameter_count(result));
    CHECK_OK(natvi_result_figure(result, "sd", values, test_error));
    CHECK_CLOSE(values[0], sqrt(9.5 / 4), 1e-4); /* the standard error of the mean */
    CHECK_CLOSE(natvi_result_number(result, "log_likelihood"), -2 * log(2 * M_PI * 9.5) - 2, 1e-6);
}

int main(void)
{
    const test_case tests[] = {TEST(each_team_reads_its_own_posterior),
                               TEST(any_stretch_of_an_array_can_be_read),
                               TEST(steps_and_a_restart_equal_one_run),
                               TEST(finishing_can_be_stopped_in_the_chains),
                               TEST(misuse_and_failure_reach_every_rank),
                               TEST(a_search_that_is_finished_early_has_not_converged),
                               TEST(a_likelihood_fit_gives_its_estimates),
                               {0}};
    return run_suite("C API", tests);
}
