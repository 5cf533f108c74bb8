/* Truncated conjugate gradients, for A x = r with a symmetric A. */
#ifndef NATVI_SOLVE_CONJUGATE_H
#define NATVI_SOLVE_CONJUGATE_H

#include "base/linear.h"

typedef struct {
    int64_t size;
    void *context;
    /* product = A vector; it may raise *flat, the curvature that counts as none. Returning false
     * ends the solve. It is called once more when this rank has `finished`, and must then return
     * false, so that ranks that round differently can stop together. */
    bool (*multiply)(void *context, const double *vector, bool finished, double *product,
                     double *flat);
    void (*precondition)(void *context, const double *residual, double *scaled); /* or NULL */
    double (*dot)(void *context, const double *a, const double *b);              /* or NULL */
    double relative, absolute; /* tolerances on the preconditioned residual's squared length */
    int most_rounds;
    double *residual;         /* in: r */
    double *search, *product; /* work */
} nv_linear_system;

/* Returns the curvature along the last search direction. If there is none, or it is negative, the
 * solve has stopped, and that direction is still in `search`. */
double nv_conjugate_gradients(const nv_linear_system *system, double *solution);

#endif
