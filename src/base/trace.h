/* What is recorded of each iteration. A trace is an iterations x NV_TRACE_COLUMNS matrix. */
#ifndef NATVI_BASE_TRACE_H
#define NATVI_BASE_TRACE_H

enum {
    NV_TRACE_ELBO,    /* estimated from the iteration's own draws, before its step */
    NV_TRACE_STEP,    /* the factors' step size, averaged by weight */
    NV_TRACE_SAMPLES, /* draws for each component */
    NV_TRACE_COMPONENTS,
    NV_TRACE_SECONDS, /* since the fit began, over all restarts */
    NV_TRACE_COLUMNS
};

#endif
