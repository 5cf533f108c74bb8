/* Reading what posterior/regression.h wrote. */
#ifndef NATVI_POSTERIOR_STORED_REGRESSION_H
#define NATVI_POSTERIOR_STORED_REGRESSION_H

#include "model/glm/predictor.h"
#include "posterior/result.h"

typedef struct {
    const nv_likelihood *likelihood;
    const char *response, *response_array, *response_column, *recipe;
    uint64_t data_hash;
    bool proper_priors;
} nv_stored_regression;

/* Says why, if the result is not a regression's posterior with its description. `purpose` is as in
 * "predictions need". */
natvi_status nv_regression_read(const natvi_result *result, const char *purpose,
                                nv_stored_regression *regression, natvi_error *error);

/* Warns if the stored draws are uncorrected, and fails if they are fewer than `least`. */
natvi_status nv_draws_review(const natvi_result *result, int64_t least, const char *purpose,
                             nv_log *log, natvi_error *error);

/* A predictor for the result's draws. A design that does not suit them marks the result damaged. */
natvi_status nv_regression_predictor(nv_arena *arena, const natvi_result *result,
                                     const nv_likelihood *likelihood, const nv_design *design,
                                     uint64_t seed, nv_predictor *predictor, natvi_error *error);

#endif
