/* The registry of tasks (see fit/loop/task.h), and their entries that have no header of their own.
 */
#ifndef NATVI_JOB_TASKS_TASKS_H
#define NATVI_JOB_TASKS_TASKS_H

#include "fit/loop/task.h"
#include "job/plan/plan.h"

/* NULL-ended. The first is the default. */
extern const nv_task *const nv_tasks[];

natvi_status nv_vi_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                        natvi_error *error);
natvi_status nv_vi_describe(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error);
natvi_status nv_vi_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                           natvi_error *error);

natvi_status nv_mle_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                         natvi_error *error);
natvi_status nv_mle_admit(const natvi_job *job, const nv_plan *plan, int ranks, natvi_error *error);
natvi_status nv_mle_describe(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error);
natvi_status nv_mle_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error);

/* Its plan() puts nv_evolution_task in the place of `minimize`, where only values are used. */
extern const nv_task nv_evolution_task;
natvi_status nv_minimize_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                              natvi_error *error);
natvi_status nv_minimize_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan,
                                 const char *path, natvi_error *error);

/* Takes the place of vi and minimize, if the input asks for it; see train/training.h. */
extern const nv_task nv_training_task;
bool nv_wants_training(const nv_sections *in);
natvi_status nv_training_plan(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                              natvi_error *error);
natvi_status nv_training_admit(const natvi_job *job, const nv_plan *plan, int ranks,
                               natvi_error *error);
natvi_status nv_training_describe(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error);
natvi_status nv_training_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan,
                                 const char *path, natvi_error *error);

/* Checks the model's derivatives, and on the first rank prints the lines about it. */
natvi_status nv_describe_model(const nv_plan *plan, FILE *stream, natvi_error *error);

#endif
