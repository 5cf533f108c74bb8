#include "job/tasks/tasks.h"

#include "job/memory.h"
#include "minimize/evolution.h"
#include "minimize/step.h"
#include "mle/likelihood.h"
#include "mle/step.h"
#include "train/training.h"

static const nv_task vi = {.name = "vi",
                           .splits = true,
                           .record_size = nv_record_size,
                           .start = nv_fit_start,
                           .resume = nv_vi_resume,
                           .step = nv_vi_step,
                           .decide = nv_vi_decide,
                           .plan = nv_vi_plan,
                           .admit = nv_check_memory,
                           .describe = nv_vi_describe,
                           .publish = nv_vi_publish};

static const nv_task mle = {.name = "mle",
                            .record_size = nv_mle_record_size,
                            .start = nv_mle_start,
                            .resume = nv_mle_resume,
                            .step = nv_mle_step,
                            .decide = nv_mle_decide,
                            .plan = nv_mle_plan,
                            .admit = nv_mle_admit,
                            .describe = nv_mle_describe,
                            .publish = nv_mle_publish};

static const nv_task minimize = {.name = "minimize",
                                 .splits = true,
                                 .record_size = nv_record_size,
                                 .start = nv_fit_start,
                                 .resume = nv_minimize_resume,
                                 .step = nv_minimize_step,
                                 .decide = nv_minimize_decide,
                                 .plan = nv_minimize_plan,
                                 .admit = nv_check_memory,
                                 .describe = nv_vi_describe,
                                 .publish = nv_minimize_publish};

const nv_task nv_evolution_task = {.name = "minimize by evolution",
                                   .splits = true,
                                   .record_size = nv_evolution_record_size,
                                   .start = nv_fit_start,
                                   .resume = nv_minimize_resume,
                                   .step = nv_evolution_step,
                                   .decide = nv_minimize_decide,
                                   .plan = nv_minimize_plan,
                                   .admit = nv_check_memory,
                                   .describe = nv_vi_describe,
                                   .publish = nv_minimize_publish};

const nv_task nv_training_task = {.name = "training",
                                  .record_size = nv_training_record_size,
                                  .start = nv_training_start,
                                  .resume = nv_training_resume,
                                  .step = nv_training_step,
                                  .decide = nv_training_decide,
                                  .plan = nv_training_plan,
                                  .admit = nv_training_admit,
                                  .describe = nv_training_describe,
                                  .publish = nv_training_publish};

const nv_task *const nv_tasks[] = {&vi, &minimize, &mle, NULL};
