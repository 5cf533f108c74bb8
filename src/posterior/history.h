/* What a result or a snapshot records of how its fit went. */
#ifndef NATVI_POSTERIOR_HISTORY_H
#define NATVI_POSTERIOR_HISTORY_H

#include "base/trace.h"
#include "posterior/result.h"

typedef struct {
    int64_t iterations;
    double *trace[NV_TRACE_COLUMNS]; /* iterations each */
    double *log_ratios;              /* log p - log q at each stored draw */
} nv_history;

natvi_status nv_history_read(nv_arena *arena, const natvi_result *result, nv_history *history,
                             natvi_error *error);

#endif
