/* The Stiefel manifold (Tran, Nguyen and Nguyen 2021, eq. 3.5 and 3.9). Our V is their W^T, which
 * in C order is to LAPACK their W. */
#include "manifold/manifold.h"
#include "manifold/square.h"

#include <lapacke.h>
#include <math.h>

enum {
    BLOCK_WORK = 64 /* doubles for each row that let LAPACK use its blocked routines */
};

/* X <- X - sym(X V^T) V */
static void project(const nv_manifold *self, const double *point, double *vector, double *work)
{
    const int64_t k = self->rows;
    const int64_t n = self->columns;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, k, k, n, 1, vector, n, point, n, 0, work, k);
    nv_fold(k, 1, work);
    nv_gemm(NV_PLAIN, NV_PLAIN, k, n, k, -1, work, k, point, n, 1, vector, n);
}

/* R(X) = Q^T, where Q R = (V + X)^T and R has a positive diagonal */
static void retract(const nv_manifold *self, const double *point, double *tangent, double *work)
{
    const int k = nv_int(self->rows);
    const int n = nv_int(self->columns);
    const int room = nv_int(BLOCK_WORK * self->rows);
    nv_retract_by_adding(self, point, tangent, work);
    if (!nv_all_finite(nv_manifold_size(self), tangent) ||
        LAPACKE_dgeqrfp_work(LAPACK_COL_MAJOR, n, k, tangent, n, work, work + k, room) != 0 ||
        LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, n, k, k, tangent, n, work, work + k, room) != 0)
        nv_fill(nv_manifold_size(self), NAN, tangent);
}

nv_manifold nv_stiefel(int64_t k, int64_t n)
{
    static const nv_manifold_ops ops = {.project = project, .retract = retract};
    return (nv_manifold){&ops, k, n, k * nv_max(k, BLOCK_WORK + 1)};
}
