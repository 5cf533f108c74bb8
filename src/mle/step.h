/* The phases of `task: mle`. */
#ifndef NATVI_MLE_STEP_H
#define NATVI_MLE_STEP_H

#include "fit/loop/fit.h"

typedef struct {
    double step;       /* 0 if none could be taken */
    double gain;       /* nats: what it won, or a full step would have */
    double tolerance;  /* the gain that counts as none */
    double parameters; /* in the whole mixture */
    int64_t iteration, all_rows;
    bool automatic, collapsed;
} nv_mle_statistics;

extern const nv_procedure nv_mle_procedure;

#endif
