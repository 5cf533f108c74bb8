/* Dense symmetric matrices, as precisions and as Hessians. */
#ifndef NATVI_MODEL_SYMMETRIC_H
#define NATVI_MODEL_SYMMETRIC_H

#include "base/error.h"
#include "base/linear.h"

/* The matrix `factor` times `entries`. */
typedef struct {
    int64_t side;    /* p */
    double *entries; /* p x p */
    double factor;
} nv_symmetric;

/* The operator follows later changes to `matrix`. */
nv_operator nv_symmetric_operator(nv_symmetric *matrix);

/* The lower triangle of the p x p `matrix` += sum_i weights_i v_i v_i^T, over the count x p
 * `vectors`. One of weight 0 is not read. `scratch` is count x p. */
void nv_add_outer_products(int64_t count, int64_t p, const double *weights, const double *vectors,
                           double *scratch, double *matrix);

/* Finds the lower triangle L with L L^T = precision, and log det L. Asymmetry within rounding is
 * removed from `precision`. A failure is NATVI_BAD_INPUT, in words to follow its name. */
natvi_status nv_factor_precision(int64_t p, double *precision, double *factor,
                                 double *log_determinant, natvi_error *error);

#endif
