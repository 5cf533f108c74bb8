/* Lower triangular n x n matrices L, in C order, with the zeros stored. Any size may be 0. */
#ifndef NATVI_STRUCTURE_TRIANGLE_H
#define NATVI_STRUCTURE_TRIANGLE_H

#include "structure/structure.h"

/* Vectors that are the rows, or the columns, of a matrix in C order. */
typedef struct {
    double *first;
    int64_t count;
    int64_t stride; /* from one row of the matrix to the next */
    bool columns;
} nv_vectors;

static inline nv_vectors nv_rows(double *first, int64_t count, int64_t stride)
{
    return (nv_vectors){first, count, stride, false};
}

static inline nv_vectors nv_columns(double *first, int64_t count, int64_t stride)
{
    return (nv_vectors){first, count, stride, true};
}

/* x <- L^-1 x, or L^-T x, for each vector, at about the speed of a matrix product. Only the lower
 * triangle of L, n x n, is read. */
void nv_substitute(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x);

/* x <- L x, or L^T x, likewise. */
void nv_multiply(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x);

static inline bool nv_action_inverts(nv_action action)
{
    return action == NV_B_INVERSE || action == NV_B_INVERSE_TRANSPOSED;
}

static inline bool nv_action_transposes(nv_action action)
{
    return action == NV_B_TRANSPOSED || action == NV_B_INVERSE_TRANSPOSED;
}

/* Acts with B = L on each vector. */
void nv_triangle_act(int64_t n, const double *l, nv_action action, nv_vectors x);

/* right <- L right, where `right` is lower triangular too */
void nv_triangle_multiply(int64_t n, const double *l, double *right);

/* matrix = L L^T */
void nv_triangle_square(int64_t n, const double *l, double *matrix);

/* The lower triangle of matrix += alpha (a^T b + b^T a) / 2, where a and b are count x n. It takes
 * half as long if they are the same array. */
void nv_add_products(int64_t n, int64_t count, double alpha, const double *a, const double *b,
                     double *matrix);

/* symmetric <- L^-1 symmetric L^-T */
void nv_triangle_whiten(int64_t n, const double *l, double *symmetric);

/* The squared length of each column of L^-1. */
void nv_triangle_inverse_norms(int64_t n, const double *l, double *norms, double *work);
int64_t nv_triangle_inverse_norms_work(int64_t n);

/* Turns the lower triangle of a symmetric matrix into its Cholesky factor, if it has one. */
bool nv_cholesky(int64_t n, double *matrix);

/* Copies a square matrix's lower triangle to its upper one. */
void nv_mirror_lower(int64_t n, double *matrix);

void nv_set_identity(int64_t n, double *matrix);

/* matrix += multiple I */
void nv_shift_diagonal(int64_t n, double multiple, double *matrix);

/* sums_i += sum_j a_ji b_ji, for matrices of rows x width */
void nv_add_column_products(int64_t rows, int64_t width, const double *a, const double *b,
                            int64_t stride, double *sums);

/* The dense blocks of a step: each function turns a symmetric n x n matrix, in place, into a lower
 * triangular L with a positive diagonal. Both triangles are read. n may be 0. The doubles of `work`
 * that any function here needs. */
int64_t nv_root_work(int64_t n);

/* L L^T = S, after raising S's eigenvalues to at least `floor`. */
void nv_floored_root(int64_t n, double floor, double *s, double *work);

/* L = h(M) Q, where h(M) = I + M + M^2 / 2 and Q is orthogonal. `q` may be NULL. */
void nv_retraction_root(int64_t n, double *m, double *q, double *work);

/* Not a root, but a step to one: leaves the eigenvalues, ascending, at the start of `work`, and an
 * eigenvector in each row. Returns whether it could. */
bool nv_diagonalise(int64_t n, double *s, double *work);

#endif
