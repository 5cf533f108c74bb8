/* Checking a model's derivatives against finite differences, near its starting point. */
#ifndef NATVI_MODEL_DERIVATIVES_H
#define NATVI_MODEL_DERIVATIVES_H

#include "model/model.h"

/* The largest relative errors found; NaN for a derivative that the model does not have. */
typedef struct {
    double gradient, hessian_product, hessian_diagonal;
    int64_t coordinates; /* how many were tried: all, or an even spread where that is too slow */
} nv_derivative_errors;

/* A derivative that is wrong is NATVI_NUMERICAL_FAILURE, and the message names the parameter. */
natvi_status nv_model_check_derivatives(nv_model *model, uint64_t seed,
                                        nv_derivative_errors *errors, natvi_error *error);

#endif
