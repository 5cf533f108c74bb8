/* Work on two triangular matrices goes a panel at a time and skips the zeros, which leaves a third
 * of it. LAPACK reads a lower triangle in C order as an upper one. */
#include "structure/triangle.h"

#include "base/simd.h"
#include "structure/tile.h"

#include <cblas.h>
#include <lapacke.h>

enum {
    PANEL = 64,        /* columns at a time, where BLAS does the work */
    MIRROR_ROWS = 8,   /* rows that are transposed together: a cache line of each column */
    CHOLESKY_LEAF = 24 /* the largest matrix that is left to dpotrf */
};

void nv_triangle_act(int64_t n, const double *l, nv_action action, nv_vectors x)
{
    (nv_action_inverts(action) ? nv_substitute : nv_multiply)(n, l, n, nv_action_transposes(action),
                                                              x);
}

/* Thin panels skip the most zeros, but BLAS packs the triangle afresh for each. */
static int64_t panel_width(int64_t n)
{
    return nv_tiles_suit(n) ? NV_TILE_WIDTH : PANEL * nv_max(1, n / PANEL / 8);
}

void nv_triangle_multiply(int64_t n, const double *l, double *right)
{
    const int64_t panel = panel_width(n);
    for (int64_t j = 0; j < n; j += panel)
        nv_multiply(n - j, l + j * n + j, n, false,
                    nv_columns(right + j * n + j, nv_min(panel, n - j), n));
}

void nv_add_products(int64_t n, int64_t count, double alpha, const double *a, const double *b,
                     double *matrix)
{
    if (n == 0 || count == 0)
        return;
    const int side = nv_int(n);
    if (nv_tiles_suit(n)) {
        nv_tile_add_products(n, count, a == b ? alpha : alpha / 2, a, b, matrix);
        if (a != b)
            nv_tile_add_products(n, count, alpha / 2, b, a, matrix);
    } else if (a == b) {
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, side, nv_int(count), alpha, a, side, 1,
                    matrix, side);
    } else {
        cblas_dsyr2k(CblasRowMajor, CblasLower, CblasTrans, side, nv_int(count), alpha / 2, a, side,
                     b, side, 1, matrix, side);
    }
}

void nv_triangle_square(int64_t n, const double *l, double *matrix)
{
    for (int64_t j = 0; j < n; j += PANEL)
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, nv_int(n - j),
                    nv_int(nv_min(PANEL, n - j)), 1, l + j * n + j, nv_int(n), j > 0,
                    matrix + j * n + j, nv_int(n));
    nv_mirror_lower(n, matrix);
}

void nv_mirror_lower(int64_t n, double *matrix)
{
    for (int64_t first = 0; first < n; first += MIRROR_ROWS) {
        const int64_t end = nv_min(first + MIRROR_ROWS, n);
        const int64_t whole = end - first == MIRROR_ROWS ? first : 0;
        for (int64_t j = 0; j < whole; j++)
            for (int64_t i = 0; i < MIRROR_ROWS; i++)
                matrix[j * n + first + i] = matrix[(first + i) * n + j];
        for (int64_t i = first; i < end; i++)
            for (int64_t j = whole; j < i; j++)
                matrix[j * n + i] = matrix[i * n + j];
    }
}

/* The lower triangle of (L^-1 S) L^-T depends only on the lower triangle of L^-1 S. */
void nv_triangle_whiten(int64_t n, const double *l, double *symmetric)
{
    const int64_t panel = panel_width(n);
    nv_substitute(n, l, n, false, nv_columns(symmetric, n, n));
    for (int64_t end = n; end > 0; end -= panel) {
        const int64_t count = nv_min(panel, end);
        nv_substitute(end, l, n, false, nv_rows(symmetric + (end - count) * n, count, n));
    }
    nv_mirror_lower(n, symmetric);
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
