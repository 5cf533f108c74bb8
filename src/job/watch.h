/* When to write a checkpoint and when to stop: the clock, the stop file, and requests. */
#ifndef NATVI_JOB_WATCH_H
#define NATVI_JOB_WATCH_H

#include "job/job.h"

#include "fit/loop/fit.h"

/* In order of gravity. */
typedef enum {
    NV_GO_ON,
    NV_SAVE,
    NV_STOP_ON_TIME,
    NV_STOP_ON_FILE,
    NV_STOP_ON_REQUEST
} nv_verdict;

typedef struct {
    natvi_job *job;
    const nv_plan *plan;
    const nv_fit *fit;
    const char *stop_file;
    nv_verdict reason;                          /* to stop, once there is one; on every rank */
    int64_t first_step;                         /* where this run began */
    int64_t saved_step, saved_iteration;        /* or last wrote a checkpoint */
    double judged_at, saved_at, looked_at;      /* nv_now() */
    double stretch_seconds, checkpoint_seconds; /* recent peaks */
} nv_watch;

/* Begins to watch the fit, which asks it in its long phases whether to go on. */
void nv_watch_begin(nv_watch *self, natvi_job *job, const nv_plan *plan, nv_fit *fit,
                    const char *stop_file);

/* Collective, between steps. */
nv_verdict nv_watch_judge(nv_watch *self);

/* A checkpoint has been written, beginning at nv_now() = `began`. */
void nv_watch_saved(nv_watch *self, double began);

/* Fails with NATVI_STOPPED, and says why. */
natvi_status nv_watch_explain(const nv_watch *self, const char *checkpoint, natvi_error *error);

#endif
