/* A run: start or resume, iterate with an eye on the clock, and publish. */
#include "job/checkpoint.h"
#include "job/earlier.h"
#include "job/paths.h"
#include "job/watch.h"

#include "base/trace.h"
#include "io/file.h"
#include "job/tasks/tasks.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

typedef struct nv_job_run {
    natvi_job *job;
    nv_log log;
    nv_paths paths;
    nv_plan plan;
    nv_fit *fit;
    bool replacing; /* the checkpoints on disk are another run's */
    int64_t saved;  /* the steps in the newest checkpoint */
    nv_watch watch;
} run;

static natvi_status save(run *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    const double began = nv_now();
    if (self->saved == fit->state.steps)
        return NATVI_OK;
    NV_TRY(nv_checkpoint_write(fit, self->paths.checkpoint, self->replacing, error));
    self->replacing = false;
    self->saved = fit->state.steps;
    nv_watch_saved(&self->watch, began);
    return NATVI_OK;
}

/* One step of a phase. A run that is told to stop ends with a checkpoint, unless it has only its
 * output left to write. */
static natvi_status step(run *self, natvi_error *error)
{
    nv_fit *fit = self->fit;
    const natvi_status status = nv_fit_step(fit, error);
    const bool finished = fit->final_phase && !*fit->final_phase;
    if ((status != NATVI_OK && status != NATVI_STOPPED) || finished)
        return status;
    const nv_verdict verdict = nv_watch_judge(&self->watch);
    if (verdict != NV_GO_ON)
        NV_TRY(save(self, error));
    return verdict <= NV_SAVE || (nv_fit_done(fit) && !fit->final_phase) ? NATVI_OK : NATVI_STOPPED;
}

/* Goes on until an iteration is due, or the fit is done. */
static natvi_status reach_iteration(run *self, natvi_error *error)
{
    while (!(*self->fit->phase)->iterates)
        NV_TRY(step(self, error));
    return NATVI_OK;
}

static natvi_status begin(run *self, bool resume, natvi_error *error)
{
    nv_fit *fit = self->fit;
    bool found = false;
    if (resume)
        NV_TRY(nv_checkpoint_read(fit, self->paths.checkpoint, &found, error));
    self->replacing = !found;
    self->saved = found ? fit->state.steps : -1;
    nv_watch_begin(&self->watch, self->job, &self->plan, fit, self->paths.stop);
    if (found)
        nv_note(fit->log, "resumed after iteration %" PRId64, fit->state.iteration);
    else
        fit->state.seconds += nv_now() - self->plan.loaded;
    return !found && self->plan.earlier ? nv_start_from(fit, self->plan.earlier, error) : NATVI_OK;
}

static natvi_status start(run *self, nv_arena *arena, const char *output_path, unsigned flags,
                          natvi_error *error)
{
    natvi_job *job = self->job;
    nv_plan *plan = &self->plan;
    self->log = nv_job_log(job, arena);
    NV_TRY(nv_claim_paths(job, arena, output_path, flags, &self->paths, error));
    NV_TRY(nv_job_plan(job, arena, &self->log, plan, error));
    NV_TRY(plan->task->admit(job, plan, job->ranks, error));
    NV_TRY(nv_fit_create(arena, job->world, plan->model, plan->kind, plan->structure,
                         plan->procedure, &plan->options, &self->log, &self->fit, error));
    NV_TRY(begin(self, flags == NATVI_RESUME, error));
    return reach_iteration(self, error);
}

static natvi_status finish(run *self, natvi_error *error)
{
    NV_TRY(save(self, error));
    if (!self->fit->final_phase)
        nv_fit_conclude(self->fit);
    while (nv_fit_phase(self->fit))
        NV_TRY(step(self, error));
    return self->plan.task->publish(self->job->run_arena, self->fit, &self->plan,
                                    self->paths.output, error);
}

static void record_progress(const run *self)
{
    const nv_fit *fit = self->fit;
    const int64_t last = fit->state.iteration - 1;
    self->job->progress = (natvi_progress){
        .iterations = fit->state.iteration,
        .components = fit->mixture.count,
        .elbo = last < 0 ? NAN : fit->trace[last * NV_TRACE_COLUMNS + NV_TRACE_ELBO],
        .done = nv_fit_done(fit)};
}

/* Ends the job's run with this status. */
static natvi_status end(natvi_job *job, natvi_status status, natvi_error *error)
{
    if (status == NATVI_STOPPED) {
        record_progress(job->run);
        status = nv_watch_explain(&job->run->watch, job->run->paths.checkpoint, error);
        if (nv_file_exists(job->run->paths.output))
            nv_error_set(error, status, "%s; until then %s still holds an earlier result",
                         error->message, job->run->paths.output);
    }
    nv_arena_release(job->run_arena);
    job->run = NULL;
    job->progress.done = 1;
    return status;
}

natvi_status natvi_job_start(natvi_job *job, const char *output_path, unsigned flags,
                             natvi_error *error)
{
    if (job->run)
        return NV_FAIL(error, NATVI_BAD_INPUT, "a fit is under way; call natvi_job_finish() first");
    if (flags != 0 && flags != NATVI_RESUME && flags != NATVI_FORCE)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "the flags are %u; give 0, NATVI_RESUME or NATVI_FORCE", flags);
    nv_arena *arena = job->run_arena;
    job->run = NV_NEW(arena, run, 1);
    const char *path = output_path ? nv_format(arena, "%s", output_path) : NULL;
    natvi_status status = nv_agree(job->world, nv_arena_check(arena, error), error);
    if (status == NATVI_OK) {
        job->run->job = job;
        status = start(job->run, arena, path, flags, error);
    }
    if (status != NATVI_OK)
        return end(job, status, error);
    record_progress(job->run);
    return NATVI_OK;
}

static natvi_status check_started(const natvi_job *job, natvi_error *error)
{
    if (!job->run)
        return NV_FAIL(error, NATVI_BAD_INPUT, "no fit is under way; call natvi_job_start() first");
    return NATVI_OK;
}

natvi_status natvi_job_step(natvi_job *job, natvi_error *error)
{
    NV_TRY(check_started(job, error));
    natvi_status status = job->progress.done ? NATVI_OK : step(job->run, error);
    if (status == NATVI_OK)
        status = reach_iteration(job->run, error);
    if (status != NATVI_OK)
        return end(job, status, error);
    record_progress(job->run);
    return NATVI_OK;
}

natvi_status natvi_job_finish(natvi_job *job, natvi_error *error)
{
    NV_TRY(check_started(job, error));
    return end(job, finish(job->run, error), error);
}

natvi_status natvi_job_run(natvi_job *job, const char *output_path, unsigned flags,
                           natvi_error *error)
{
    NV_TRY(natvi_job_start(job, output_path, flags, error));
    while (!job->progress.done)
        NV_TRY(natvi_job_step(job, error));
    return natvi_job_finish(job, error);
}
