#include "job/tasks/tasks.h"

#include "base/hash.h"
#include "fit/estimate/estimator.h"
#include "job/sharing.h"
#include "parallel/collective.h"

/* The first is the default. */
static const nv_task *const tasks[] = {&nv_vi_task, &nv_minimize_task, &nv_mle_task, NULL};

static natvi_status begin(const natvi_job *job, nv_sections *in, nv_plan *plan, natvi_error *error)
{
    int choice = 0;
    const char *names[NV_MOST_CHOICES] = {0};
    for (int i = 0; tasks[i]; i++)
        names[i] = tasks[i]->name;
    NV_TRY(nv_plan_begin(job->input, job->rank, job->ranks, in, plan, error));
    NV_TRY(nv_config_choice(in->root, "task", names, &choice, error));
    plan->task = nv_wants_training(in) ? &nv_training_task : tasks[choice];
    /* The estimator can decide the task, so a slip in its name is caught before the task's keys. */
    const nv_estimator *named = NULL;
    return nv_estimator_read(in->fit, NV_FOR_ANY, &named, error);
}

static uint64_t signature(const nv_plan *plan)
{
    const nv_structure_spec *spec = &plan->structure->spec;
    const uint64_t seed = plan->model->data_hash ^ plan->model->settings_hash;
    return nv_hash(seed, spec->dense,
                   (size_t)(spec->rank[0] + spec->rank[1]) * sizeof *spec->dense);
}

natvi_status nv_job_plan(const natvi_job *job, nv_arena *arena, nv_log *log, nv_plan *plan,
                         natvi_error *error)
{
    nv_sections in;
    NV_TRY(nv_agree(job->world, begin(job, &in, plan, error), error));
    NV_TRY(nv_share_rows(job, arena, &in, log, plan, error));
    const natvi_status status = plan->task->plan(arena, &in, log, plan, error);
    NV_TRY(nv_agree(job->world, nv_subcomm_agree(plan->portion.subcomm, status, error), error));
    if (!nv_all_equal(job->world, signature(plan)))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: the ranks read different models or data; put the files where every "
                       "node sees the same ones",
                       job->input_path);
    return nv_share_factor(job, arena, &in, log, plan, error);
}
