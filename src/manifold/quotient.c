/* Factor covariances, up to a rotation of the loadings (Tran, Nguyen and Nguyen 2021, section 3.2).
 *
 * The vertical vectors are F O, for skew O. The horizontal ones are orthogonal to them in
 * tr(X^T D^-2 Y), which does not depend on the coordinates' units. */
#include "manifold/manifold.h"
#include "manifold/square.h"

#include <math.h>

/* X <- X - F O, with M = F^T D^-2 F and C = skew(F^T D^-2 X) */
static void project(const nv_manifold *self, const double *point, double *vector, double *work)
{
    const int64_t k = self->rows - 1;
    const int64_t p = self->columns;
    double *weighted = work;
    double *m = weighted + k * p;
    double *c = m + k * k;
    for (int64_t i = 0; i < p; i++) {
        const double weight = exp(-2 * point[i]);
        for (int64_t j = 0; j < k; j++)
            weighted[j * p + i] = weight * point[(1 + j) * p + i];
    }
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, k, k, p, 1, weighted, p, point + p, p, 0, m, k);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, k, k, p, 1, weighted, p, vector + p, p, 0, c, k);
    nv_fold(k, -1, c);
    nv_solve_skew(k, m, c, c + k * k);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, k, p, k, -1, c, k, point + p, p, 1, vector + p, p);
}

nv_manifold nv_factor_quotient(int64_t k, int64_t p)
{
    static const nv_manifold_ops ops = {.project = project, .retract = nv_retract_by_adding};
    return (nv_manifold){&ops, 1 + k, p, k * p + 2 * k * k + nv_solve_skew_work(k)};
}
