/* Tasks: what a job does with its model. All share the mixture of flat records, the state, the
 * trace, the loop, the checkpoint and the output writer. The tables are in job/tasks/tasks.c. */
#ifndef NATVI_FIT_LOOP_TASK_H
#define NATVI_FIT_LOOP_TASK_H

#include "fit/estimate/statistics.h"
#include "fit/loop/fit.h"

struct nv_plan;
struct nv_sections;

struct nv_task {
    const char *name; /* task */
    bool splits;      /* it can run in sub-communicators; if not, plan() judges parallel.split */

    /* Doubles in a record: a component, then whatever the task keeps of it. */
    int64_t (*record_size)(const nv_family *family, const nv_fit_options *options);
    /* These four are collective. The first makes the mixture; the second takes its place, once a
     * checkpoint has been read. The statistics' `elbo` and `step` go to the trace. */
    natvi_status (*start)(nv_fit *fit, natvi_error *error);
    void (*resume)(nv_fit *fit);
    natvi_status (*step)(nv_fit *fit, nv_statistics *statistics, natvi_error *error);
    natvi_status (*decide)(nv_fit *fit, const nv_statistics *statistics, natvi_error *error);

    /* The job's side. Not collective: reads the model, and the keys that tasks do not share. */
    natvi_status (*plan)(nv_arena *arena, const struct nv_sections *in, nv_log *log,
                         struct nv_plan *plan, natvi_error *error);
    /* Collective. Refuses a plan that `ranks` ranks have no room for. */
    natvi_status (*admit)(const natvi_job *job, const struct nv_plan *plan, int ranks,
                          natvi_error *error);
    /* Not collective. What `natvi check` prints. */
    natvi_status (*describe)(const struct nv_plan *plan, int ranks, FILE *stream,
                             natvi_error *error);
    /* Collective. Writes the output file, and returns the run's status. */
    natvi_status (*publish)(nv_arena *arena, nv_fit *fit, const struct nv_plan *plan,
                            const char *path, natvi_error *error);
};

/* The loop's entries for `task: vi`, besides nv_record_size() and nv_fit_start(). */
void nv_vi_resume(nv_fit *fit);
natvi_status nv_vi_step(nv_fit *fit, nv_statistics *statistics, natvi_error *error);
natvi_status nv_vi_decide(nv_fit *fit, const nv_statistics *statistics, natvi_error *error);

#endif
