/* A sparse stand-in for a Hessian C + D, where C is circulant and fixed, and D is diagonal and not
 * negative. A stencil S takes C's place, and a `sparse` factor is that of S + D.
 *
 * C cut off at some lag would be wrong by far more than its least eigenvalues, which hold most of
 * the variance. So S is fitted to C's spectrum, in relative terms. */
#ifndef NATVI_STRUCTURE_SPARSE_STENCIL_H
#define NATVI_STRUCTURE_SPARSE_STENCIL_H

#include "structure/sparse/matrix.h"
#include "structure/structure.h"

enum {
    NV_LONGEST_REACH = 6,
    NV_MOST_TERMS = (NV_LONGEST_REACH + 1) * (NV_LONGEST_REACH + 2) / 2
};

typedef struct {
    const int64_t *grid;    /* rows and columns */
    const double *spectrum; /* C's; it is even along each axis */
    double typical, most;   /* of D's entries */
} nv_stationary_hessian;

/* S's spectrum is a polynomial in the two axes' sin^2(frequency / 2). Its degree is its reach: S
 * couples cells that are at most so many steps apart, along rows and columns in all. */
typedef struct {
    int reach;
    double coefficients[NV_MOST_TERMS];
    double error; /* the largest relative one in a standard deviation, where D is level */
} nv_stencil_fit;

natvi_status nv_fit_stencil(const nv_stationary_hessian *hessian, int reach, nv_stencil_fit *fit,
                            natvi_error *error);

typedef struct {
    nv_sparse_matrix matrix; /* S, but that its diagonal is work space */
    double centre;           /* S's diagonal */
    double true_centre;      /* C's */
    double variance;         /* the diagonal of C's inverse */
} nv_stencil;

natvi_status nv_make_stencil(nv_arena *arena, const nv_stationary_hessian *hessian,
                             const nv_stencil_fit *fit, nv_stencil *stencil, natvi_error *error);

/* If the structure is `sparse`, has no scratch yet, and has room for the stencil, confines its
 * precisions to S + D and returns true. A tangent is then a change in D, and only the diagonal of
 * a Hessian is read. That suits one Gaussian under the estimator `hessian`, and nothing else. A
 * failure marks the arena. */
bool nv_sparse_use_stencil(nv_arena *arena, nv_structure *self, const nv_stencil *stencil);

#endif
