/* The dense blocks of a step: each function turns a symmetric n x n matrix, in place, into a lower
 * triangular L with a positive diagonal. Both triangles are read. n may be 0. */
#ifndef NATVI_STRUCTURE_ROOT_H
#define NATVI_STRUCTURE_ROOT_H

#include <stdbool.h>
#include <stdint.h>

/* The doubles of `work` that any function here needs. */
int64_t nv_root_work(int64_t n);

/* L L^T = S, after raising S's eigenvalues to at least `floor`. */
void nv_floored_root(int64_t n, double floor, double *s, double *work);

/* L = h(M) Q, where h(M) = I + M + M^2 / 2 and Q is orthogonal. `q` may be NULL. */
void nv_retraction_root(int64_t n, double *m, double *q, double *work);

/* Not a root, but a step to one: leaves the eigenvalues, ascending, at the start of `work`, and an
 * eigenvector in each row. Returns whether it could. */
bool nv_diagonalise(int64_t n, double *s, double *work);

#endif
