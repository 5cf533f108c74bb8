#include "matrix.h"

#include "base/linear.h"

#include <lapacke.h>
#include <math.h>

double *new_array(int64_t count)
{
    double *array = NV_NEW(test_arena, double, count);
    CHECK_OK(nv_arena_check(test_arena, test_error));
    return array;
}

double *copy_of(int64_t count, const double *x)
{
    double *copy = new_array(count);
    nv_copy(count, x, copy);
    return copy;
}

double *identity(int64_t p)
{
    double *result = new_array(p * p);
    for (int64_t i = 0; i < p; i++)
        result[i * p + i] = 1;
    return result;
}

double *transposed(int64_t p, const double *a)
{
    double *result = new_array(p * p);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++)
            result[i * p + j] = a[j * p + i];
    return result;
}

double *combined(int64_t p, double alpha, const double *a, double beta, const double *b)
{
    double *result = new_array(p * p);
    for (int64_t i = 0; i < p * p; i++)
        result[i] = alpha * a[i] + beta * b[i];
    return result;
}

double *times(int64_t rows, int64_t p, const double *a, const double *b)
{
    double *result = new_array(rows * p);
    nv_gemm(NV_PLAIN, NV_PLAIN, rows, p, p, 1, a, p, b, p, 0, result, p);
    return result;
}

double *squared(int64_t p, const double *a)
{
    return times(p, p, a, transposed(p, a));
}

double *sandwich(int64_t p, const double *a, const double *h)
{
    return times(p, p, times(p, p, a, h), transposed(p, a));
}

/* Returns the LU factors of a's transpose, and turns `right` into right a^-1. */
static double *divide(int64_t p, const double *a, int64_t rows, double *right)
{
    double *factors = copy_of(p * p, a);
    lapack_int *pivots = NV_NEW(test_arena, lapack_int, p);
    const int n = nv_int(p);
    CU_ASSERT(LAPACKE_dgesv(LAPACK_COL_MAJOR, n, nv_int(rows), factors, n, pivots, right, n) == 0);
    return factors;
}

double *inverse(int64_t p, const double *a)
{
    double *result = identity(p);
    divide(p, a, p, result);
    return result;
}

double log_abs_determinant(int64_t p, const double *a)
{
    const double *factors = divide(p, a, 1, new_array(p));
    double sum = 0;
    for (int64_t i = 0; i < p; i++)
        sum += log(fabs(factors[i * p + i]));
    return sum;
}

/* Returns the eigenvalues, and leaves an eigenvector in each column of `matrix`. */
static double *diagonalise(int64_t p, double *matrix)
{
    double *values = new_array(p);
    if (p > 0)
        CU_ASSERT(!LAPACKE_dsyev(LAPACK_ROW_MAJOR, 'V', 'L', nv_int(p), matrix, nv_int(p), values));
    return values;
}

double *eigenvalues(int64_t p, const double *symmetric)
{
    return diagonalise(p, copy_of(p * p, symmetric));
}

double *floored(int64_t p, const double *symmetric, double floor)
{
    double *vectors = copy_of(p * p, symmetric);
    const double *values = diagonalise(p, vectors);
    double *raised = new_array(p * p);
    for (int64_t i = 0; i < p; i++)
        raised[i * p + i] = fmax(values[i], floor);
    return sandwich(p, vectors, raised);
}

double *random_symmetric(int64_t p, uint32_t seed)
{
    const double *z = test_normals(p * p, seed);
    const double scale = 0.5 / sqrt((double)p);
    return combined(p, scale, z, scale, transposed(p, z));
}

double difference(int64_t count, const double *actual, const double *expected)
{
    double largest = 0;
    double size = 1;
    for (int64_t i = 0; i < count; i++) {
        if (!isfinite(actual[i] - expected[i]))
            return INFINITY;
        largest = fmax(largest, fabs(actual[i] - expected[i]));
        size = fmax(size, fabs(expected[i]));
    }
    return largest / size;
}
