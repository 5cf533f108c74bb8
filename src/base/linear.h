/* Vectors and matrices, with 64-bit sizes.
 *
 * Matrices are in C order. A batch of n vectors of length p is an n x p matrix: a vector a row. */
#ifndef NATVI_BASE_LINEAR_H
#define NATVI_BASE_LINEAR_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

/* The longest side of any matrix: dimension, rows of data, draws. Input beyond it is refused. */
#define NV_LARGEST_SIDE INT_MAX

/* Coordinates of a few long vectors that stay in cache while the rows of a batch pass. */
#define NV_SPAN 2048

/* A side of a matrix, for BLAS, LAPACK or MPI. One that does not fit becomes -1, which they all
 * report as an error. */
static inline int nv_int(int64_t side)
{
    return side <= NV_LARGEST_SIDE ? (int)side : -1;
}

static inline int64_t nv_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t nv_max(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

/* The place of the first of the largest; 0 if n is. */
static inline int64_t nv_argmax(int64_t n, const double *x)
{
    int64_t best = 0;
    for (int64_t i = 1; i < n; i++)
        best = x[i] > x[best] ? i : best;
    return best;
}

void nv_fill(int64_t n, double value, double *x);
void nv_copy(int64_t n, const double *from, double *to);
void nv_scale(int64_t n, double factor, double *x);
/* y += a x */
void nv_axpy(int64_t n, double a, const double *x, double *y);
double nv_dot(int64_t n, const double *x, const double *y);
/* Of each vector in a batch; quicker than nv_dot() where they are short. */
void nv_squared_lengths(int64_t count, int64_t p, const double *vectors, double *squares);
bool nv_all_finite(int64_t n, const double *x);
/* log sum exp(x); minus infinity for no terms */
double nv_log_sum_exp(int64_t n, const double *x);

typedef enum {
    NV_PLAIN,
    NV_TRANSPOSED
} nv_orientation;

/* C = alpha op(A) op(B) + beta C, where C is m x n and the inner side is k. Any side may be 0. */
void nv_gemm(nv_orientation op_a, nv_orientation op_b, int64_t m, int64_t n, int64_t k,
             double alpha, const double *a, int64_t lda, const double *b, int64_t ldb, double beta,
             double *c, int64_t ldc);

/* A symmetric p x p matrix H that is known by its action. Each function adds to its last
 * argument, so a sum of operators is a sequence of calls. */
typedef struct {
    void *context;
    /* products += vectors H; both are count x p */
    void (*apply)(void *context, int64_t count, const double *vectors, double *products);
    /* diagonal += diag H */
    void (*diagonal)(void *context, double *diagonal);
    /* Optional, where it is cheaper than p products: matrix += H, in both triangles. */
    void (*dense)(void *context, double *matrix);
    /* Optional, for coordinates that are the cells of `grid`, rows x columns: spectrum += the
     * diagonal of H in the grid's Fourier basis; see base/fourier.h. */
    void (*spectrum)(void *context, double *spectrum);
    int64_t grid[2];
} nv_operator;

#endif
