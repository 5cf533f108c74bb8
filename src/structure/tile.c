/* A few vectors at a time are copied into a strip, whose row i has entry i of each. Eight rows of
 * a result, a tile, then stay in registers while the strip passes. The other operand is read one
 * number at a time, so it needs no packing, whichever way it lies. */
#include "structure/tile.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define WIDE __attribute__((target("avx512f")))
/* Inlined where `width` is a constant, so that the loops unroll and a tile needs no memory. */
#define UNROLLED WIDE __attribute__((always_inline)) static inline

enum {
    LANES = 8,                     /* numbers in a register, and rows in a tile */
    WIDTH = NV_TILE_WIDTH / LANES, /* registers in a row of a strip; `width` of them are in use */
    SIDE = 384,                    /* of the largest triangle, which stays in the second cache */
    DEPTH = 128,                   /* outer products at a time, whose strip stays in the first */
    AHEAD = 8                      /* how many columns early an operand is fetched */
};

typedef __m512d strip_row[WIDTH];

/* Entry (i, j) is at first[i down + j across]. */
typedef struct {
    const double *first;
    int64_t down, across;
} operand;

bool nv_tiles_suit(int64_t n)
{
    return n >= LANES && n <= SIDE && __builtin_cpu_supports("avx512f");
}

static inline __mmask8 first_lanes(int64_t count)
{
    return (__mmask8)((1U << nv_max(0, nv_min(count, LANES))) - 1);
}

/* Three times over, rows i and i + 4 are interleaved into rows 2 i and 2 i + 1. */
UNROLLED void transpose(__m512d *rows)
{
    const __m512i low = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
    const __m512i high = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
#pragma GCC unroll 3
    for (int round = 0; round < 3; round++) {
        __m512d mixed[LANES];
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++)
            mixed[i] = _mm512_permutex2var_pd(rows[i / 2], i % 2 ? high : low, rows[i / 2 + 4]);
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++)
            rows[i] = mixed[i];
    }
}

/* Fills register v of each row from `count` vectors, up to LANES, that are rows of a matrix. */
WIDE static void load_rows(int64_t n, const double *x, int64_t count, int64_t stride,
                           strip_row *strip, int v)
{
    for (int64_t j = 0; j < n; j += LANES) {
        const __mmask8 lanes = first_lanes(n - j);
        __m512d square[LANES];
#pragma GCC unroll 8
        for (int s = 0; s < LANES; s++)
            square[s] = _mm512_maskz_loadu_pd(lanes, x + nv_min(s, count - 1) * stride + j);
        transpose(square);
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++)
            strip[j + i][v] = square[i];
    }
}

WIDE static void store_rows(int64_t n, double *x, int64_t count, int64_t stride, strip_row *strip,
                            int v)
{
    for (int64_t j = 0; j < n; j += LANES) {
        const __mmask8 lanes = first_lanes(n - j);
        __m512d square[LANES];
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++)
            square[i] = strip[j + i][v];
        transpose(square);
#pragma GCC unroll 8
        for (int s = 0; s < LANES; s++)
            if (s < count)
                _mm512_mask_storeu_pd(x + s * stride + j, lanes, square[s]);
    }
}

/* Fills the strip from `count` columns of a matrix. */
UNROLLED void load_columns(int width, int64_t n, const double *x, int64_t count, int64_t stride,
                           strip_row *strip)
{
    for (int64_t i = 0; i < n; i++)
#pragma GCC unroll 3
        for (int64_t v = 0; v < width; v++)
            strip[i][v] =
                _mm512_maskz_loadu_pd(first_lanes(count - v * LANES), x + i * stride + v * LANES);
}

UNROLLED void store_columns(int width, int64_t n, double *x, int64_t count, int64_t stride,
                            strip_row *strip)
{
    for (int64_t i = 0; i < n; i++)
#pragma GCC unroll 3
        for (int64_t v = 0; v < width; v++)
            _mm512_mask_storeu_pd(x + i * stride + v * LANES, first_lanes(count - v * LANES),
                                  strip[i][v]);
}

/* sum += multiple row */
UNROLLED void add_row(int width, double multiple, const __m512d *row, __m512d *sum)
{
#pragma GCC unroll 3
    for (int v = 0; v < width; v++)
        sum[v] = _mm512_fmadd_pd(_mm512_set1_pd(multiple), row[v], sum[v]);
}

/* tile_i = sum_{j < depth} a_ij y_j, where y_j is strip[j step] */
UNROLLED void multiply_tile(int width, operand a, int64_t depth, strip_row *strip, int64_t step,
                            strip_row *tile)
{
#pragma GCC unroll 8
    for (int i = 0; i < LANES; i++)
#pragma GCC unroll 3
        for (int v = 0; v < width; v++)
            tile[i][v] = _mm512_setzero_pd();
    for (int64_t j = 0; j < depth; j++) {
        if (a.across != 1) { /* too far apart for the processor to foresee */
            const double *ahead = a.first + nv_min(j + AHEAD, depth - 1) * a.across;
            __builtin_prefetch(ahead);
            __builtin_prefetch(ahead + (LANES - 1) * a.down);
        }
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++)
            add_row(width, a.first[i * a.down + j * a.across], strip[j * step], tile[i]);
    }
}

/* Takes `rows` rows, from `first` on, from y to L y or to L^-1 y. A product needs the earlier rows
 * as they were, and a solution needs them solved. Only the first tile may have under LANES rows. */
UNROLLED void act_on_tile(int width, operand l, bool inverse, int64_t first, int64_t rows,
                          strip_row *strip, int64_t step)
{
    strip_row tile[LANES];
    l.first += first * l.down;
    multiply_tile(width, l, first, strip, step, tile);
#pragma GCC unroll 8
    for (int j = 0; j < LANES; j++) {
        if (j >= rows)
            break;
        const double *column = l.first + (first + j) * l.across;
        const __m512d pivot = _mm512_set1_pd(inverse ? 1 / column[j * l.down] : column[j * l.down]);
        __m512d *row = strip[(first + j) * step];
        strip_row y;
#pragma GCC unroll 3
        for (int v = 0; v < width; v++) {
            y[v] = inverse ? _mm512_mul_pd(row[v] - tile[j][v], pivot) : row[v];
            row[v] = inverse ? y[v] : _mm512_fmadd_pd(pivot, y[v], tile[j][v]);
        }
#pragma GCC unroll 8
        for (int i = j + 1; i < LANES; i++)
            if (i < rows)
                add_row(width, column[i * l.down], y, tile[i]);
    }
}

UNROLLED void act_on_tiles(int width, int64_t n, operand l, bool inverse, strip_row *strip,
                           int64_t step)
{
    const int64_t odd = n % LANES;
    if (inverse) {
        act_on_tile(width, l, true, 0, odd, strip, step);
        for (int64_t i = odd; i < n; i += LANES)
            act_on_tile(width, l, true, i, LANES, strip, step);
    } else {
        for (int64_t i = n - LANES; i >= odd; i -= LANES)
            act_on_tile(width, l, false, i, LANES, strip, step);
        act_on_tile(width, l, false, 0, odd, strip, step);
    }
}

UNROLLED void act_on_strip(int width, int64_t n, const double *l, int64_t stride, bool transposed,
                           bool inverse, nv_vectors x, strip_row *strip)
{
    if (x.columns)
        load_columns(width, n, x.first, x.count, x.stride, strip);
    for (int64_t v = 0; v < width && !x.columns; v++)
        load_rows(n, x.first + v * LANES * x.stride, x.count - v * LANES, x.stride, strip, (int)v);
    if (transposed) /* L^T is lower triangular when read from the end */
        act_on_tiles(width, n, (operand){l + (n - 1) * (stride + 1), -1, -stride}, inverse,
                     strip + n - 1, -1);
    else
        act_on_tiles(width, n, (operand){l, stride, 1}, inverse, strip, 1);
    if (x.columns)
        store_columns(width, n, x.first, x.count, x.stride, strip);
    for (int64_t v = 0; v < width && !x.columns; v++)
        store_rows(n, x.first + v * LANES * x.stride, x.count - v * LANES, x.stride, strip, (int)v);
}

WIDE void nv_tile_act(int64_t n, const double *l, int64_t stride, bool transposed, bool inverse,
                      nv_vectors x)
{
    strip_row strip[SIDE];
    for (int64_t done = 0; done < x.count;) {
        nv_vectors some = x;
        some.first += x.columns ? done : done * x.stride;
        some.count -= done;
        /* A strip of one register waits on its loads, so the last four go as two and two. */
        const bool four = some.count > NV_TILE_WIDTH && some.count <= NV_TILE_WIDTH + LANES;
        some.count = nv_min(some.count, four ? 2 * LANES : NV_TILE_WIDTH);
        done += some.count;
        if (some.count > NV_TILE_WIDTH - LANES)
            act_on_strip(3, n, l, stride, transposed, inverse, some, strip);
        else if (some.count > LANES)
            act_on_strip(2, n, l, stride, transposed, inverse, some, strip);
        else
            act_on_strip(1, n, l, stride, transposed, inverse, some, strip);
    }
}

/* Adds to the triangle's entries in a strip's columns, and in LANES rows from `first` on. Where
 * the matrix ends sooner, the tile moves up and leaves out the rows that were done before. */
UNROLLED void add_tile(int width, int64_t n, int64_t count, double alpha, const double *a,
                       int64_t first, int64_t column, strip_row *strip, double *matrix)
{
    const int64_t top = nv_min(first, n - LANES);
    strip_row tile[LANES];
    multiply_tile(width, (operand){a + top, 1, n}, count, strip, 1, tile);
#pragma GCC unroll 8
    for (int i = 0; i < LANES; i++) {
        const uint32_t lanes =
            top + i < first ? 0 : (1U << nv_min(top + i + 1 - column, NV_TILE_WIDTH)) - 1;
#pragma GCC unroll 3
        for (int64_t v = 0; v < width; v++) {
            const __mmask8 some = (__mmask8)(lanes >> v * LANES);
            double *sum = matrix + (top + i) * n + column + v * LANES;
            _mm512_mask_storeu_pd(sum, some, _mm512_maskz_loadu_pd(some, sum) + alpha * tile[i][v]);
        }
    }
}

WIDE static void add_products(int64_t n, int64_t count, double alpha, const double *a,
                              const double *b, double *matrix)
{
    strip_row strip[DEPTH];
    for (int64_t j = 0; j < n; j += NV_TILE_WIDTH) {
        load_columns(WIDTH, count, b + j, n - j, n, strip);
        for (int64_t i = j; i < n; i += LANES) {
            if (i == j)
                add_tile(1, n, count, alpha, a, i, j, strip, matrix);
            else if (i == j + LANES)
                add_tile(2, n, count, alpha, a, i, j, strip, matrix);
            else
                add_tile(3, n, count, alpha, a, i, j, strip, matrix);
        }
    }
}

void nv_tile_add_products(int64_t n, int64_t count, double alpha, const double *a, const double *b,
                          double *matrix)
{
    for (int64_t done = 0; done < count; done += DEPTH)
        add_products(n, nv_min(DEPTH, count - done), alpha, a + done * n, b + done * n, matrix);
}

#else

bool nv_tiles_suit(int64_t n)
{
    (void)n;
    return false;
}

void nv_tile_act(int64_t n, const double *l, int64_t stride, bool transposed, bool inverse,
                 nv_vectors x)
{
    (void)n, (void)l, (void)stride, (void)transposed, (void)inverse, (void)x;
}

void nv_tile_add_products(int64_t n, int64_t count, double alpha, const double *a, const double *b,
                          double *matrix)
{
    (void)n, (void)count, (void)alpha, (void)a, (void)b, (void)matrix;
}

#endif
