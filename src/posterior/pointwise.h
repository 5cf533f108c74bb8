/* A result's log likelihood for each row at each draw: read from the file, or else computed from a
 * regression's table. */
#ifndef NATVI_POSTERIOR_POINTWISE_H
#define NATVI_POSTERIOR_POINTWISE_H

#include "posterior/stored_regression.h"

/* What the log likelihoods are of. A Stan program tells only their count, and a hash of its data.
 */
typedef struct {
    int64_t count;
    nv_stored_regression regression;
    double *numbers;          /* count: the rows' places in the table, from 1 */
    double *y;                /* count */
    double *trials, *weights; /* count, or NULL for ones */
} nv_observed;

typedef struct {
    const natvi_result *result;
    nv_observed observed;
    int64_t draws;
    int64_t block;     /* how many rows to get at once */
    const char *array; /* that holds them; or NULL, with the rest */
    nv_design design;
    nv_predictor predictor;
    double *points;
} nv_pointwise;

/* `observed` lives as long as the result, and the rest in `arena`. `data` is NULL unless the table
 * has moved. */
natvi_status nv_pointwise_open(nv_arena *arena, const natvi_result *result, const char *data,
                               nv_pointwise *pointwise, natvi_error *error);

/* `values` is draws x rows.count. */
natvi_status nv_pointwise_get(const nv_pointwise *pointwise, nv_range rows, double *values,
                              natvi_error *error);

#endif
