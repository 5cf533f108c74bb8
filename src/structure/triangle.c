/* A product of two triangular matrices goes a panel at a time and skips the zeros, which leaves a
 * third of the work. LAPACK reads a lower triangle in C order as an upper one. */
#include "structure/triangle.h"

#include <cblas.h>
#include <lapacke.h>

enum {
    PANEL = 96, /* columns at a time */
    TILE = 16   /* the side of a square that is transposed in cache */
};

/* x <- op(L) x or x op(L), or the same with the inverse, for an m x n matrix x. */
static void blas_act(enum CBLAS_SIDE side, bool transposed, bool inverse, const double *l,
                     int64_t ldl, int64_t m, int64_t n, double *x, int64_t ldx)
{
    if (m == 0 || n == 0)
        return;
    (inverse ? cblas_dtrsm : cblas_dtrmm)(CblasRowMajor, side, CblasLower,
                                          transposed ? CblasTrans : CblasNoTrans, CblasNonUnit,
                                          nv_int(m), nv_int(n), 1, l, nv_int(ldl), x, nv_int(ldx));
}

void nv_triangle_act_on_rows(int64_t n, const double *l, nv_action action, int64_t count,
                             double *rows)
{
    blas_act(CblasRight, !nv_action_transposes(action), nv_action_inverts(action), l, n, count, n,
             rows, n);
}

void nv_triangle_act_on_columns(int64_t n, const double *l, nv_action action, int64_t count,
                                double *columns)
{
    blas_act(CblasLeft, nv_action_transposes(action), nv_action_inverts(action), l, n, n, count,
             columns, count);
}

void nv_triangle_multiply(int64_t n, const double *l, double *right)
{
    for (int64_t j = 0; j < n; j += PANEL)
        blas_act(CblasLeft, false, false, l + j * n + j, n, n - j, nv_min(PANEL, n - j),
                 right + j * n + j, n);
}

void nv_triangle_square(int64_t n, const double *l, double *matrix)
{
    for (int64_t j = 0; j < n; j += PANEL)
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, nv_int(n - j),
                    nv_int(nv_min(PANEL, n - j)), 1, l + j * n + j, nv_int(n), j > 0,
                    matrix + j * n + j, nv_int(n));
    nv_mirror_lower(n, matrix);
}

void nv_triangle_whiten(int64_t n, const double *l, double *symmetric)
{
    LAPACKE_dsygst_work(LAPACK_COL_MAJOR, 1, 'U', nv_int(n), symmetric, nv_int(n), l, nv_int(n));
    nv_mirror_lower(n, symmetric);
}

int64_t nv_triangle_inverse_norms_work(int64_t n)
{
    return nv_min(PANEL, n) * n;
}

void nv_triangle_inverse_norms(int64_t n, const double *l, double *norms, double *work)
{
    for (int64_t j = 0; j < n; j += PANEL) {
        const int64_t count = nv_min(PANEL, n - j);
        const int64_t length = n - j;
        nv_fill(count * length, 0, work);
        for (int64_t s = 0; s < count; s++)
            work[s * length + s] = 1;
        blas_act(CblasRight, true, true, l + j * n + j, n, count, length, work, length);
        for (int64_t s = 0; s < count; s++)
            norms[j + s] = nv_dot(length, work + s * length, work + s * length);
    }
}

void nv_mirror_lower(int64_t n, double *matrix)
{
    for (int64_t first = 0; first < n; first += TILE)
        for (int64_t j = 0; j < nv_min(first + TILE, n); j++)
            for (int64_t i = nv_max(first, j + 1); i < nv_min(first + TILE, n); i++)
                matrix[j * n + i] = matrix[i * n + j];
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
