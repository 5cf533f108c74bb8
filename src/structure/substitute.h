/* Triangular solves and products at about the speed of a matrix product. */
#ifndef NATVI_STRUCTURE_SUBSTITUTE_H
#define NATVI_STRUCTURE_SUBSTITUTE_H

#include <stdbool.h>
#include <stdint.h>

/* Vectors that are the rows, or the columns, of a matrix in C order. */
typedef struct {
    double *first;
    int64_t count;
    int64_t stride; /* from one row of the matrix to the next */
    bool columns;
} nv_vectors;

static inline nv_vectors nv_rows(double *first, int64_t count, int64_t stride)
{
    return (nv_vectors){first, count, stride, false};
}

static inline nv_vectors nv_columns(double *first, int64_t count, int64_t stride)
{
    return (nv_vectors){first, count, stride, true};
}

/* x <- L^-1 x, or L^-T x, for each vector. Only the lower triangle of L, n x n, is read. */
void nv_substitute(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x);

/* x <- L x, or L^T x, likewise. */
void nv_multiply(int64_t n, const double *l, int64_t stride, bool transposed, nv_vectors x);

#endif
