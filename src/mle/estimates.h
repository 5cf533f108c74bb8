/* What a finished fit reports: its quantities, with standard errors, and its warnings. */
#ifndef NATVI_MLE_ESTIMATES_H
#define NATVI_MLE_ESTIMATES_H

#include "fit/loop/fit.h"
#include "mle/distribution.h"

typedef struct {
    const nv_distribution *distribution;
    nv_layout layout; /* of the quantities; a mixture's have a first axis for the component */
    double *values;
    double *errors; /* NaN where there is none */
    double log_likelihood;
    int64_t rows, free_parameters;
} nv_estimates;

/* Not collective. The layout and the arrays, for data whose layout is `columns`. */
natvi_status nv_estimates_allocate(nv_arena *arena, const nv_distribution *distribution,
                                   const nv_family *family, int64_t components,
                                   const nv_layout *columns, nv_estimates *estimates,
                                   natvi_error *error);

/* Collective. It puts the components in order of their first parameter. */
natvi_status nv_mle_estimate(nv_arena *arena, nv_fit *fit, nv_estimates *estimates,
                             natvi_error *error);

#endif
