/* Products with a small triangle, on processors with AVX-512. There BLAS spends about as long on
 * packing such a matrix, and on its diagonal, as on the arithmetic. */
#ifndef NATVI_STRUCTURE_TILE_H
#define NATVI_STRUCTURE_TILE_H

#include "structure/triangle.h"

enum {
    NV_TILE_WIDTH = 24 /* vectors that are taken together */
};

/* Whether the processor and the side of the triangle allow the other functions to be called. */
bool nv_tiles_suit(int64_t n);

/* nv_substitute() if `inverse`, and otherwise nv_multiply(). */
void nv_tile_act(int64_t n, const double *l, int64_t stride, bool transposed, bool inverse,
                 nv_vectors x);

/* The lower triangle of matrix += alpha a^T b, where a and b are count x n. */
void nv_tile_add_products(int64_t n, int64_t count, double alpha, const double *a, const double *b,
                          double *matrix);

#endif
