/* parallel.split: what ranks share out besides components, and how many share each. */
#ifndef NATVI_JOB_SHARING_H
#define NATVI_JOB_SHARING_H

#include "job/job.h"

#include <mpi.h>

/* The two steps of nv_job_plan() that form sub-communicators, if the plan is to have them: before
 * the data are read, and once the structure is known. Both are collective. */
natvi_status nv_share_rows(const natvi_job *job, nv_arena *arena, const nv_sections *in,
                           nv_log *log, nv_plan *plan, natvi_error *error);
natvi_status nv_share_factor(const natvi_job *job, nv_arena *arena, const nv_sections *in,
                             nv_log *log, nv_plan *plan, natvi_error *error);

/* What a job of `ranks` ranks like these would do with a finished plan. */
nv_sharing nv_choose_sharing(const nv_plan *plan, int ranks);

typedef struct {
    char text[448];
} nv_layout_text;

/* How the ranks lie, in words. */
nv_layout_text nv_describe_sharing(const nv_plan *plan, int ranks);

/* Collective. The bytes that this rank may use. */
double nv_rank_memory(MPI_Comm world);

#endif
