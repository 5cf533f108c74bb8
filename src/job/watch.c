#include "job/watch.h"

#include "io/file.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>

/* Until a checkpoint has been timed, the disk is taken to be this slow, in bytes a second. */
static const double slow_disk = 5e7;
static const double stop_file_interval = 0.25;

/* Time to reach the next judgement, when draws or components may have doubled, and to save. */
static double margin(const nv_watch *self)
{
    const nv_mixture *mixture = &self->fit->mixture;
    const int64_t record = mixture->stride - mixture->family.size + mixture->family.whole_size;
    const double bytes = (double)mixture->count * (double)record * sizeof(double);
    const double checkpoint =
        self->checkpoint_seconds > 0 ? 2 * self->checkpoint_seconds : 0.1 + bytes / slow_disk;
    return 4 * self->stretch_seconds + checkpoint;
}

/* The limit waits for some progress that a checkpoint would keep, so that a chain of short jobs
 * always comes to an end. */
static bool is_late(const nv_watch *self, double now)
{
    const bool advanced = self->fit->state.steps > self->first_step;
    const double limit = self->plan->time_limit;
    return advanced && limit > 0 && now - self->job->opened + margin(self) > limit;
}

/* In a phase without iterations, a count is of its steps. */
static bool is_due(const nv_watch *self, double now)
{
    const nv_fit *fit = self->fit;
    const nv_phase *phase = nv_fit_phase(fit);
    const int64_t every = self->plan->checkpoint_iterations;
    if (every == 0)
        return now - self->saved_at >= self->plan->checkpoint_seconds;
    if (phase && !phase->iterates && fit->state.steps - self->saved_step >= every)
        return true;
    return fit->state.iteration > self->saved_iteration && fit->state.iteration % every == 0;
}

static nv_verdict own_verdict(nv_watch *self)
{
    const double now = nv_now();
    self->stretch_seconds = fmax(0.98 * self->stretch_seconds, now - self->judged_at);
    self->judged_at = now;
    if (atomic_exchange(&self->job->stop, 0))
        return NV_STOP_ON_REQUEST;
    if (self->job->rank == 0 && now - self->looked_at >= stop_file_interval) {
        self->looked_at = now;
        if (nv_file_exists(self->stop_file))
            return NV_STOP_ON_FILE;
    }
    if (is_late(self, now))
        return NV_STOP_ON_TIME;
    return is_due(self, now) ? NV_SAVE : NV_GO_ON;
}

nv_verdict nv_watch_judge(nv_watch *self)
{
    if (self->reason != NV_GO_ON)
        return self->reason;
    double gravest = own_verdict(self);
    nv_maximum(self->job->world, 1, &gravest);
    const nv_verdict verdict = (nv_verdict)gravest;
    if (verdict > NV_SAVE)
        self->reason = verdict;
    if (verdict > NV_SAVE && self->job->rank == 0)
        (void)remove(self->stop_file); /* or it would stop the next run too */
    return verdict;
}

static bool wants_stop(void *context)
{
    return nv_watch_judge(context) > NV_SAVE;
}

void nv_watch_begin(nv_watch *self, natvi_job *job, const nv_plan *plan, nv_fit *fit,
                    const char *stop_file)
{
    const double now = nv_now();
    *self = (nv_watch){.job = job,
                       .plan = plan,
                       .fit = fit,
                       .stop_file = stop_file,
                       .first_step = nv_max(fit->state.steps, 1), /* the start is no progress */
                       .saved_step = fit->state.steps,
                       .saved_iteration = fit->state.iteration,
                       .judged_at = now,
                       .saved_at = now,
                       .looked_at = -INFINITY};
    fit->interrupt = (nv_interrupt){wants_stop, self};
}

void nv_watch_saved(nv_watch *self, double began)
{
    self->saved_step = self->fit->state.steps;
    self->saved_iteration = self->fit->state.iteration;
    self->saved_at = self->judged_at = nv_now();
    self->checkpoint_seconds = fmax(self->checkpoint_seconds, self->saved_at - began);
}

natvi_status nv_watch_explain(const nv_watch *self, const char *checkpoint, natvi_error *error)
{
    static const char *const causes[] = {[NV_STOP_ON_TIME] = "at fit.time_limit",
                                         [NV_STOP_ON_FILE] = "by the stop file",
                                         [NV_STOP_ON_REQUEST] = "on request"};
    const nv_fit *fit = self->fit;
    const char *activity = nv_fit_phase(fit) ? nv_fit_phase(fit)->activity : NULL;
    const char *place = nv_fit_done(fit) ? ", before the final draws" : "";
    return NV_FAIL(error, NATVI_STOPPED,
                   "stopped %s after iteration %" PRId64 "%s%s; --resume continues from %s",
                   causes[self->reason], fit->state.iteration, activity ? ", in " : place,
                   activity ? activity : "", checkpoint);
}
