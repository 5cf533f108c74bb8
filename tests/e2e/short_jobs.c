/* Usage: short_jobs INPUT
 * Runs a chain of jobs that each take one step, until out.h5 is written. That is much quicker than
 * a process for each. The checkpoints are kept as 000.kept, 001.kept and so on. */
#include <natvi/natvi.h>

#include <stdio.h>
#include <unistd.h>

enum {
    MOST_JOBS = 200
};

static natvi_status take_a_step(const char *input, natvi_error *error)
{
    natvi_job *job = NULL;
    natvi_status status = natvi_job_open(MPI_COMM_WORLD, input, &job, error);
    if (status == NATVI_OK)
        status = natvi_job_set(job, "fit.time_limit=0.001s", error);
    if (status == NATVI_OK)
        status = natvi_job_run(job, "out.h5", NATVI_RESUME, error);
    natvi_job_close(job);
    return status;
}

int main(int count, char **words)
{
    MPI_Init(&count, &words);
    natvi_error error = {0};
    natvi_status status = NATVI_STOPPED;
    for (int i = 0; count == 2 && i < MOST_JOBS && status == NATVI_STOPPED; i++) {
        char name[16];
        (void)snprintf(name, sizeof name, "%03d.kept", i);
        status = take_a_step(words[1], &error);
        if (status == NATVI_STOPPED && link("out.ckpt.h5", name) != 0)
            break;
    }
    if (status != NATVI_OK)
        (void)fprintf(stderr, "%s\n", error.message);
    MPI_Finalize();
    return status != NATVI_OK;
}
