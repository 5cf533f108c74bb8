/* The inside of a natvi_job. */
#ifndef NATVI_JOB_JOB_H
#define NATVI_JOB_JOB_H

#include "job/plan/plan.h"

#include <stdatomic.h>

struct natvi_job {
    nv_arena arena;
    MPI_Comm world; /* a duplicate of the caller's */
    int rank, ranks;
    int planned_ranks; /* during a check, how many it is for; otherwise 0 */
    const char *input_path;
    nv_config *input;
    natvi_listener listener;
    void *context;
    atomic_int stop;        /* set by natvi_job_request_stop() */
    double opened;          /* nv_now() */
    nv_arena *run_arena;    /* owns the run */
    struct nv_job_run *run; /* the fit that is under way, or NULL */
    natvi_progress progress;
};

/* A log in `arena` that tells the listener on rank 0. */
nv_log nv_job_log(const natvi_job *job, nv_arena *arena);

#endif
