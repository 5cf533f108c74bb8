/* Sparse symmetric matrices, by rows, with both triangles and the whole diagonal. */
#ifndef NATVI_STRUCTURE_SPARSE_MATRIX_H
#define NATVI_STRUCTURE_SPARSE_MATRIX_H

#include "base/arena.h"
#include "base/linear.h"

typedef struct {
    int64_t side;
    int64_t *starts;  /* side + 1 */
    int32_t *columns; /* rising within each row */
    double *values;
} nv_sparse_matrix;

/* A list of places (i, j), which may repeat. A zeroed one is empty. */
typedef struct {
    int64_t count, capacity;
    int32_t *places; /* count x 2 */
} nv_pairs;

/* A failure marks the arena. */
void nv_pairs_add(nv_arena *arena, nv_pairs *self, int64_t i, int64_t j);

/* Zeros at the pairs, at their mirror images and on the diagonal. */
natvi_status nv_sparse_from_pairs(nv_arena *arena, int64_t side, const nv_pairs *pairs,
                                  nv_sparse_matrix *matrix, natvi_error *error);

static inline int64_t nv_row_length(const nv_sparse_matrix *self, int64_t i)
{
    return self->starts[i + 1] - self->starts[i];
}

/* The first place from `first` on, and before `end`, whose index is at least `wanted`; or `end`. */
int64_t nv_seek(const int32_t *indices, int64_t first, int64_t end, int64_t wanted);

/* Entry (i, j), or NULL if the pattern lacks it. */
double *nv_sparse_entry(const nv_sparse_matrix *self, int64_t i, int64_t j);

/* The operator follows later changes to the values. */
nv_operator nv_sparse_operator(nv_sparse_matrix *self);

#endif
