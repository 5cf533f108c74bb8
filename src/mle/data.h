/* The `density` model: rows of data, and the distribution that is fitted to them. It is no target,
 * so it has no values or derivatives; its layout is the data's columns. */
#ifndef NATVI_MLE_DATA_H
#define NATVI_MLE_DATA_H

#include "mle/distribution.h"
#include "model/model.h"

typedef struct {
    const nv_distribution *distribution;
    int64_t rows, columns; /* n, d */
    nv_range mine;
    double *x;                /* mine.count x d */
    const char *const *names; /* d */
    /* d each, over all rows after the surrogate's warp: the mean, and the mean distance from it */
    double *centres, *spreads;
} nv_data;

/* Not collective. Reads the input's `model` mapping. Every rank checks all the rows, a column at a
 * time, and keeps its share. The model's state is the nv_data. */
natvi_status nv_density_create(nv_arena *arena, const nv_config *config,
                               const nv_distribution *distribution, int rank, int ranks,
                               nv_log *log, nv_model **model, natvi_error *error);

#endif
