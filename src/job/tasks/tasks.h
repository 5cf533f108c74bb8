/* The registry of tasks. */
#ifndef NATVI_JOB_TASKS_TASKS_H
#define NATVI_JOB_TASKS_TASKS_H

#include "job/job.h"

/* Training takes the place of vi and minimize, if the input wants it. */
extern const nv_task nv_vi_task, nv_minimize_task, nv_mle_task, nv_training_task;
bool nv_wants_training(const nv_sections *in);

/* Collective. Chooses the task, and reads its plan on every rank. */
natvi_status nv_job_plan(const natvi_job *job, nv_arena *arena, nv_log *log, nv_plan *plan,
                         natvi_error *error);

#endif
