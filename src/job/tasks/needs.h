/* What a mixture that is fitted to a model will need, for the tasks' admit() and describe(). */
#ifndef NATVI_JOB_TASKS_NEEDS_H
#define NATVI_JOB_TASKS_NEEDS_H

#include "job/job.h"

natvi_status nv_admit_mixture(const natvi_job *job, const nv_plan *plan, int ranks,
                              natvi_error *error);
natvi_status nv_describe_mixture(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error);

/* Checks the model's derivatives, and on the first rank prints the lines about it. */
natvi_status nv_describe_model(const nv_plan *plan, FILE *stream, natvi_error *error);

#endif
