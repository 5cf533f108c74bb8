/* The key family.sides, and the matrices of a Kronecker structure. */
#include "job/plan/plan.h"

enum {
    USUAL_SIDE_RANK = 8
};

static natvi_status read_sides(const nv_config *family, nv_kronecker_spec *spec, natvi_error *error)
{
    const char *const *names = (const char *const[]){"lower"};
    int64_t count = 1;
    NV_TRY(nv_config_texts(family, "sides", &names, &count, error));
    for (int side = 0; side < 2; side++) {
        if (count == 1 || count == 2)
            spec->sides[side] = nv_side_names[nv_name_index(nv_side_names, names[side % count])];
        if (!spec->sides[side])
            return NV_REJECT(family, "sides", error,
                             "give one structure, or [rows, columns]: each of diagonal, full, "
                             "upper, lower, heisenberg-upper and heisenberg-lower");
    }
    return NATVI_OK;
}

/* A variable's first axis gives the rows, and the others the columns. */
static natvi_status list_matrices(nv_arena *arena, const nv_layout *layout, nv_kronecker_spec *spec,
                                  natvi_error *error)
{
    int64_t *shapes = NV_NEW(arena, int64_t, 2 * (int64_t)layout->variable_count);
    NV_TRY(nv_arena_check(arena, error));
    spec->shapes = shapes;
    for (int v = 0; v < layout->variable_count; v++) {
        int64_t shape[NV_MOST_AXES];
        nv_variable_shape(&layout->variables[v], shape);
        if (layout->variables[v].count == 0)
            continue;
        *shapes++ = shape[0];
        *shapes++ = layout->variables[v].count / shape[0];
        spec->count++;
    }
    return NATVI_OK;
}

natvi_status nv_plan_kronecker(nv_arena *arena, const nv_config *family, const nv_layout *layout,
                               nv_log *log, nv_structure_spec *spec, natvi_error *error)
{
    nv_kronecker_spec *own = &spec->kronecker;
    if (nv_config_has(family, "dense"))
        return NV_REJECT(
            family, "dense", error,
            "kronecker's dense blocks are the first rows and columns; use family.rank");
    NV_TRY(read_sides(family, own, error));
    const char *wider = own->sides[nv_structure_block_count(own->sides[1]) >
                                   nv_structure_block_count(own->sides[0])];
    nv_structure_spec side = {.name = wider, .rank = {USUAL_SIDE_RANK, USUAL_SIDE_RANK}};
    if (nv_config_has(family, "rank"))
        NV_TRY(nv_plan_rank(family, &side, error));
    if (nv_config_has(family, "rank") && nv_structure_block_count(wider) == 0)
        nv_note(log, "neither side has a dense block, so family.rank is unused");
    for (int block = 0; block < 2; block++)
        own->rank[block] = block < nv_structure_block_count(wider) ? side.rank[block] : 0;
    return list_matrices(arena, layout, own, error);
}
