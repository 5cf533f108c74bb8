/* Algebra on n x n matrices that the manifolds and their users share. */
#ifndef NATVI_MANIFOLD_SQUARE_H
#define NATVI_MANIFOLD_SQUARE_H

#include "structure/triangle.h"

/* matrix <- (matrix + sign matrix^T) / 2 */
void nv_fold(int64_t n, double sign, double *matrix);

/* product = op(a) op(b) */
void nv_square_product(int64_t n, nv_orientation op_a, const double *a, nv_orientation op_b,
                       const double *b, double *product);

/* symmetric <- T symmetric T^T, where T is the action of the lower triangular L. */
void nv_congruence(int64_t n, const double *l, nv_action action, double *symmetric);

/* Turns a symmetric matrix into its Cholesky factor, zeros included, or into NaNs. */
void nv_root_or_nan(int64_t n, double *matrix);

/* Replaces the skew C by the O with M O + O M = 2 C. M is positive semidefinite, and is lost. */
void nv_solve_skew(int64_t n, double *m, double *c, double *work);
int64_t nv_solve_skew_work(int64_t n);

/* covariance = (B B^T)^-1 for a lower triangular B, and back. `work` is n x n. */
void nv_covariance_of(int64_t n, const double *factor, double *covariance);
void nv_factor_of(int64_t n, const double *covariance, double *factor, double *work);

/* |B^T change B|^2 / 4: to second order, the KL that a Gaussian covers in that change. */
double nv_covariance_kl(int64_t n, const double *factor, const double *change, double *work);

/* The most KL that an automatic step of an n x n matrix may cover. Beyond a quarter of a nat in one
 * direction, the positive-definite retraction turns back. */
static inline double nv_trusted_kl(int64_t n)
{
    return 0.25 + 0.005 * (double)n;
}

#endif
