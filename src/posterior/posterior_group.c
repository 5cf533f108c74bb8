#include "posterior/posterior_group.h"

#include "base/linear.h"
#include "io/hdf5/netcdf.h"

#include <string.h>

enum {
    RESERVED = 2 /* chain and draw */
};

hid_t nv_draws_group(nv_netcdf *file, const char *name, nv_draws_shape shape, hid_t dimensions[2])
{
    const hid_t group = nv_netcdf_group(file, name);
    nv_netcdf_text_attribute(file, group, "inference_library", "natvi");
    nv_netcdf_text_attribute(file, group, "inference_library_version", NATVI_VERSION);
    dimensions[0] = nv_netcdf_numbered(file, group, "chain", shape.chains, 0);
    dimensions[1] = nv_netcdf_numbered(file, group, "draw", shape.length, 0);
    return group;
}

void nv_draws_put(nv_netcdf *file, hid_t array, nv_draws_shape shape, nv_netcdf_rows rows,
                  const double *values)
{
    for (int64_t done = 0; done < rows.count;) {
        const int64_t draw = rows.first + done;
        const int64_t count = nv_min(rows.count - done, shape.length - draw % shape.length);
        const nv_netcdf_rows part = {1,           draw % shape.length, count,
                                     rows.stride, draw / shape.length, rows.first_column,
                                     rows.columns};
        nv_netcdf_put(file, array, part, H5T_NATIVE_DOUBLE, values + done * rows.stride);
        done += count;
    }
}

static bool same_axis(const nv_variable *a, const nv_variable *b)
{
    if (!a->axis || a->axes > 0 || strcmp(a->axis, b->axis) != 0 || a->count != b->count ||
        !a->labels != !b->labels)
        return false;
    for (int64_t i = 0; a->labels && i < a->count; i++)
        if (strcmp(a->labels[i], b->labels[i]) != 0)
            return false;
    return true;
}

/* The first variable that is indexed just as `wanted` is; or v, if none before it is. */
static int first_on_axis(const nv_layout *layout, const nv_variable *wanted, int v)
{
    int first = 0;
    while (first < v && !same_axis(&layout->variables[first], wanted))
        first++;
    return first;
}

/* Arrays and dimensions share one space of names. The reserved names come first, then those of the
 * variables that can keep theirs, then the other variables', and then the axes'. */
static void name_variables(nv_arena *arena, const nv_layout *layout, const char **taken)
{
    taken[0] = "chain";
    taken[1] = "draw";
    for (int renaming = 0; renaming <= 1; renaming++) {
        for (int v = 0; v < layout->variable_count; v++) {
            if (taken[RESERVED + v])
                continue;
            const char *wanted = layout->variables[v].name;
            const char *name =
                nv_netcdf_name(arena, wanted, taken, RESERVED + layout->variable_count);
            if (renaming || strcmp(name, wanted) == 0)
                taken[RESERVED + v] = name;
        }
    }
}

static hid_t create_axis(nv_netcdf *file, hid_t group, const char *name,
                         const nv_variable *variable)
{
    return variable->labels
               ? nv_netcdf_labelled(file, group, name, variable->count, variable->labels)
               : nv_netcdf_numbered(file, group, name, variable->count, 1);
}

/* Axis a of a variable, as a variable of its own. */
static nv_variable axis_of(nv_arena *arena, const nv_variable *variable, int a)
{
    if (variable->axes == 0)
        return *variable;
    nv_variable axis = {.count = variable->shape[a]};
    if (variable->labels) {
        axis.axis = nv_format(arena, a == 0 ? "%s" : "%s_effect", variable->axis);
        axis.labels = variable->labels + a * variable->shape[0];
    } else {
        axis.axis = nv_format(arena, "%s_%d", variable->axis, a);
    }
    return axis;
}

natvi_status nv_posterior_group_create(nv_arena *arena, nv_netcdf *file, const char *name,
                                       const nv_layout *layout, nv_draws_shape draws,
                                       nv_posterior_group *group, natvi_error *error)
{
    int64_t used = RESERVED + (int64_t)layout->variable_count;
    const char **taken = NV_NEW(arena, const char *, used *(1 + NV_MOST_AXES));
    hid_t *axes = NV_NEW(arena, hid_t, layout->variable_count);
    hid_t *arrays = NV_NEW(arena, hid_t, layout->variable_count);
    NV_TRY(nv_arena_check(arena, error));
    name_variables(arena, layout, taken);
    *group = (nv_posterior_group){file, layout, draws, taken + RESERVED, arrays};

    hid_t dimensions[2 + NV_MOST_AXES];
    const hid_t id = nv_draws_group(file, name, draws, dimensions);
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        int64_t shape[NV_MOST_AXES];
        const int rank = nv_variable_shape(variable, shape);
        for (int a = 0; a < rank; a++) {
            const nv_variable axis = axis_of(arena, variable, a);
            const int owner = first_on_axis(layout, &axis, v);
            if (owner == v) {
                taken[used] = nv_netcdf_name(arena, axis.axis, taken, used);
                axes[v] = create_axis(file, id, taken[used++], &axis);
            }
            dimensions[2 + a] = axes[owner];
        }
        arrays[v] =
            nv_netcdf_variable(file, id, group->names[v], H5T_NATIVE_DOUBLE, 2 + rank, dimensions);
        if (strcmp(group->names[v], variable->name) != 0)
            nv_netcdf_text_attribute(file, arrays[v], "long_name", variable->name);
    }
    NV_TRY(nv_arena_check(arena, error));
    return nv_netcdf_check(file, error);
}

const nv_variable *nv_log_lik_of(const nv_layout *layout)
{
    for (int v = 0; v < layout->variable_count && nv_layout_is_external(layout); v++)
        if (strcmp(layout->variables[v].name, "log_lik") == 0)
            return &layout->variables[v];
    return NULL;
}

natvi_status nv_posterior_group_put(const nv_posterior_group *group, int64_t first, int64_t count,
                                    const double *points, natvi_error *error)
{
    const nv_layout *layout = group->layout;
    const nv_netcdf_rows rows = {.first = first, .count = count, .stride = layout->dimension};
    for (int v = 0; v < layout->variable_count; v++)
        nv_draws_put(group->file, group->arrays[v], group->shape, rows,
                     points + layout->variables[v].offset);
    return nv_netcdf_check(group->file, error);
}
