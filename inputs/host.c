/* A host program: each half of its ranks fits a model of its own, with no input file.
 *
 *     mpicc host.c -o host $(pkg-config --cflags --libs natvi) -lm
 *     mpirun -n 4 ./host
 *
 * The model is the rate of a decay, from a few waiting times: rate ~ exponential(1), and each time
 * ~ exponential(rate). Its posterior is gamma(1 + count, 1 + total), to compare the fit with. */
#include <natvi/model.h>
#include <natvi/natvi.h>

#include <inttypes.h>

typedef struct {
    double count, total; /* of the waiting times */
} experiment;

static double log_density(natvi_call *call, const double *rate)
{
    const experiment *data = call->data;
    return data->count * log(rate[0]) - (1 + data->total) * rate[0];
}

static double gradient(natvi_call *call, const double *rate, double *slope)
{
    const experiment *data = call->data;
    slope[0] = data->count / rate[0] - (1 + data->total);
    return log_density(call, rate);
}

/* Collective. natvi_job_run() would do the last three calls in one. */
static natvi_status fit(MPI_Comm team, experiment *data, const char *path, natvi_error *error)
{
    const natvi_variable rate = {.name = "rate", .flags = NATVI_LOWER, .lower = 0};
    const natvi_model model = {.version = NATVI_MODEL_VERSION,
                               .variables = &rate,
                               .variable_count = 1,
                               .log_density = log_density,
                               .gradient = gradient,
                               .data = data};
    natvi_job *job = NULL;
    natvi_status status = natvi_job_create(team, "family: {components: 1}", &job, error);
    if (status == NATVI_OK)
        status = natvi_job_set(job, "seed=7", error);
    if (status == NATVI_OK)
        status = natvi_job_use_model(job, &model, error);
    if (status == NATVI_OK)
        status = natvi_job_start(job, path, NATVI_FORCE, error);
    while (status == NATVI_OK && !natvi_job_progress(job)->done)
        status = natvi_job_step(job, error); /* the host may do work of its own between steps */
    if (status == NATVI_OK)
        status = natvi_job_finish(job, error);
    natvi_job_close(job);
    return status;
}

/* Any one rank can read a result. */
static natvi_status show(const char *path, const experiment *data, natvi_error *error)
{
    natvi_result *result = NULL;
    double mean = 0; /* in general, natvi_result_parameter_count() of them */
    natvi_status status = natvi_result_open(path, &result, error);
    if (status == NATVI_OK)
        status = natvi_result_figure(result, "mean", &mean, error);
    if (status == NATVI_OK) {
        char name[64];
        natvi_result_name(result, 0, name, sizeof name);
        printf("%s: %s, ELBO %.2f; %s has mean %.3f in %" PRId64 " draws (exactly %.3f)\n", path,
               natvi_result_status(result), natvi_result_number(result, "elbo"), name, mean,
               natvi_result_draw_count(result), (1 + data->count) / (1 + data->total));
    }
    natvi_result_close(result);
    return status;
}

int main(int argc, char **argv)
{
    static const char *const paths[] = {"host-0.h5", "host-1.h5"};
    experiment experiments[] = {{20, 9.5}, {50, 101}};
    int rank = 0;
    MPI_Comm team;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    const int half = rank % 2;
    MPI_Comm_split(MPI_COMM_WORLD, half, rank, &team);
    MPI_Comm_rank(team, &rank);

    natvi_error error;
    natvi_status status = fit(team, &experiments[half], paths[half], &error);
    if (status == NATVI_OK && rank == 0)
        status = show(paths[half], &experiments[half], &error);
    if (status != NATVI_OK && rank == 0)
        fprintf(stderr, "host: %s\n", error.message);
    MPI_Comm_free(&team);
    MPI_Finalize();
    return (int)status;
}
