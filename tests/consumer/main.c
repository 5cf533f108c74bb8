/* Usage: consumer INPUT.yaml
 * Fits the input to out.h5, writes out.html, and prints the summary as JSON. */
#include <natvi/natvi.h>

#include <stdio.h>

static natvi_status fit(const char *input, natvi_error *error)
{
    natvi_job *job = NULL;
    natvi_status status = natvi_job_open(MPI_COMM_WORLD, input, &job, error);
    if (status == NATVI_OK)
        status = natvi_job_run(job, "out.h5", NATVI_FORCE, error);
    natvi_job_close(job);
    return status;
}

static natvi_status present(natvi_error *error)
{
    natvi_result *result = NULL;
    natvi_status status = natvi_report("out.h5", "out.html", NATVI_FORCE, error);
    if (status == NATVI_OK)
        status = natvi_result_open("out.h5", &result, error);
    if (status == NATVI_OK)
        status = natvi_result_summary(result, NATVI_FORMAT_JSON, stdout, error);
    natvi_result_close(result);
    return status;
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return NATVI_BAD_INPUT;
    int rank = 0;
    natvi_error error;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    natvi_status status = fit(argv[1], &error);
    if (status == NATVI_OK && rank == 0)
        status = present(&error);
    if (status != NATVI_OK)
        fprintf(stderr, "consumer: %s\n", error.message);
    MPI_Finalize();
    return (int)status;
}
