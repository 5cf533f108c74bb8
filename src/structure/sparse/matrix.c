#include "structure/sparse/matrix.h"

#include <string.h>

void nv_pairs_add(nv_arena *arena, nv_pairs *self, int64_t i, int64_t j)
{
    if (self->count == self->capacity) {
        const int64_t capacity = 2 * self->capacity + 64;
        int32_t *larger = NV_NEW(arena, int32_t, 2 * capacity);
        if (!larger)
            return;
        if (self->count > 0)
            memcpy(larger, self->places, (size_t)self->count * 2 * sizeof *larger);
        *self = (nv_pairs){self->count, capacity, larger};
    }
    self->places[2 * self->count] = (int32_t)i;
    self->places[2 * self->count++ + 1] = (int32_t)j;
}

/* Rows in no order, with repeats. `next` is p. */
static void fill_rows(const nv_pairs *pairs, const nv_sparse_matrix *rows, int64_t *next)
{
    for (int64_t n = 0; n < 2 * pairs->count; n++)
        next[pairs->places[n]]++;
    for (int64_t i = 0; i < rows->side; i++) {
        rows->starts[i + 1] = rows->starts[i] + next[i] + 1;
        rows->columns[rows->starts[i]] = (int32_t)i;
        next[i] = rows->starts[i] + 1;
    }
    for (int64_t n = 0; n < 2 * pairs->count; n++)
        rows->columns[next[pairs->places[n]]++] = pairs->places[n ^ 1];
}

/* Transposing sorts the rows, and brings repeats together. Without `sorted->columns` it only counts
 * them, in `next`. `last` is p. */
static void transpose(const nv_sparse_matrix *rows, const nv_sparse_matrix *sorted, int64_t *next,
                      int64_t *last)
{
    for (int64_t i = 0; i < rows->side; i++) {
        next[i] = sorted->starts[i];
        last[i] = -1;
    }
    for (int64_t i = 0; i < rows->side; i++) {
        for (int64_t n = rows->starts[i]; n < rows->starts[i + 1]; n++) {
            const int64_t j = rows->columns[n];
            if (last[j] != i && sorted->columns)
                sorted->columns[next[j]] = (int32_t)i;
            next[j] += last[j] != i;
            last[j] = i;
        }
    }
}

natvi_status nv_sparse_from_pairs(nv_arena *arena, int64_t side, const nv_pairs *pairs,
                                  nv_sparse_matrix *matrix, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const nv_sparse_matrix rows = {side, NV_NEW(&scratch, int64_t, side + 1),
                                   .columns = NV_NEW(&scratch, int32_t, side + 2 * pairs->count)};
    int64_t *next = NV_NEW(&scratch, int64_t, 2 * side);
    *matrix = (nv_sparse_matrix){side, .starts = NV_NEW(arena, int64_t, side + 1)};
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_arena_check(arena, error));
    fill_rows(pairs, &rows, next);
    transpose(&rows, matrix, next, next + side);
    for (int64_t i = 0; i < side; i++)
        matrix->starts[i + 1] = matrix->starts[i] + next[i];
    matrix->columns = NV_NEW(arena, int32_t, matrix->starts[side]);
    matrix->values = NV_NEW(arena, double, matrix->starts[side]);
    NV_TRY(nv_arena_check(arena, error));
    transpose(&rows, matrix, next, next + side);
    return NATVI_OK;
}

int64_t nv_seek(const int32_t *indices, int64_t first, int64_t end, int64_t wanted)
{
    if (first < end && indices[first] >= wanted)
        return first;
    while (first < end) {
        const int64_t middle = (first + end) / 2;
        if (indices[middle] < wanted)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

double *nv_sparse_entry(const nv_sparse_matrix *self, int64_t i, int64_t j)
{
    const int64_t place = nv_seek(self->columns, self->starts[i], self->starts[i + 1], j);
    return place < self->starts[i + 1] && self->columns[place] == j ? self->values + place : NULL;
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    const nv_sparse_matrix *self = context;
    for (int64_t first = 0; first < count * self->side; first += self->side)
        for (int64_t i = 0; i < self->side; i++)
            for (int64_t n = self->starts[i]; n < self->starts[i + 1]; n++)
                products[first + i] += self->values[n] * vectors[first + self->columns[n]];
}

static void add_diagonal(void *context, double *diagonal)
{
    const nv_sparse_matrix *self = context;
    for (int64_t i = 0; i < self->side; i++)
        diagonal[i] += *nv_sparse_entry(self, i, i);
}

static void add_dense(void *context, double *matrix)
{
    const nv_sparse_matrix *self = context;
    for (int64_t i = 0; i < self->side; i++)
        for (int64_t n = self->starts[i]; n < self->starts[i + 1]; n++)
            matrix[i * self->side + self->columns[n]] += self->values[n];
}

nv_operator nv_sparse_operator(nv_sparse_matrix *self)
{
    return (nv_operator){self, apply, add_diagonal, .dense = add_dense};
}
