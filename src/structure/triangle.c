/* Work on two triangular matrices goes a panel at a time and skips the zeros, which leaves a third
 * of it. LAPACK reads a lower triangle in C order as an upper one. */
#include "structure/triangle.h"

#include "base/simd.h"

#include <cblas.h>
#include <lapacke.h>

enum {
    PANEL = 64,        /* columns at a time */
    MIRROR_ROWS = 8,   /* rows that are transposed together: a cache line of each column */
    CHOLESKY_LEAF = 24 /* the largest matrix that is left to dpotrf */
};

/* x <- L x or L^T x, for each vector */
static void multiply(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x)
{
    if (n == 0 || x.count == 0)
        return;
    if (x.count == 1)
        cblas_dtrmv(CblasRowMajor, CblasLower, transposed ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    nv_int(n), l, nv_int(stride), x.first, x.columns ? nv_int(x.stride) : 1);
    else
        cblas_dtrmm(CblasRowMajor, x.columns ? CblasLeft : CblasRight, CblasLower,
                    transposed == x.columns ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    nv_int(x.columns ? n : x.count), nv_int(x.columns ? x.count : n), 1, l,
                    nv_int(stride), x.first, nv_int(x.stride));
}

void nv_triangle_act(int64_t n, const double *l, nv_action action, nv_vectors x)
{
    (nv_action_inverts(action) ? nv_substitute : multiply)(n, l, n, nv_action_transposes(action),
                                                           x);
}

void nv_triangle_multiply(int64_t n, const double *l, double *right)
{
    for (int64_t j = 0; j < n; j += PANEL)
        multiply(n - j, l + j * n + j, n, false,
                 nv_columns(right + j * n + j, nv_min(PANEL, n - j), n));
}

void nv_triangle_square(int64_t n, const double *l, double *matrix)
{
    for (int64_t j = 0; j < n; j += PANEL)
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, nv_int(n - j),
                    nv_int(nv_min(PANEL, n - j)), 1, l + j * n + j, nv_int(n), j > 0,
                    matrix + j * n + j, nv_int(n));
    nv_mirror_lower(n, matrix);
}

/* Copies each entry (i, j) with j < i, which is at i down + j across, to entry (j, i). */
static inline void mirror(int64_t n, double *matrix, int64_t down, int64_t across)
{
    for (int64_t first = 0; first < n; first += MIRROR_ROWS) {
        const int64_t end = nv_min(first + MIRROR_ROWS, n);
        for (int64_t j = 0; j < end; j++)
            for (int64_t i = nv_max(first, j + 1); i < end; i++)
                matrix[j * down + i * across] = matrix[i * down + j * across];
    }
}

void nv_mirror_lower(int64_t n, double *matrix)
{
    mirror(n, matrix, n, 1);
}

/* The upper triangle of L^-1 (L^-1 S)^T depends only on the upper triangle of (L^-1 S)^T. */
void nv_triangle_whiten(int64_t n, const double *l, double *symmetric)
{
    nv_substitute(n, l, n, false, nv_columns(symmetric, n, n));
    nv_mirror_lower(n, symmetric);
    for (int64_t j = 0; j < n; j += PANEL) {
        const int64_t count = nv_min(PANEL, n - j);
        nv_substitute(j + count, l, n, false, nv_columns(symmetric + j, count, n));
    }
    mirror(n, symmetric, 1, n);
}

int64_t nv_triangle_inverse_norms_work(int64_t n)
{
    return nv_min(PANEL, n) * n;
}

void nv_triangle_inverse_norms(int64_t n, const double *l, double *norms, double *work)
{
    nv_fill(n, 0, norms);
    for (int64_t j = 0; j < n; j += PANEL) {
        const int64_t count = nv_min(PANEL, n - j);
        nv_set_identity(count, work);
        nv_fill((n - j - count) * count, 0, work + count * count);
        nv_substitute(n - j, l + j * n + j, n, false, nv_columns(work, count, count));
        nv_add_column_products(n - j, count, work, work, count, norms + j);
    }
}

/* By halves, for the sake of nv_substitute(). */
static bool cholesky(int64_t n, double *a, int64_t stride)
{
    if (n <= CHOLESKY_LEAF)
        return LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', nv_int(n), a, nv_int(stride)) == 0;
    const int64_t half = (n + 8) / 16 * 8; /* whole vector registers */
    double *below = a + half * stride;
    if (!cholesky(half, a, stride))
        return false;
    nv_substitute(half, a, stride, false, nv_rows(below, n - half, stride));
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, nv_int(n - half), nv_int(half), -1, below,
                nv_int(stride), 1, below + half, nv_int(stride));
    return cholesky(n - half, below + half, stride);
}

bool nv_cholesky(int64_t n, double *matrix)
{
    return n == 0 || cholesky(n, matrix, n);
}

void nv_set_identity(int64_t n, double *matrix)
{
    nv_fill(n * n, 0, matrix);
    nv_shift_diagonal(n, 1, matrix);
}

void nv_shift_diagonal(int64_t n, double multiple, double *matrix)
{
    for (int64_t i = 0; i < n; i++)
        matrix[i * n + i] += multiple;
}

NV_VECTORISED void nv_add_column_products(int64_t rows, int64_t width, const double *a,
                                          const double *b, int64_t stride, double *sums)
{
    for (int64_t j = 0; j < rows; j++)
#pragma omp simd
        for (int64_t i = 0; i < width; i++)
            sums[i] += a[j * stride + i] * b[j * stride + i];
}
