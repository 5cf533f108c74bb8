/* Recursive substitution: halving the triangle leaves nearly all the work to dgemm, or to tile.c.
 * OpenBLAS's dtrsm takes several times as long as its dgemm at the sizes met here. */

#include "base/simd.h"
#include "structure/tile.h"

#include <cblas.h>

enum {
    LEAF = 8 /* the largest triangle that is not halved */
};

/* A triangle of exactly LEAF rows, so that its loops unroll. A smaller one repeats its last row. */
typedef struct {
    double below[LEAF][LEAF];
    double reciprocals[LEAF];
    int64_t places[LEAF]; /* of each row's entry in a vector */
} leaf;

static inline void solve_one(const leaf *t, double *x)
{
    double y[LEAF];
#pragma GCC unroll 8
    for (int i = 0; i < LEAF; i++) {
        y[i] = x[t->places[i]];
#pragma GCC unroll 8
        for (int j = 0; j < i; j++)
            y[i] -= t->below[i][j] * y[j];
        y[i] *= t->reciprocals[i];
    }
#pragma GCC unroll 8
    for (int i = 0; i < LEAF; i++)
        x[t->places[i]] = y[i];
}

/* Forward substitution, with entry (i, j) of the triangle at l[i down + j across], and entry i of
 * vector s at x[i along + s apart]. The vector unit works across the vectors. */
NV_VECTORISED static void solve_leaf(int64_t n, const double *l, int64_t down, int64_t across,
                                     int64_t count, double *x, int64_t along, int64_t apart)
{
    leaf t;
#pragma GCC unroll 8
    for (int i = 0; i < LEAF; i++) {
        const int64_t row = nv_min(i, n - 1);
#pragma GCC unroll 8
        for (int j = 0; j < i; j++)
            t.below[i][j] = j < row ? l[row * down + j * across] : 0;
        t.reciprocals[i] = 1 / l[row * (down + across)];
        t.places[i] = row * along;
    }
    if (apart == 1) {
#pragma omp simd
        for (int64_t s = 0; s < count; s++)
            solve_one(&t, x + s);
    } else {
#pragma omp simd
        for (int64_t s = 0; s < count; s++)
            solve_one(&t, x + s * apart);
    }
}

/* unknown -= op(block) known, where op(block) is m x k */
static void eliminate(int64_t m, int64_t k, const double *block, int64_t stride, bool transposed,
                      nv_vectors known, nv_vectors unknown)
{
    if (known.columns)
        nv_gemm(transposed ? NV_TRANSPOSED : NV_PLAIN, NV_PLAIN, m, known.count, k, -1, block,
                stride, known.first, known.stride, 1, unknown.first, known.stride);
    else
        nv_gemm(NV_PLAIN, transposed ? NV_PLAIN : NV_TRANSPOSED, known.count, m, k, -1, known.first,
                known.stride, block, stride, 1, unknown.first, known.stride);
}

void nv_substitute(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x)
{
    if (n == 0 || x.count == 0)
        return;
    /* Halving does as well for many columns, which it need not copy. */
    if (x.count > 1 && !(x.columns && x.count > n) && nv_tiles_suit(n)) {
        nv_tile_act(n, l, stride, transposed, true, x);
        return;
    }
    const int64_t along = x.columns ? x.stride : 1;
    const int64_t apart = x.columns ? 1 : x.stride;
    if (n <= LEAF) {
        if (transposed) /* L^T is lower triangular when read from the end */
            solve_leaf(n, l + (n - 1) * (stride + 1), -1, -stride, x.count,
                       x.first + (n - 1) * along, -along, apart);
        else
            solve_leaf(n, l, stride, 1, x.count, x.first, along, apart);
        return;
    }
    const int64_t half = (n / 2 + LEAF - 1) / LEAF * LEAF;
    const double *below = l + half * stride;
    nv_vectors rest = x;
    rest.first += half * along;
    if (transposed) {
        nv_substitute(n - half, below + half, stride, true, rest);
        eliminate(half, n - half, below, stride, true, rest, x);
        nv_substitute(half, l, stride, true, x);
    } else {
        nv_substitute(half, l, stride, false, x);
        eliminate(n - half, half, below, stride, false, x, rest);
        nv_substitute(n - half, below + half, stride, false, rest);
    }
}

void nv_multiply(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x)
{
    if (n == 0 || x.count == 0)
        return;
    if (nv_tiles_suit(n)) /* even for one vector, which then rounds as it would in any batch */
        nv_tile_act(n, l, stride, transposed, false, x);
    else if (x.count == 1)
        cblas_dtrmv(CblasRowMajor, CblasLower, transposed ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    nv_int(n), l, nv_int(stride), x.first, x.columns ? nv_int(x.stride) : 1);
    else
        cblas_dtrmm(CblasRowMajor, x.columns ? CblasLeft : CblasRight, CblasLower,
                    transposed == x.columns ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    nv_int(x.columns ? n : x.count), nv_int(x.columns ? x.count : n), 1, l,
                    nv_int(stride), x.first, nv_int(x.stride));
}
