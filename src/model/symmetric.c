#include "model/symmetric.h"

#include "base/simd.h"
#include "structure/triangle.h"

#include <inttypes.h>
#include <lapacke.h>

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    const nv_symmetric *matrix = context;
    const int64_t p = matrix->side;
    nv_gemm(NV_PLAIN, NV_PLAIN, count, p, p, matrix->factor, vectors, p, matrix->entries, p, 1,
            products, p);
}

static void add_diagonal(void *context, double *diagonal)
{
    const nv_symmetric *matrix = context;
    for (int64_t i = 0; i < matrix->side; i++)
        diagonal[i] += matrix->factor * matrix->entries[i * matrix->side + i];
}

static void add_dense(void *context, double *sum)
{
    const nv_symmetric *matrix = context;
    nv_axpy(matrix->side * matrix->side, matrix->factor, matrix->entries, sum);
}

nv_operator nv_symmetric_operator(nv_symmetric *matrix)
{
    return (nv_operator){matrix, apply, add_diagonal, .dense = add_dense};
}

/* A rank-k update has one sign, so the scratch fills from both ends. */
NV_VECTORISED void nv_add_outer_products(int64_t count, int64_t p, const double *weights,
                                         const double *vectors, double *scratch, double *matrix)
{
    int64_t positive = 0;
    int64_t negative = 0;
    for (int64_t i = 0; i < count; i++) {
        if (weights[i] == 0)
            continue;
        double *scaled = scratch + p * (weights[i] > 0 ? positive++ : count - ++negative);
        const double root = sqrt(fabs(weights[i]));
#pragma omp simd
        for (int64_t k = 0; k < p; k++)
            scaled[k] = root * vectors[i * p + k];
    }
    const double *last = scratch + (count - negative) * p;
    nv_add_products(p, positive, 1, scratch, scratch, matrix);
    nv_add_products(p, negative, -1, last, last, matrix);
}

/* The tolerance passes a matrix that was inverted numerically, or stored in single precision. */
static natvi_status symmetrise(int64_t p, double *matrix, natvi_error *error)
{
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < i; j++) {
            const double lower = matrix[i * p + j];
            const double upper = matrix[j * p + i];
            const double size = sqrt(fabs(matrix[i * p + i])) * sqrt(fabs(matrix[j * p + j]));
            if (fabs(lower - upper) > 1e-5 * size)
                return NV_FAIL(error, NATVI_BAD_INPUT,
                               "is not symmetric: row %" PRId64 ", column %" PRId64
                               " differs from its mirror image; store both triangles",
                               i + 1, j + 1);
            matrix[i * p + j] = matrix[j * p + i] = lower / 2 + upper / 2;
        }
    return NATVI_OK;
}

natvi_status nv_factor_precision(int64_t p, double *precision, double *factor,
                                 double *log_determinant, natvi_error *error)
{
    NV_TRY(symmetrise(p, precision, error));
    nv_copy(p * p, precision, factor);
    /* LAPACK's upper triangle is the lower one in C order. */
    const int failed = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', nv_int(p), factor, nv_int(p));
    if (failed)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "is not positive definite: its leading %d x %d block is not", failed,
                       failed);
    *log_determinant = 0;
    for (int64_t i = 0; i < p; i++)
        *log_determinant += log(factor[i * p + i]);
    return NATVI_OK;
}
