/* The registry of groups, and the checks that they share. */
#include "io/text/span.h"
#include "structure/groups.h"

#include <inttypes.h>

const char nv_loadings_name[] = "factor";
const char nv_sparse_name[] = "sparse";

const char *const nv_structure_names[] = {
    "diagonal",  "full",     "upper",     "lower",          "heisenberg-upper", "heisenberg-lower",
    "circulant", "toeplitz", "kronecker", nv_loadings_name, nv_sparse_name,     NULL};

/* In the order of the names. */
static const struct {
    int block_count;
    natvi_status (*create)(nv_arena *arena, nv_structure *self, natvi_error *error);
} groups[] = {
    {0, nv_blocks_create},    {0, nv_full_create},     {1, nv_blocks_create},
    {1, nv_blocks_create},    {2, nv_blocks_create},   {2, nv_blocks_create},
    {0, nv_circulant_create}, {0, nv_toeplitz_create}, {0, nv_kronecker_create},
    {1, nv_loadings_create},  {0, nv_sparse_create},
};

_Static_assert(sizeof nv_structure_names / sizeof *nv_structure_names ==
                   sizeof groups / sizeof *groups + 1,
               "each name has a group");

/* The name's place in the registry, or -1. */
static int find(const char *name)
{
    const int i = nv_name_index(nv_structure_names, name);
    return nv_structure_names[i] ? i : -1;
}

int nv_structure_block_count(const char *name)
{
    const int group = find(name);
    return group < 0 ? 0 : groups[group].block_count;
}

const char *nv_structure_title(nv_arena *arena, const nv_structure_spec *spec)
{
    if (spec->kronecker.count > 0)
        return nv_kronecker_title(arena, &spec->kronecker);
    if (spec->grid[0] > 1)
        return nv_format(arena, "%s on a grid of %" PRId64 " x %" PRId64, spec->name, spec->grid[0],
                         spec->grid[1]);
    if (spec->bandwidth > 0)
        return nv_format(arena, "%s of bandwidth %" PRId64, spec->name, spec->bandwidth);
    return spec->name;
}

static bool same_bytes(const void *a, const void *b, int64_t count, size_t size)
{
    return count == 0 || a == b || (a && b && !memcmp(a, b, (size_t)count * size));
}

bool nv_structure_same(const nv_structure_spec *a, const nv_structure_spec *b)
{
    const nv_elimination *x = &a->elimination;
    const nv_elimination *y = &b->elimination;
    const int64_t p = a->dimension;
    return !strcmp(a->name, b->name) && p == b->dimension && a->rank[0] == b->rank[0] &&
           a->rank[1] == b->rank[1] && a->grid[0] == b->grid[0] &&
           nv_kronecker_same(&a->kronecker, &b->kronecker) &&
           same_bytes(a->dense, b->dense, a->rank[0] + a->rank[1], sizeof *a->dense) &&
           same_bytes(x->order, y->order, p, sizeof *x->order) &&
           same_bytes(x->starts, y->starts, p + 1, sizeof *x->starts) &&
           same_bytes(x->rows, y->rows, x->starts ? x->starts[p] : 0, sizeof *x->rows);
}

static natvi_status refuse_name(nv_arena *arena, const char *name, natvi_error *error)
{
    const char *names = nv_structure_names[0];
    for (int i = 1; nv_structure_names[i]; i++)
        names = nv_format(arena, "%s, %s", names, nv_structure_names[i]);
    return NV_FAIL(error, NATVI_BAD_INPUT, "there is no structure '%s'; choose one of %s", name,
                   names);
}

static natvi_status check_ranks(const nv_structure_spec *spec, natvi_error *error)
{
    const int64_t p = spec->dimension;
    if (p < 1 || p > NV_LARGEST_SIDE)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "a structure needs from 1 to %d parameters, not %" PRId64, NV_LARGEST_SIDE,
                       p);
    if (spec->rank[0] < 0 || spec->rank[1] < 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "structure %s has a negative rank, %" PRId64 "; use 0 or more", spec->name,
                       nv_min(spec->rank[0], spec->rank[1]));
    if (spec->rank[0] > p - spec->rank[1])
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "structure %s has a total rank of %" PRIu64 ", but the model has only "
                       "%" PRId64 " parameters; lower the rank, or use structure full",
                       spec->name, (uint64_t)spec->rank[0] + (uint64_t)spec->rank[1], p);
    return NATVI_OK;
}

/* Replaces spec->dense by a checked copy, or by the default. */
static natvi_status fill_dense(nv_arena *arena, nv_structure_spec *spec, natvi_error *error)
{
    const int64_t p = spec->dimension;
    const int64_t k = spec->rank[0] + spec->rank[1];
    int64_t *dense = NV_NEW(arena, int64_t, k);
    bool *taken = NV_NEW(arena, bool, spec->dense ? p : 0);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < k; j++) {
        if (!spec->dense) {
            dense[j] = j < spec->rank[0] ? j : p - k + j;
            continue;
        }
        dense[j] = spec->dense[j];
        if (dense[j] < 0 || dense[j] >= p)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "dense coordinate %" PRId64
                           " is out of range; use one from 0 to %" PRId64,
                           dense[j], p - 1);
        if (taken[dense[j]])
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "dense coordinate %" PRId64 " is repeated; list each parameter once",
                           dense[j]);
        taken[dense[j]] = true;
    }
    spec->dense = dense;
    return NATVI_OK;
}

natvi_status nv_structure_check_size(const nv_structure *self, int64_t rows, natvi_error *error)
{
    const double bytes = (double)rows * (double)self->dimension * sizeof(double);
    if (bytes > 0x1p56)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "a factor of structure %s on %" PRId64 " parameters needs %.3g GB of "
                       "memory; use a block structure of low rank",
                       self->spec.name, self->dimension, bytes / 1e9);
    return NATVI_OK;
}

void nv_structure_add_part(nv_arena *arena, nv_structure *self, nv_factor_part part)
{
    const int count = self->part_count;
    if ((count & (count - 1)) == 0) { /* the room doubles at each power of two */
        nv_factor_part *larger = NV_NEW(arena, nv_factor_part, nv_max(1, 2 * (int64_t)count));
        if (!larger)
            return;
        for (int i = 0; i < count; i++)
            larger[i] = self->parts[i];
        self->parts = larger;
    }
    self->parts[self->part_count++] = part;
}

natvi_status nv_structure_create(nv_arena *arena, const nv_structure_spec *spec,
                                 nv_structure **structure, natvi_error *error)
{
    const int group = find(spec->name);
    if (group < 0)
        return refuse_name(arena, spec->name, error);
    nv_structure *self = NV_NEW(arena, nv_structure, 1);
    NV_TRY(nv_arena_check(arena, error));
    self->spec = *spec;
    self->spec.name = nv_structure_names[group];
    self->dimension = spec->dimension;
    for (int block = groups[group].block_count; block < 2; block++)
        self->spec.rank[block] = 0;
    NV_TRY(check_ranks(&self->spec, error));
    NV_TRY(fill_dense(arena, &self->spec, error));
    NV_TRY(groups[group].create(arena, self, error));
    self->whole_factor_size = self->factor_size;
    self->whole_tangent_size = self->tangent_size;
    *structure = self;
    return nv_arena_check(arena, error);
}
