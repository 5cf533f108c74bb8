/* Reading the state from a checkpoint of format 1, which had one flat set of numbers for all tasks
 * and named no phase. */
#ifndef NATVI_JOB_FORMAT1_H
#define NATVI_JOB_FORMAT1_H

#include "fit/loop/fit.h"
#include "io/store/store.h"

/* Its name for what is now `field` of the state `layout`; NULL if that is to start as 0. */
const char *nv_format1_name(const char *layout, const char *field);

/* Once the numbers and the mixture are read. */
natvi_status nv_format1_enter_phase(nv_fit *fit, const nv_store *store, natvi_error *error);

#endif
