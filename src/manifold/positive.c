/* Positive-definite matrices (Tran, Nguyen and Nguyen 2021, section 5.1). The work is done between
 * Cholesky factors, S = L L^T, so that the coordinates' scales cost no accuracy. */
#include "manifold/manifold.h"
#include "manifold/square.h"

#include <math.h>

static void project(const nv_manifold *self, const double *point, double *vector, double *work)
{
    (void)point;
    (void)work;
    nv_fold(self->rows, 1, vector);
}

/* R(X) = S + X + X S^-1 X / 2, which is at least S / 2 for any X */
static void retract(const nv_manifold *self, const double *point, double *tangent, double *work)
{
    const int64_t n = self->rows;
    double *root = work;
    double *half = work + n * n;
    nv_copy(n * n, point, root);
    nv_root_or_nan(n, root);
    nv_copy(n * n, tangent, half);
    nv_triangle_act(n, root, NV_B_INVERSE, nv_rows(half, n, n));
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, n, n, n, 0.5, half, n, half, n, 1, tangent, n);
    nv_axpy(n * n, 1, point, tangent);
    nv_fold(n, 1, tangent);
}

/* X <- E X E^T, with E = (S' S^-1)^(1/2) = L (L^-1 S' L^-T)^(1/2) L^-1 */
static void transport(const nv_manifold *self, const double *from, const double *to,
                      double *tangent, double *work)
{
    const int64_t n = self->rows;
    double *root = work;
    double *axes = work + n * n;
    double *middle = work + 2 * n * n;
    double *values = work + 3 * n * n;
    nv_copy(n * n, from, root);
    nv_root_or_nan(n, root);
    nv_copy(n * n, to, axes);
    nv_congruence(n, root, NV_B_INVERSE, axes);
    if (!nv_all_finite(n * n, axes) || !nv_diagonalise(n, axes, values)) {
        nv_fill(n * n, NAN, tangent);
        return;
    }
    for (int64_t i = 0; i < n; i++)
        nv_scale(n, sqrt(sqrt(values[i])), axes + i * n);
    nv_square_product(n, NV_TRANSPOSED, axes, NV_PLAIN, axes, middle);
    nv_congruence(n, root, NV_B_INVERSE, tangent);
    nv_square_product(n, NV_PLAIN, middle, NV_PLAIN, tangent, axes);
    nv_square_product(n, NV_PLAIN, axes, NV_PLAIN, middle, tangent);
    nv_congruence(n, root, NV_B, tangent);
}

nv_manifold nv_positive_definite(int64_t n)
{
    static const nv_manifold_ops ops = {project, retract, transport};
    return (nv_manifold){&ops, n, n, 3 * n * n + nv_root_work(n)};
}
