/* natvi_job_check(): everything but the fit. */
#include "job/tasks/tasks.h"
#include "parallel/collective.h"

static natvi_status check_in(natvi_job *job, nv_arena *arena, int ranks, FILE *stream,
                             natvi_error *error)
{
    nv_log log = nv_job_log(job, arena);
    nv_plan plan;
    NV_TRY(nv_job_plan(job, arena, &log, &plan, error));
    const nv_task *task = plan.task;
    NV_TRY(task->admit(job, &plan, ranks, error));
    nv_subcomm *subcomm = plan.portion.subcomm; /* all of the first one evaluate the model */
    const natvi_status status = job->rank < (subcomm ? subcomm->size : 1)
                                    ? task->describe(&plan, ranks, stream, error)
                                    : NATVI_OK;
    return nv_agree(job->world, nv_subcomm_agree(subcomm, status, error), error);
}

natvi_status natvi_job_check(natvi_job *job, int ranks, FILE *stream, natvi_error *error)
{
    nv_arena arena = {0};
    job->planned_ranks = ranks > 0 ? ranks : job->ranks;
    const natvi_status status = check_in(job, &arena, job->planned_ranks, stream, error);
    job->planned_ranks = 0;
    nv_arena_release(&arena);
    return status;
}
