#include "job/tasks.h"

#include "job/memory.h"
#include "job/publish.h"

static const nv_task vi = {.name = "vi",
                           .record_size = nv_record_size,
                           .start = nv_fit_start,
                           .resume = nv_vi_resume,
                           .step = nv_vi_step,
                           .decide = nv_vi_decide,
                           .plan = nv_vi_plan,
                           .admit = nv_check_memory,
                           .describe = nv_vi_describe,
                           .publish = nv_publish};

const nv_task *const nv_tasks[] = {&vi, NULL};
