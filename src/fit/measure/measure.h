/* Measures the model around a mixture's components, chooses a structure, and gives them factors. */
#ifndef NATVI_FIT_MEASURE_MEASURE_H
#define NATVI_FIT_MEASURE_MEASURE_H

#include "fit/loop/fit.h"

typedef struct {
    int64_t fresh;     /* the last components, which have no correlations yet */
    bool starts;       /* they first get the cheap start */
    bool adapts;       /* otherwise only the structure is wanted, and their factors stay diagonal */
    double least_gain; /* nats, for a loading to be added */
} nv_measuring;

/* Collective. Replaces the mixture, unless nothing would change; the caller then begins a stage.
 * With NATVI_STOPPED, nothing has changed. */
natvi_status nv_measure(nv_fit *fit, nv_measuring request, bool *changed, natvi_error *error);

#endif
