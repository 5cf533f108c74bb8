/* Some of a regression's rows, with what the fit predicts for them: the group /fitted. */
#ifndef NATVI_REPORT_PREDICTIONS_H
#define NATVI_REPORT_PREDICTIONS_H

#include "posterior/result.h"

typedef struct {
    int64_t count;                 /* 0 if the file has none */
    double *y, *mean, *low, *high; /* count each, in order of the mean */
    double *ranks;                 /* 1 to count */
} nv_predicted_rows;

natvi_status nv_predicted_rows_read(nv_arena *arena, const natvi_result *result,
                                    nv_predicted_rows *rows, natvi_error *error);

#endif
