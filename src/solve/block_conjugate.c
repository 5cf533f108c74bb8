/* Each round's search directions are made orthonormal, and those that add nothing are dropped. So
 * the solve does not break down when right-hand sides converge or become dependent. */
#include "solve/block_conjugate.h"

#include <math.h>

/* The least curvature along a direction of length 1 that counts as any. */
static const double flat = 1e-12;

/* Gram-Schmidt. Moves the vectors with over `least` of squared length left to the front, and
 * returns their number. */
static int64_t orthonormalise(int64_t size, int64_t count, double least, double *vectors)
{
    int64_t kept = 0;
    for (int64_t i = 0; i < count; i++) {
        double *vector = vectors + kept * size;
        if (kept < i)
            nv_copy(size, vectors + i * size, vector);
        for (const double *other = vectors; other < vector; other += size)
            nv_axpy(size, -nv_dot(size, other, vector), other, vector);
        const double square = nv_dot(size, vector, vector);
        if (square > least && isfinite(square)) {
            nv_scale(size, 1 / sqrt(square), vector);
            kept++;
        }
    }
    return kept;
}

/* Likewise in A's inner product. Returns how many come before the first without curvature. */
static int64_t conjugate(int64_t size, int64_t count, double *vectors, double *products)
{
    for (int64_t i = 0; i < count; i++) {
        double *vector = vectors + i * size;
        double *product = products + i * size;
        for (int64_t j = 0; j < i; j++) {
            const double overlap = nv_dot(size, products + j * size, vector);
            nv_axpy(size, -overlap, vectors + j * size, vector);
            nv_axpy(size, -overlap, products + j * size, product);
        }
        const double curvature = nv_dot(size, vector, product);
        if (!(curvature > flat && isfinite(curvature)))
            return i;
        nv_scale(size, 1 / sqrt(curvature), vector);
        nv_scale(size, 1 / sqrt(curvature), product);
    }
    return count;
}

/* overlaps (count x rows) = residuals vectors^T */
static void overlap(const nv_block_system *system, int64_t rows, const double *vectors,
                    double *overlaps)
{
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, system->count, rows, system->size, 1, system->residuals,
            system->size, vectors, system->size, 0, overlaps, system->count);
}

/* sums += sign overlaps vectors */
static void combine(const nv_block_system *system, int64_t rows, double sign,
                    const double *overlaps, const double *vectors, double *sums)
{
    nv_gemm(NV_PLAIN, NV_PLAIN, system->count, system->size, rows, sign, overlaps, system->count,
            vectors, system->size, 1, sums, system->size);
}

bool nv_block_conjugate_gradients(const nv_block_system *system, double *solutions,
                                  double *decrements)
{
    const int64_t size = system->size;
    const int64_t count = system->count;
    const double *residuals = system->residuals;
    double *search = system->work;
    double *products = search + count * size;
    double *overlaps = products + count * size;
    nv_fill(count * size, 0, solutions);
    nv_fill(count * count, 0, decrements);
    nv_copy(count * size, residuals, search);
    const double goal =
        fmax(system->relative * nv_dot(count * size, residuals, residuals), system->absolute);
    bool stepped = false;
    bool curved = true;
    for (int round = 0; round < system->most_rounds; round++) {
        const bool finished = !curved || !(nv_dot(count * size, residuals, residuals) > goal);
        const int64_t offered =
            finished ? 0 : orthonormalise(size, count, 0.01 * goal / (double)count, search);
        if (!system->multiply(system->context, offered, search, products))
            break;
        const int64_t rows = conjugate(size, offered, search, products);
        curved = rows == offered;
        stepped |= rows > 0;
        overlap(system, rows, search, overlaps);
        combine(system, rows, 1, overlaps, search, solutions);
        combine(system, rows, -1, overlaps, products, system->residuals);
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, count, rows, 1, overlaps, count, overlaps, count, 1,
                decrements, count);

        double *next = products;
        overlap(system, rows, products, overlaps);
        nv_copy(count * size, residuals, next);
        combine(system, rows, -1, overlaps, search, next);
        products = search;
        search = next;
    }
    return stepped;
}
