#include "base/linear.h"

#include "base/simd.h"

#include <cblas.h>

enum {
    LINE = 8,   /* doubles in a line of the cache */
    AHEAD = 256 /* doubles */
};

/* Processors fetch ahead of a run of loads far better than of stores alone. */
NV_VECTORISED void nv_fill(int64_t n, double value, double *x)
{
    int64_t i = 0;
    for (; i + AHEAD < n; i += LINE) {
        __builtin_prefetch(x + i + AHEAD);
        for (int j = 0; j < LINE; j++)
            x[i + j] = value;
    }
    for (; i < n; i++)
        x[i] = value;
}

void nv_copy(int64_t n, const double *from, double *to)
{
    if (n > 0)
        memmove(to, from, (size_t)n * sizeof *to);
}

NV_VECTORISED void nv_scale(int64_t n, double factor, double *x)
{
    for (int64_t i = 0; i < n; i++)
        x[i] *= factor;
}

NV_VECTORISED void nv_axpy(int64_t n, double a, const double *x, double *y)
{
#pragma omp simd
    for (int64_t i = 0; i < n; i++)
        y[i] += a * x[i];
}

double nv_dot(int64_t n, const double *x, const double *y)
{
    double sum = 0;
    for (int64_t first = 0; first < n; first += NV_LARGEST_SIDE)
        sum += cblas_ddot(nv_int(nv_min(n - first, NV_LARGEST_SIDE)), x + first, 1, y + first, 1);
    return sum;
}

/* The lanes are spelt out, because OpenMP's reduction would add them up through memory. */
NV_VECTORISED void nv_squared_lengths(int64_t count, int64_t p, const double *vectors,
                                      double *squares)
{
    const int64_t whole = p / 8 * 8;
    for (int64_t s = 0; s < count; s++) {
        const double *x = vectors + s * p;
        double lane[8] = {0};
        double rest = 0;
        for (int64_t i = 0; i < whole; i += 8)
#pragma omp simd
            for (int j = 0; j < 8; j++)
                lane[j] += x[i + j] * x[i + j];
        for (int64_t i = whole; i < p; i++)
            rest += x[i] * x[i];
        squares[s] = rest + (((lane[0] + lane[4]) + (lane[2] + lane[6])) +
                             ((lane[1] + lane[5]) + (lane[3] + lane[7])));
    }
}

NV_VECTORISED bool nv_all_finite(int64_t n, const double *x)
{
    int64_t others = 0;
    for (int64_t i = 0; i < n; i++)
        others += !(fabs(x[i]) < INFINITY);
    return others == 0;
}

double nv_log_sum_exp(int64_t n, const double *x)
{
    double largest = -INFINITY;
    for (int64_t i = 0; i < n; i++)
        largest = x[i] > largest ? x[i] : largest;
    if (!isfinite(largest))
        return largest;
    double sum = 0;
    for (int64_t i = 0; i < n; i++)
        sum += exp(x[i] - largest);
    return largest + log(sum);
}

static enum CBLAS_TRANSPOSE blas_orientation(nv_orientation op)
{
    return op == NV_PLAIN ? CblasNoTrans : CblasTrans;
}

void nv_gemm(nv_orientation op_a, nv_orientation op_b, int64_t m, int64_t n, int64_t k,
             double alpha, const double *a, int64_t lda, const double *b, int64_t ldb, double beta,
             double *c, int64_t ldc)
{
    if (m == 0 || n == 0)
        return;
    cblas_dgemm(CblasRowMajor, blas_orientation(op_a), blas_orientation(op_b), nv_int(m), nv_int(n),
                nv_int(k), alpha, a, nv_int(nv_max(lda, 1)), b, nv_int(nv_max(ldb, 1)), beta, c,
                nv_int(ldc));
}
