/* What a regression adds to the output file: its description in /regression, a sample of its rows
 * in /fitted, and ArviZ's groups with an entry for each row. See docs/formats.md. */
#ifndef NATVI_POSTERIOR_REGRESSION_H
#define NATVI_POSTERIOR_REGRESSION_H

#include "model/model.h"
#include "posterior/posterior_group.h"

/* For how many of the stored draws each group is written; 0 leaves it out. */
typedef struct {
    int64_t log_likelihood, predictive;
} nv_pointwise_groups;

/* The glm that a model is, or is a view of; or NULL. */
const nv_model *nv_regression_of(const nv_model *model);

typedef struct {
    const nv_model *model; /* a glm */
    nv_pointwise_groups groups;
    uint64_t seed;
    nv_draws_shape shape;
    const double *points; /* the leader's: the stored draws, on the natural scale */
} nv_regression_draws;

/* Collective over the sub-communicator that shares out the model's rows, in the way of
 * nv_subcomm_agree(). Only its leader has a file. */
natvi_status nv_regression_write(nv_netcdf *file, const nv_regression_draws *draws,
                                 natvi_error *error);

#endif
