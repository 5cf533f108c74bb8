#include "manifold/square.h"

#include <math.h>

void nv_fold(int64_t n, double sign, double *matrix)
{
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j <= i; j++) {
            const double entry = (matrix[i * n + j] + sign * matrix[j * n + i]) / 2;
            matrix[i * n + j] = entry;
            matrix[j * n + i] = sign * entry;
        }
    }
}

void nv_square_product(int64_t n, nv_orientation op_a, const double *a, nv_orientation op_b,
                       const double *b, double *product)
{
    nv_gemm(op_a, op_b, n, n, n, 1, a, n, b, n, 0, product, n);
}

void nv_congruence(int64_t n, const double *l, nv_action action, double *symmetric)
{
    nv_triangle_act(n, l, action, nv_rows(symmetric, n, n));
    nv_triangle_act(n, l, action, nv_columns(symmetric, n, n));
    nv_fold(n, 1, symmetric);
}

void nv_root_or_nan(int64_t n, double *matrix)
{
    if (!nv_all_finite(n * n, matrix) || !nv_cholesky(n, matrix))
        nv_fill(n * n, NAN, matrix);
    for (int64_t i = 0; i < n; i++)
        nv_fill(n - i - 1, 0, matrix + i * n + i + 1);
}

void nv_covariance_of(int64_t n, const double *factor, double *covariance)
{
    nv_set_identity(n, covariance);
    nv_congruence(n, factor, NV_B_INVERSE_TRANSPOSED, covariance);
}

static void reverse(int64_t n, const double *from, double *to)
{
    for (int64_t i = 0; i < n; i++)
        to[i] = from[n - 1 - i];
}

/* With J the reversal and J S J = L L^T, B = J L^-T J. */
void nv_factor_of(int64_t n, const double *covariance, double *factor, double *work)
{
    reverse(n * n, covariance, factor);
    nv_root_or_nan(n, factor);
    nv_set_identity(n, work);
    nv_triangle_act(n, factor, NV_B_INVERSE, nv_rows(work, n, n));
    reverse(n * n, work, factor);
}

double nv_covariance_kl(int64_t n, const double *factor, const double *change, double *work)
{
    nv_copy(n * n, change, work);
    nv_congruence(n, factor, NV_B_TRANSPOSED, work);
    return nv_dot(n * n, work, work) / 4;
}

int64_t nv_solve_skew_work(int64_t n)
{
    return n * n + nv_root_work(n);
}

void nv_solve_skew(int64_t n, double *m, double *c, double *work)
{
    double *product = work;
    double *values = work + n * n;
    if (!nv_all_finite(n * n, m) || !nv_diagonalise(n, m, values)) {
        nv_fill(n * n, NAN, c);
        return;
    }
    nv_square_product(n, NV_PLAIN, m, NV_PLAIN, c, product);
    nv_square_product(n, NV_PLAIN, product, NV_TRANSPOSED, m, c);
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j < n; j++) {
            const double sum = values[i] + values[j];
            c[i * n + j] *= sum > 1e-12 * values[n - 1] ? 2 / sum : 0;
        }
    }
    nv_square_product(n, NV_TRANSPOSED, m, NV_PLAIN, c, product);
    nv_square_product(n, NV_PLAIN, product, NV_PLAIN, m, c);
}
