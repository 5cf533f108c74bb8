/* The files that a run writes, and the checks that it replaces nothing unasked. */
#ifndef NATVI_JOB_PATHS_H
#define NATVI_JOB_PATHS_H

#include "job/job.h"

/* For out.h5: out.ckpt.h5 and out.stop. */
typedef struct {
    const char *output, *checkpoint, *stop;
} nv_paths;

/* Collective. Settles the paths, and claims the output until `arena` is released. `output` and
 * `flags` are those of natvi_job_run(). */
natvi_status nv_claim_paths(const natvi_job *job, nv_arena *arena, const char *output,
                            unsigned flags, nv_paths *paths, natvi_error *error);

#endif
