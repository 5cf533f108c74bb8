/* What a plan needs of memory. */
#ifndef NATVI_JOB_MEMORY_H
#define NATVI_JOB_MEMORY_H

#include "job/job.h"

/* The components that the fit is known to reach. */
int64_t nv_plan_components(const nv_plan *plan);

/* The model's rows of data, even if a check has read only the first of them. */
int64_t nv_plan_rows(const nv_plan *plan);

/* For `natvi check`, which shows tenths: nothing takes 0.0 MB. */
double nv_megabytes(double bytes);

/* Bytes on the busiest rank: the model's; and all, under this split of `ranks` ranks and with this
 * many draws. */
double nv_model_memory(const nv_plan *plan, nv_sharing sharing);
double nv_sharing_memory(const nv_plan *plan, nv_sharing sharing, int ranks, int64_t samples);

/* Collective. Refuses a fit that needs more bytes than a rank has, and suggests the remedy. */
natvi_status nv_check_bytes(const natvi_job *job, const nv_plan *plan, double needed,
                            const char *remedy, natvi_error *error);

#endif
