/* Examples that a model is not fitted to, and can predict. */
#ifndef NATVI_MODEL_HELD_OUT_H
#define NATVI_MODEL_HELD_OUT_H

#include "parallel/grid.h"

/* A prediction is the log density of the response, and then each class's probability; or for a
 * regression these two. */
enum {
    NV_PREDICTED_MEAN = 1,
    NV_PREDICTED_VARIANCE
};

typedef struct {
    int64_t count;
    const int64_t *rows;             /* count: where each is in its file, from 0 */
    const double *responses;         /* by that row: a number, or a class's index; or NULL */
    int64_t classes;                 /* 0 for a regression */
    const char *const *class_labels; /* classes */
    void *context;
    /* Writes a prediction for each example in the range, under the parameters `point`. */
    void (*predict)(void *context, const double *point, nv_range range, double *predictions);
} nv_held_out;

static inline int64_t nv_prediction_size(const nv_held_out *held_out)
{
    return 1 + (held_out->classes > 0 ? held_out->classes : 2);
}

#endif
