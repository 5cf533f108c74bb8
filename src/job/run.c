/* natvi_job_run(): start or resume, iterate with an eye on the clock, and publish. */
#include "job/checkpoint.h"
#include "job/paths.h"

#include "fit/findings.h"
#include "fit/start.h"
#include "fit/stopping.h"
#include "fit/task.h"
#include "io/file.h"
#include "io/store.h"
#include "parallel/collective.h"
#include "posterior/result.h"

#include <inttypes.h>
#include <math.h>

/* Until a checkpoint has been timed, the disk is taken to be this slow, in bytes a second. */
static const double slow_disk = 5e7;
static const double stop_file_interval = 0.25;

typedef struct {
    natvi_job *job;
    nv_paths paths;
    nv_plan plan;
    nv_fit *fit;
    bool replacing; /* the checkpoints on disk are another run's */
    int64_t saved;  /* the iteration of the newest checkpoint */
    double saved_at, looked_at;
    double iteration_seconds, checkpoint_seconds; /* recent peaks */
} run;

typedef enum {
    GO_ON,
    SAVE,
    STOP_ON_TIME,
    STOP_ON_FILE,
    STOP_ON_REQUEST
} verdict;

static natvi_status save(run *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    const double began = nv_now();
    if (self->saved == fit->state.iteration)
        return NATVI_OK;
    if (self->replacing)
        NV_TRY(nv_store_remove(fit->world, self->paths.checkpoint, error));
    self->replacing = false;
    NV_TRY(nv_checkpoint_write(fit, self->paths.checkpoint, error));
    self->saved = fit->state.iteration;
    self->saved_at = nv_now();
    self->checkpoint_seconds = fmax(self->checkpoint_seconds, self->saved_at - began);
    return NATVI_OK;
}

/* Time for another iteration, whose draws or components may have doubled, and a checkpoint. */
static double margin(const run *self)
{
    const nv_mixture *mixture = &self->fit->mixture;
    const double bytes = (double)mixture->count * (double)mixture->stride * sizeof(double);
    const double checkpoint =
        self->checkpoint_seconds > 0 ? 2 * self->checkpoint_seconds : 0.1 + bytes / slow_disk;
    return 4 * self->iteration_seconds + checkpoint;
}

static verdict own_verdict(run *self)
{
    const nv_plan *plan = &self->plan;
    const double now = nv_now();
    if (atomic_exchange(&self->job->stop, 0))
        return STOP_ON_REQUEST;
    if (self->job->rank == 0 && now - self->looked_at >= stop_file_interval) {
        self->looked_at = now;
        if (nv_file_exists(self->paths.stop))
            return STOP_ON_FILE;
    }
    if (plan->time_limit > 0 && now - self->job->opened + margin(self) > plan->time_limit)
        return STOP_ON_TIME;
    if (plan->checkpoint_iterations > 0)
        return self->fit->state.iteration % plan->checkpoint_iterations == 0 ? SAVE : GO_ON;
    return now - self->saved_at >= plan->checkpoint_seconds ? SAVE : GO_ON;
}

static natvi_status stop(const run *self, verdict reason, natvi_error *error)
{
    static const char *const causes[] = {[STOP_ON_TIME] = "at fit.time_limit",
                                         [STOP_ON_FILE] = "by the stop file",
                                         [STOP_ON_REQUEST] = "on request"};
    if (reason == STOP_ON_FILE && self->job->rank == 0)
        (void)remove(self->paths.stop);
    return NV_FAIL(error, NATVI_STOPPED,
                   "stopped %s after iteration %" PRId64 "; --resume continues from %s",
                   causes[reason], self->fit->state.iteration, self->paths.checkpoint);
}

static natvi_status iterate(run *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    self->saved_at = nv_now();
    while (!nv_fit_done(fit)) {
        const double began = nv_now();
        NV_TRY(nv_fit_iterate(fit, error));
        self->iteration_seconds = fmax(0.98 * self->iteration_seconds, nv_now() - began);
        double gravest = own_verdict(self);
        nv_maximum(fit->world, 1, &gravest);
        if (gravest >= SAVE)
            NV_TRY(save(self, error));
        if (gravest > SAVE && !nv_fit_done(fit))
            return stop(self, (verdict)gravest, error);
    }
    return save(self, error);
}

static natvi_status start_from(nv_fit *fit, const natvi_result *earlier, natvi_error *error)
{
    NV_TRY(nv_fit_reshape(fit, earlier->components, error));
    natvi_status status = NATVI_OK;
    for (int64_t k = 0; k < earlier->components && status == NATVI_OK; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        fit->mixture.log_weights[k] = nv_weights_are_uniform(fit) ? 0 : log(earlier->weights[k]);
        if (record) {
            status = nv_result_component(earlier, k, record, error);
            nv_forget(fit, record, 0);
        }
    }
    nv_mixture_normalise(&fit->mixture);
    fit->state.modes = earlier->components > 1;
    nv_stopping_reset(fit);
    return nv_agree(fit->world, status, error);
}

static natvi_status begin(run *self, bool resume, natvi_error *error)
{
    nv_fit *fit = self->fit;
    bool found = false;
    if (resume)
        NV_TRY(nv_checkpoint_read(fit, self->paths.checkpoint, &found, error));
    self->replacing = !found;
    self->saved = found ? fit->state.iteration : -1;
    if (found) {
        nv_note(fit->log, "resumed after iteration %" PRId64, fit->state.iteration);
        return NATVI_OK;
    }
    fit->state.seconds = nv_now() - self->plan.loaded;
    return self->plan.earlier ? start_from(fit, self->plan.earlier, error)
                              : fit->options.task->start(fit, error);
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
    NV_TRY(iterate(self, error));
    return plan->options.task->publish(arena, self->fit, plan, self->paths.output, error);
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
