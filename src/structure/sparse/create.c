/* Checks an elimination, finds its supernodes, and lays out the scratch. */
#include "structure/sparse/matrix.h"
#include "structure/sparse/sparse.h"

#include <string.h>

/* That of a diagonal matrix. */
static natvi_status eliminate_nothing(nv_arena *arena, int64_t p, nv_elimination *elimination,
                                      natvi_error *error)
{
    int64_t *counting = NV_NEW(arena, int64_t, p + 1);
    int32_t *rows = NV_NEW(arena, int32_t, p);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < p; j++) {
        counting[j + 1] = j + 1;
        rows[j] = (int32_t)j;
    }
    *elimination = (nv_elimination){counting, counting, rows};
    return NATVI_OK;
}

/* The column starts on the diagonal, and its other rows are among those of the first of them. Later
 * columns have been checked. */
static bool is_filled(const nv_elimination *self, int64_t p, int64_t j)
{
    const int64_t first = self->starts[j];
    const int64_t end = self->starts[j + 1];
    if (first < 0 || first >= end || self->rows[first] != j)
        return false;
    for (int64_t n = first + 1; n < end; n++)
        if (self->rows[n] <= self->rows[n - 1] || self->rows[n] >= p)
            return false;
    const int64_t parent = self->rows[nv_min(first + 1, end - 1)];
    int64_t place = self->starts[parent];
    for (int64_t n = first + 2; n < end; n++) {
        place = nv_seek(self->rows, place + 1, self->starts[parent + 1], self->rows[n]);
        if (place == self->starts[parent + 1] || self->rows[place] != self->rows[n])
            return false;
    }
    return true;
}

static natvi_status check_elimination(const nv_elimination *self, int64_t p, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    bool *taken = NV_NEW(&scratch, bool, p);
    NV_TRY(nv_arena_check(&scratch, error));
    for (int64_t j = p - 1; j >= 0; j--) {
        const int64_t i = self->order[j];
        if (i < 0 || i >= p || taken[i] || self->starts[0] != 0 || !is_filled(self, p, j))
            return NV_FAIL(error, NATVI_BAD_INPUT, "the pattern is not that of a Cholesky factor");
        taken[i] = true;
    }
    return NATVI_OK;
}

static natvi_status copy_elimination(nv_arena *arena, int64_t p, nv_elimination *self,
                                     natvi_error *error)
{
    NV_TRY(check_elimination(self, p, error));
    int64_t *order = NV_NEW(arena, int64_t, p);
    int64_t *starts = NV_NEW(arena, int64_t, p + 1);
    int32_t *rows = NV_NEW(arena, int32_t, self->starts[p]);
    NV_TRY(nv_arena_check(arena, error));
    memcpy(order, self->order, (size_t)p * sizeof *order);
    memcpy(starts, self->starts, (size_t)(p + 1) * sizeof *starts);
    memcpy(rows, self->rows, (size_t)starts[p] * sizeof *rows);
    *self = (nv_elimination){order, starts, rows};
    return NATVI_OK;
}

static bool continues(const nv_elimination *self, int64_t j)
{
    const int64_t *starts = self->starts + j;
    return j > 0 && starts[0] - starts[-1] == starts[1] - starts[0] + 1 &&
           self->rows[starts[-1] + 1] == j;
}

/* Returns the size of all the roots. */
static int64_t find_supernodes(const nv_elimination *elimination, int64_t p, nv_supernode *nodes,
                               nv_supernodes *found)
{
    int64_t roots = 0;
    found->first = nodes;
    for (int64_t first = 0, end = 1; first < p; first = end++) {
        while (end < p && continues(elimination, end))
            end++;
        const int64_t below = elimination->starts[end - 1] + 1;
        const int64_t s = elimination->starts[end] - below;
        *nodes++ = (nv_supernode){first, end - first, s, elimination->rows + below, roots};
        roots += s * s;
        found->panel_size = nv_max(found->panel_size, (end - first + s) * (end - first));
        found->root_size = nv_max(found->root_size, s * s);
    }
    found->end = nodes;
    return roots;
}

nv_sparse_work nv_sparse_work_of(const nv_structure *self)
{
    const nv_supernodes *nodes = self->details;
    const int64_t tile = NV_LANES * self->dimension;
    double *panels = self->scratch + tile + self->factor_size;
    nv_sparse_work work = {self->scratch,
                           self->scratch + tile,
                           {panels, panels + nodes->panel_size},
                           .square = panels + 2 * nodes->panel_size};
    work.other_tiles[0] = self->scratch + self->read_scratch_size;
    work.other_tiles[1] = work.other_tiles[0] + tile;
    work.located = work.other_tiles[1] + tile;
    work.roots = work.located + self->factor_size;
    return work;
}

natvi_status nv_sparse_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    const int64_t p = self->dimension;
    nv_elimination *elimination = &self->spec.elimination;
    NV_TRY(elimination->order ? copy_elimination(arena, p, elimination, error)
                              : eliminate_nothing(arena, p, elimination, error));
    nv_supernodes *found = NV_NEW(arena, nv_supernodes, 1);
    nv_supernode *nodes = NV_NEW(arena, nv_supernode, p);
    nv_structure_ops *ops = NV_NEW(arena, nv_structure_ops, 1);
    NV_TRY(nv_arena_check(arena, error));
    const int64_t roots = find_supernodes(elimination, p, nodes, found);
    const int64_t size = elimination->starts[p];
    nv_sparse_reading_ops(ops);
    nv_sparse_tangent_ops(ops);
    nv_structure_add_part(arena, self, (nv_factor_part){"factor_entries", 1, {size}, {"entry"}, 0});
    self->ops = ops;
    self->details = found;
    self->factor_size = self->tangent_size = size;
    self->read_scratch_size = NV_LANES * p + size + 2 * found->panel_size + found->root_size;
    self->scratch_size = self->read_scratch_size + (2 * NV_LANES + 3) * p + size + roots;
    return NATVI_OK;
}
