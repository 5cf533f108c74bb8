/* natvi_job_run(): start or resume, iterate with an eye on the clock, and publish. */
#include "job/checkpoint.h"
#include "job/paths.h"
#include "job/watch.h"

#include "fit/findings.h"
#include "fit/shape.h"
#include "fit/start.h"
#include "fit/stopping.h"
#include "fit/task.h"
#include "io/store.h"
#include "parallel/collective.h"
#include "posterior/result.h"

#include <inttypes.h>
#include <math.h>

typedef struct {
    natvi_job *job;
    nv_paths paths;
    nv_plan plan;
    nv_fit *fit;
    bool replacing;              /* the checkpoints on disk are another run's */
    int64_t saved, saved_starts; /* the newest checkpoint's iteration, and its search's starts */
    nv_watch watch;
} run;

static natvi_status save(run *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    const double began = nv_now();
    if (self->saved == fit->state.iteration && self->saved_starts == fit->state.search_starts)
        return NATVI_OK;
    if (self->replacing)
        NV_TRY(nv_store_remove(fit->everyone, self->paths.checkpoint, error));
    self->replacing = false;
    NV_TRY(nv_checkpoint_write(fit, self->paths.checkpoint, error));
    self->saved = fit->state.iteration;
    self->saved_starts = fit->state.search_starts;
    nv_watch_saved(&self->watch, began);
    return NATVI_OK;
}

/* Ends with a checkpoint, unless it fails. */
static natvi_status iterate(run *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    while (!nv_fit_done(fit) && self->watch.reason == NV_GO_ON) {
        const natvi_status status = nv_fit_iterate(fit, error);
        if (status != NATVI_OK && status != NATVI_STOPPED)
            return status;
        if (nv_watch_judge(&self->watch) == NV_SAVE)
            NV_TRY(save(self, error));
    }
    NV_TRY(save(self, error));
    return nv_fit_done(fit) ? NATVI_OK : NATVI_STOPPED;
}

static natvi_status start_from(nv_fit *fit, const natvi_result *earlier, natvi_error *error)
{
    NV_TRY(nv_fit_reshape(fit, earlier->components, error));
    natvi_status status = NATVI_OK;
    for (int64_t k = 0; k < earlier->components && status == NATVI_OK; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        fit->mixture.log_weights[k] = nv_weights_are_uniform(fit) ? 0 : log(earlier->weights[k]);
        if (record) {
            status = nv_result_component_as(earlier, &fit->family, k, record, error);
            nv_forget(fit, record, 0);
        }
    }
    nv_mixture_normalise(&fit->mixture);
    fit->state.modes = earlier->components > 1;
    nv_set_shaped(fit, nv_has_shape(&fit->family));
    nv_stopping_reset(fit);
    return nv_agree(fit->everyone, status, error);
}

static natvi_status begin(run *self, bool resume, natvi_error *error)
{
    nv_fit *fit = self->fit;
    bool found = false;
    if (resume)
        NV_TRY(nv_checkpoint_read(fit, self->paths.checkpoint, &found, error));
    self->replacing = !found;
    self->saved = found ? fit->state.iteration : -1;
    self->saved_starts = fit->state.search_starts;
    nv_watch_begin(&self->watch, self->job, &self->plan, fit, self->paths.stop);
    if (found)
        nv_note(fit->log, "resumed after iteration %" PRId64, fit->state.iteration);
    if (fit->state.iteration > 0)
        return NATVI_OK;
    fit->state.seconds += nv_now() - self->plan.loaded;
    const natvi_status status = self->plan.earlier ? start_from(fit, self->plan.earlier, error)
                                                   : fit->options.task->start(fit, error);
    return status == NATVI_STOPPED ? NATVI_OK : status; /* the watch has the reason */
}

static natvi_status run_in(run *self, nv_arena *arena, const char *output_path, unsigned flags,
                           natvi_error *error)
{
    natvi_job *job = self->job;
    nv_plan *plan = &self->plan;
    nv_log log = nv_job_log(job, arena);
    NV_TRY(nv_claim_paths(job, arena, output_path, flags, &self->paths, error));
    NV_TRY(nv_job_plan(job, arena, &log, plan, error));
    NV_TRY(plan->options.task->admit(job, plan, job->ranks, error));
    NV_TRY(nv_fit_create(arena, job->world, plan->model, plan->kind, plan->structure,
                         &plan->options, &log, &self->fit, error));
    NV_TRY(begin(self, flags & (unsigned)NATVI_RESUME, error));
    natvi_status status = iterate(self, error);
    if (status == NATVI_OK)
        status = plan->options.task->publish(arena, self->fit, plan, self->paths.output, error);
    return status == NATVI_STOPPED ? nv_watch_explain(&self->watch, self->paths.checkpoint, error)
                                   : status;
}

natvi_status natvi_job_run(natvi_job *job, const char *output_path, unsigned flags,
                           natvi_error *error)
{
    nv_arena arena = {0};
    run self = {.job = job};
    const natvi_status status = run_in(&self, &arena, output_path, flags, error);
    nv_arena_release(&arena);
    return status;
}
