/* The local spaces, as the paper defines them (Lin, Nielsen, Khan and Schmidt 2021, appendix J). */
#include "reference.h"

#include <string.h>

/* Adds an entry to the element that is being made, which is number b->size. */
static void add_entry(basis *b, int64_t row, int64_t column, double value)
{
    if (b->entry_count == b->capacity) {
        b->capacity = 2 * b->capacity + 64;
        basis_entry *entries = NV_NEW(test_arena, basis_entry, b->capacity);
        for (int64_t i = 0; i < b->entry_count; i++)
            entries[i] = b->entries[i];
        b->entries = entries;
    }
    b->entries[b->entry_count++] = (basis_entry){b->size, row, column, value};
}

/* The first and the last block are symmetric, the middle one is diagonal, and the blocks on one
 * side of these are free. */
static void add_block_basis(const nv_structure_spec *spec, basis *b)
{
    const int *level = coordinate_levels(spec);
    for (int64_t i = 0; i < spec->dimension; i++) {
        for (int64_t j = 0; j < spec->dimension; j++) {
            const bool mirrored = level[i] == level[j] && level[i] != 1 && i < j;
            if (i != j && level[i] >= level[j] && !mirrored)
                continue;
            add_entry(b, i, j, 1);
            if (mirrored)
                add_entry(b, j, i, 1);
            b->size++;
        }
    }
}

/* The cell at the sum of two cells' offsets, or at their difference. */
static int64_t shifted(const int64_t *grid, int64_t cell, int64_t sign, int64_t offset)
{
    const int64_t row = (cell / grid[1] + sign * (offset / grid[1]) + grid[0]) % grid[0];
    return row * grid[1] + (cell % grid[1] + sign * (offset % grid[1]) + grid[1]) % grid[1];
}

/* A shift round the grid, with the opposite shift. */
static void add_circulant_basis(const nv_structure_spec *spec, basis *b)
{
    for (int64_t offset = 0; offset < spec->dimension; offset++) {
        const int64_t opposite = shifted(spec->grid, 0, -1, offset);
        for (int64_t i = 0; i < spec->dimension && offset <= opposite; i++) {
            add_entry(b, i, shifted(spec->grid, i, 1, offset), 1);
            if (offset != opposite)
                add_entry(b, i, shifted(spec->grid, i, 1, opposite), 1);
        }
        b->size += offset <= opposite;
    }
}

/* The diagonal, and those above it as far as the bandwidth. */
static void add_toeplitz_basis(const nv_structure_spec *spec, basis *b)
{
    for (int64_t lag = 0; lag <= spec->bandwidth; lag++, b->size++)
        for (int64_t i = 0; i + lag < spec->dimension; i++)
            add_entry(b, i, i + lag, 1);
}

/* One of kronecker's matrices, as one of its sides sees it. */
typedef struct {
    int64_t offset;
    int64_t length, stride; /* along this side */
    int64_t copies, gap;    /* along the other */
} side_view;

static void add_copies(basis *b, side_view v, int64_t row, int64_t column, double value)
{
    for (int64_t at = v.offset; at < v.offset + v.copies * v.gap; at += v.gap)
        add_entry(b, at + row * v.stride, at + column * v.stride, value);
}

/* M (x) I for each M of the left side, or I (x) M for the right. There the diagonal ones become
 * Helmert's contrasts, since the left side has the identity. */
static void add_side_basis(const nv_kronecker_spec *spec, int side, side_view v, basis *b)
{
    const int64_t k = nv_min(spec->rank[0], v.length);
    const nv_structure_spec own = {spec->sides[side], v.length,
                                   .rank = {k, nv_min(spec->rank[1], v.length - k)}};
    const basis local = local_basis(&new_structure(&own)->spec);
    const basis_entry *end = local.entries + local.entry_count;
    for (const basis_entry *entry = local.entries; entry < end; entry++) {
        const bool contrast = side == 1 && entry->row == entry->column;
        if (contrast && entry->row == 0)
            continue;
        for (int64_t i = 0; contrast && i < entry->row; i++)
            add_copies(b, v, i, i, -1 / (double)entry->row);
        add_copies(b, v, entry->row, entry->column, entry->value);
        b->size += entry + 1 == end || entry[1].element != entry->element;
    }
}

static void add_kronecker_basis(const nv_structure_spec *spec, basis *b)
{
    const nv_kronecker_spec *own = &spec->kronecker;
    for (int side = 0; side < 2; side++) {
        const int64_t before = b->size;
        for (int64_t i = 0, offset = 0; i < own->count; i++) {
            const int64_t d = own->shapes[2 * i];
            const int64_t q = own->shapes[2 * i + 1];
            add_side_basis(
                own, side,
                side == 0 ? (side_view){offset, d, q, q, 1} : (side_view){offset, q, 1, d, q}, b);
            offset += d * q;
        }
        b->right = b->size - before;
    }
}

typedef struct {
    const char *name;
    void (*add_basis)(const nv_structure_spec *spec, basis *b);
    int others, first_block; /* for add_block_basis: the levels of those coordinates */
} group;

static const group groups[] = {
    {"diagonal", add_block_basis, 1, 0},
    {"full", add_block_basis, 0, 0},
    {"upper", add_block_basis, 1, 0},
    {"lower", add_block_basis, 1, 2},
    {"heisenberg-upper", add_block_basis, 1, 0},
    {"heisenberg-lower", add_block_basis, 1, 2},
    {"circulant", add_circulant_basis, 0, 0},
    {"toeplitz", add_toeplitz_basis, 0, 0},
    {"kronecker", add_kronecker_basis, 0, 0},
};

static const group *find(const char *name)
{
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++)
        if (strcmp(name, groups[i].name) == 0)
            return &groups[i];
    CHECK_OK(NV_FAIL(test_error, NATVI_BAD_INPUT, "bases.c has no basis for '%s'", name));
    return groups;
}

basis local_basis(const nv_structure_spec *spec)
{
    basis b = {0};
    find(spec->name)->add_basis(spec, &b);
    return b;
}

const int *coordinate_levels(const nv_structure_spec *spec)
{
    if (spec->name == nv_loadings_name || spec->name == nv_sparse_name)
        return NULL;
    const group *g = find(spec->name);
    if (g->add_basis != add_block_basis)
        return NULL;
    int *level = NV_NEW(test_arena, int, spec->dimension);
    for (int64_t i = 0; i < spec->dimension; i++)
        level[i] = g->others;
    for (int64_t j = 0; j < spec->rank[0] + spec->rank[1]; j++)
        level[spec->dense[j]] = j < spec->rank[0] ? g->first_block : 2 - g->first_block;
    return level;
}
