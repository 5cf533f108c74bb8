#include "job/job.h"

#include "parallel/collective.h"

#include <math.h>
#include <stdlib.h>

const char *natvi_version(void)
{
    return NATVI_VERSION;
}

/* Without `text`, the input is the file at `input_path`. */
static natvi_status open_job(MPI_Comm communicator, const char *input_path, const char *text,
                             natvi_job **job, natvi_error *error)
{
    *job = NULL;
    natvi_job *made = calloc(1, sizeof *made);
    const natvi_status allocated =
        made ? NATVI_OK : NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory");
    if (nv_agree(communicator, allocated, error) != NATVI_OK || !made) {
        free(made);
        return error->status;
    }
    made->opened = nv_now();
    atomic_init(&made->stop, 0);
    MPI_Comm_dup(communicator, &made->world);
    MPI_Comm_rank(made->world, &made->rank);
    MPI_Comm_size(made->world, &made->ranks);
    made->input_path = nv_format(&made->arena, "%s", input_path);
    made->run_arena = nv_arena_child(&made->arena);
    made->progress = (natvi_progress){.elbo = NAN, .done = 1};
    natvi_status status = nv_arena_check(&made->arena, error);
    if (status == NATVI_OK)
        status = text ? nv_config_parse(&made->arena, text, input_path, &made->input, error)
                      : nv_config_load(&made->arena, input_path, &made->input, error);
    status = nv_agree(made->world, status, error);
    if (status == NATVI_OK)
        *job = made;
    else
        natvi_job_close(made);
    return status;
}

natvi_status natvi_job_open(MPI_Comm communicator, const char *input_path, natvi_job **job,
                            natvi_error *error)
{
    return open_job(communicator, input_path, NULL, job, error);
}

natvi_status natvi_job_create(MPI_Comm communicator, const char *settings, natvi_job **job,
                              natvi_error *error)
{
    return open_job(communicator, "natvi", settings && *settings ? settings : "{}", job, error);
}

natvi_status natvi_job_use_model(natvi_job *job, const struct natvi_model *model,
                                 natvi_error *error)
{
    const natvi_status status =
        model == NULL ? NV_FAIL(error, NATVI_BAD_INPUT, "the model is NULL") : NATVI_OK;
    NV_TRY(nv_agree(job->world, status, error));
    nv_config_attach(job->input, model);
    return natvi_job_set(job, "model.kind=host", error);
}

const natvi_progress *natvi_job_progress(const natvi_job *job)
{
    return &job->progress;
}

natvi_status natvi_job_set(natvi_job *job, const char *assignment, natvi_error *error)
{
    return nv_agree(job->world, nv_config_set(job->input, assignment, error), error);
}

void natvi_job_listen(natvi_job *job, natvi_listener listener, void *context)
{
    job->listener = listener;
    job->context = context;
}

void natvi_job_request_stop(natvi_job *job)
{
    atomic_store(&job->stop, 1);
}

void natvi_job_close(natvi_job *job)
{
    if (!job)
        return;
    if (job->run_arena) /* first, since a fit uses the input */
        nv_arena_release(job->run_arena);
    nv_arena_release(&job->arena);
    MPI_Comm_free(&job->world);
    free(job);
}

nv_log nv_job_log(const natvi_job *job, nv_arena *arena)
{
    return (nv_log){
        .arena = arena, .listener = job->rank == 0 ? job->listener : NULL, .context = job->context};
}
