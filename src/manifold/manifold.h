/* Matrix manifolds, as far as a first-order method needs them (Absil, Mahony and Sepulchre 2008;
 * Tran, Nguyen and Nguyen 2021, section 3).
 *
 * Points and tangent vectors are arrays of the ambient space, rows x columns. Nothing here
 * allocates or fails: what cannot be done gives numbers that are not finite. */
#ifndef NATVI_MANIFOLD_MANIFOLD_H
#define NATVI_MANIFOLD_MANIFOLD_H

#include "base/linear.h"

typedef struct nv_manifold nv_manifold;

typedef struct {
    /* Replaces an ambient vector by its tangent part; on a quotient, by its horizontal part. */
    void (*project)(const nv_manifold *self, const double *point, double *vector, double *work);
    /* Replaces a tangent by the point R(tangent), which is point + tangent to first order. */
    void (*retract)(const nv_manifold *self, const double *point, double *tangent, double *work);
    /* Carries a tangent at `from` to one at `to`, in place. NULL where that is the projection. */
    void (*transport)(const nv_manifold *self, const double *from, const double *to,
                      double *tangent, double *work);
} nv_manifold_ops;

struct nv_manifold {
    const nv_manifold_ops *ops;
    int64_t rows, columns;
    int64_t work_size; /* doubles of `work` that any of its functions needs */
};

/* All vectors of length n. */
nv_manifold nv_euclidean(int64_t n);

/* Symmetric positive-definite n x n matrices. */
nv_manifold nv_positive_definite(int64_t n);

/* k orthonormal rows of length n. */
nv_manifold nv_stiefel(int64_t k, int64_t n);

/* Covariances F F^T + D^2, with F p x k, where F and F Q are one point for any orthogonal Q. The
 * first row is log diag D, and the other k are F^T. */
nv_manifold nv_factor_quotient(int64_t k, int64_t p);

static inline int64_t nv_manifold_size(const nv_manifold *self)
{
    return self->rows * self->columns;
}

void nv_manifold_transport(const nv_manifold *self, const double *from, const double *to,
                           double *tangent, double *work);

/* A retraction for a manifold that is open in its ambient space: point + tangent. */
void nv_retract_by_adding(const nv_manifold *self, const double *point, double *tangent,
                          double *work);

#endif
