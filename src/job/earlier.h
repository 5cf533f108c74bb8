/* fit.init.from: an earlier output's mixture as the start, in this fit's family and structure. */
#ifndef NATVI_JOB_EARLIER_H
#define NATVI_JOB_EARLIER_H

#include "fit/loop/fit.h"

/* Collective. Takes the place of the first phase. */
natvi_status nv_start_from(nv_fit *fit, const natvi_result *earlier, natvi_error *error);

#endif
