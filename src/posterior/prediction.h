/* A regression's predictions for a new table. The table's design is built a window of rows at a
 * time, so that its memory is bounded. */
#ifndef NATVI_POSTERIOR_PREDICTION_H
#define NATVI_POSTERIOR_PREDICTION_H

#include "posterior/stored_regression.h"

struct natvi_prediction {
    nv_arena arena;
    const natvi_result *result;
    nv_stored_regression regression;
    nv_table *table;
    const char *data; /* its path */
    int64_t rows, draws;
    uint64_t seed;
    double *points; /* draws x dimension */
    nv_log log;

    int64_t window_rows; /* the most that a window should have */
    nv_range window;     /* the rows that the next two are of, but for any that were dropped */
    nv_design design;
    nv_predictor predictor;
    nv_arena *window_arena;
};

static inline nv_range nv_prediction_window(const natvi_prediction *prediction, int64_t first)
{
    return (nv_range){first, nv_min(prediction->window_rows, prediction->rows - first)};
}

natvi_status nv_prediction_move(natvi_prediction *prediction, nv_range window, natvi_error *error);

/* The design's rows from `first` on, but at most `most`, at all the draws. */
nv_predictor_tile nv_prediction_tile(const natvi_prediction *prediction, int64_t first,
                                     int64_t most);

/* The rows of a tile that stays in cache. */
int64_t nv_prediction_tile_rows(const natvi_prediction *prediction);

#endif
