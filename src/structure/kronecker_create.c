/* Makes the sides of a Kronecker structure, and lays them out. */
#include "io/text/span.h"
#include "structure/groups.h"

#include <inttypes.h>

enum {
    SMALLEST_TILE = 1 << 13
};

const char *const nv_side_names[] = {
    "diagonal", "full", "upper", "lower", "heisenberg-upper", "heisenberg-lower", NULL};

static natvi_status check_sides(const nv_structure_spec *spec, natvi_error *error)
{
    const nv_kronecker_spec *own = &spec->kronecker;
    for (int side = 0; side < 2; side++) {
        const char *name = own->sides[side];
        if (!name || !nv_side_names[nv_name_index(nv_side_names, name)] || own->rank[side] < 0)
            return NV_FAIL(
                error, NATVI_BAD_INPUT,
                "each side of kronecker is full, or a block structure of rank 0 or more");
    }
    double covered = 0;
    for (const int64_t *shape = own->shapes; shape < own->shapes + 2 * own->count; shape += 2)
        covered += nv_min(shape[0], shape[1]) > 0 ? (double)shape[0] * (double)shape[1] : NAN;
    if (covered != (double)spec->dimension)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "kronecker's matrices hold %.0f parameters, not %" PRId64, covered,
                       spec->dimension);
    return NATVI_OK;
}

static natvi_status take_one_column(nv_arena *arena, nv_structure_spec *spec, natvi_error *error)
{
    int64_t *shape = NV_NEW(arena, int64_t, 2);
    NV_TRY(nv_arena_check(arena, error));
    shape[0] = spec->dimension;
    shape[1] = 1;
    spec->kronecker = (nv_kronecker_spec){{"diagonal", "diagonal"}, .count = 1, .shapes = shape};
    return NATVI_OK;
}

/* A short side takes as much of the rank as it has room for. */
static natvi_status add_side(nv_arena *arena, nv_structure *self, int which, int64_t length,
                             nv_side *side, natvi_error *error)
{
    const nv_kronecker_spec *own = &self->spec.kronecker;
    nv_structure_spec spec = {.name = own->sides[which], .dimension = length};
    spec.rank[0] = nv_min(own->rank[0], length);
    spec.rank[1] = nv_min(own->rank[1], length - spec.rank[0]);
    NV_TRY(nv_structure_create(arena, &spec, &side->group, error));
    side->factor = self->factor_size;
    side->tangent = self->tangent_size;
    self->factor_size += side->group->factor_size;
    self->tangent_size += side->group->tangent_size;
    return NATVI_OK;
}

/* The side's own parts and axes, under names such as matrix1_left_factor_diagonal. */
static void list_parts(nv_arena *arena, const char *prefix, const nv_side *side, nv_structure *self)
{
    for (int i = 0; i < side->group->part_count; i++) {
        nv_factor_part part = side->group->parts[i];
        part.name = nv_format(arena, "%s_%s", prefix, part.name);
        part.offset += side->factor;
        for (int axis = 0; axis < part.rank; axis++)
            part.axes[axis] = nv_format(arena, "%s_%s", prefix, part.axes[axis]);
        nv_structure_add_part(arena, self, part);
    }
}

static void size_scratch(nv_structure *self, nv_kronecker *details)
{
    int64_t reading = 0;
    int64_t working = 0;
    int64_t spare = 2 * self->dimension * NV_KRONECKER_PROBES;
    details->tile = SMALLEST_TILE;
    for (const nv_kronecker_matrix *m = details->first; m < details->end; m++) {
        details->tile = nv_max(details->tile, m->d * m->q);
        for (const nv_side *side = m->sides; side < m->sides + 2; side++) {
            reading = nv_max(reading, side->group->read_scratch_size);
            working = nv_max(working, side->group->scratch_size);
            spare = nv_max(spare, side->group->tangent_size);
        }
    }
    details->spare = 2 * details->tile + working;
    self->read_scratch_size = 2 * details->tile + reading;
    self->scratch_size = details->spare + spare;
}

natvi_status nv_kronecker_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    nv_kronecker_spec *own = &self->spec.kronecker;
    NV_TRY(own->count == 0 ? take_one_column(arena, &self->spec, error)
                           : check_sides(&self->spec, error));
    nv_kronecker *details = NV_NEW(arena, nv_kronecker, 1);
    nv_kronecker_matrix *matrices = NV_NEW(arena, nv_kronecker_matrix, own->count);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0, offset = 0; i < own->count; i++) {
        nv_kronecker_matrix *m = &matrices[i];
        const int64_t *shape = own->shapes + 2 * i;
        *m = (nv_kronecker_matrix){.offset = offset, .d = shape[0], .q = shape[1]};
        for (int side = 0; side < 2; side++) {
            NV_TRY(add_side(arena, self, side, shape[side], &m->sides[side], error));
            const char *prefix =
                nv_format(arena, "matrix%" PRId64 "_%s", i + 1, side == NV_LEFT ? "left" : "right");
            list_parts(arena, prefix, &m->sides[side], self);
        }
        offset += m->d * m->q;
    }
    *details = (nv_kronecker){.first = matrices, .end = matrices + own->count};
    size_scratch(self, details);
    self->ops = &nv_kronecker_ops;
    self->details = details;
    self->complete = own->count == 1 && nv_min(matrices->d, matrices->q) == 1 &&
                     matrices->sides[NV_LEFT].group->complete &&
                     matrices->sides[NV_RIGHT].group->complete;
    return nv_arena_check(arena, error);
}

const char *nv_kronecker_title(nv_arena *arena, const nv_kronecker_spec *spec)
{
    const char *title =
        nv_format(arena, "kronecker with sides [%s, %s]", spec->sides[0], spec->sides[1]);
    if (spec->rank[1] > 0)
        return nv_format(arena, "%s of rank [%" PRId64 ", %" PRId64 "]", title, spec->rank[0],
                         spec->rank[1]);
    return spec->rank[0] > 0 ? nv_format(arena, "%s of rank %" PRId64, title, spec->rank[0])
                             : title;
}

bool nv_kronecker_same(const nv_kronecker_spec *a, const nv_kronecker_spec *b)
{
    if (a->count != b->count || a->count == 0)
        return a->count == b->count;
    return !strcmp(a->sides[0], b->sides[0]) && !strcmp(a->sides[1], b->sides[1]) &&
           a->rank[0] == b->rank[0] && a->rank[1] == b->rank[1] &&
           !memcmp(a->shapes, b->shapes, 2 * (size_t)a->count * sizeof *a->shapes);
}
