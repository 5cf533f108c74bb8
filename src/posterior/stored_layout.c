#include "posterior/stored_layout.h"

#include "base/linear.h"
#include "posterior/stored_standardisation.h"

#include <math.h>

/* A table with a row for each variable, stored by columns. */
enum {
    NAME,
    ARRAY,
    AXIS,
    TRANSFORM,
    TEXT_COLUMNS
};

enum {
    OFFSET,
    COUNT,
    PARTNER,
    LOCAL,
    LABELLED,
    AXES,
    NUMBER_COLUMNS
};

static const char *const text_columns[] = {
    "/approximation/variable_name", "/approximation/variable_array", "/approximation/variable_axis",
    "/approximation/variable_transform"};
static const char *const number_columns[] = {
    "/approximation/variable_offset",   "/approximation/variable_count",
    "/approximation/variable_partner",  "/approximation/variable_local",
    "/approximation/variable_labelled", "/approximation/variable_axes"};

/* What only some variables have lies end to end in an array for each kind. Labels are bytes, each
 * with its NUL: a million of them then read at once. */
enum {
    LABELS,
    INFORMATION,
    SHAPES,
    BOUNDS,
    EXTRAS
};

static const char *const extras[] = {"/approximation/labels", "/approximation/information",
                                     "/approximation/shapes", "/approximation/bounds"};
static const char *const extra_axes[] = {"label_byte", "shrunk_element", "shape_axis", "bound"};

static hid_t extra_type(int kind)
{
    const hid_t types[] = {H5T_NATIVE_UINT8, H5T_NATIVE_DOUBLE, H5T_NATIVE_INT64,
                           H5T_NATIVE_DOUBLE};
    return types[kind];
}

typedef struct {
    const char **texts[TEXT_COLUMNS];
    int64_t *numbers[NUMBER_COLUMNS];
} table;

static void fill_row(const table *rows, int v, const nv_variable *variable, const char *array)
{
    rows->texts[NAME][v] = variable->name;
    rows->texts[ARRAY][v] = array;
    rows->texts[AXIS][v] = variable->axis ? variable->axis : "";
    if (variable->axis && !*variable->axis)
        rows->texts[AXIS][v] = "_"; /* an empty axis would mean a scalar */
    rows->texts[TRANSFORM][v] = nv_transform_names[variable->transform];
    rows->numbers[OFFSET][v] = variable->offset;
    rows->numbers[COUNT][v] = variable->count;
    rows->numbers[PARTNER][v] = nv_has_partner(variable) ? variable->partner : -1;
    rows->numbers[LOCAL][v] = variable->local;
    rows->numbers[LABELLED][v] = variable->labels != NULL;
    rows->numbers[AXES][v] = variable->axes;
}

static void write_table(nv_arena *arena, nv_netcdf *file, hid_t group, const nv_layout *layout,
                        const char *const *arrays)
{
    table rows;
    for (int c = 0; c < TEXT_COLUMNS; c++)
        rows.texts[c] = NV_NEW(arena, const char *, layout->variable_count);
    for (int c = 0; c < NUMBER_COLUMNS; c++)
        rows.numbers[c] = NV_NEW(arena, int64_t, layout->variable_count);
    if (arena->failed)
        return;
    for (int v = 0; v < layout->variable_count; v++)
        fill_row(&rows, v, &layout->variables[v], arrays[v]);
    const hid_t dimension = nv_netcdf_dimension(file, group, "variable", layout->variable_count);
    for (int c = 0; c < TEXT_COLUMNS; c++)
        nv_netcdf_text_vector(file, group, text_columns[c], dimension, rows.texts[c]);
    for (int c = 0; c < NUMBER_COLUMNS; c++)
        nv_netcdf_vector(file, group, number_columns[c], H5T_NATIVE_INT64, dimension,
                         rows.numbers[c]);
}

static void append(nv_buffer *buffer, const void *items, int64_t count, size_t size)
{
    nv_buffer_add(buffer, (nv_span){items, count * (int64_t)size});
}

static void pack(const nv_variable *variable, nv_buffer *packed)
{
    for (int64_t i = 0; variable->labels && i < nv_label_count(variable); i++)
        append(&packed[LABELS], variable->labels[i], 1, strlen(variable->labels[i]) + 1);
    if (variable->transform == NV_SHRUNK && variable->count > 0)
        append(&packed[INFORMATION], variable->information, variable->count, sizeof(double));
    append(&packed[SHAPES], variable->shape, variable->axes, sizeof(int64_t));
    if (variable->transform == NV_BOUNDED)
        append(&packed[BOUNDS], (double[]){variable->lower, variable->upper}, 2, sizeof(double));
}

void nv_layout_write(nv_arena *arena, nv_netcdf *file, hid_t group, const nv_layout *layout,
                     const char *const *arrays)
{
    write_table(arena, file, group, layout, arrays);
    nv_buffer packed[EXTRAS] = {
        {.arena = arena}, {.arena = arena}, {.arena = arena}, {.arena = arena}};
    for (int v = 0; v < layout->variable_count; v++)
        pack(&layout->variables[v], packed);
    for (int kind = 0; kind < EXTRAS && !arena->failed; kind++) {
        const int64_t length = packed[kind].length / (int64_t)H5Tget_size(extra_type(kind));
        const hid_t axis = nv_netcdf_dimension(file, group, extra_axes[kind], length);
        nv_netcdf_vector(file, group, extras[kind], extra_type(kind), axis, packed[kind].bytes);
    }
    if (layout->standardisation)
        nv_standardisation_write(file, layout->standardisation);
}

static natvi_status read_table(const nv_netcdf_reader *file, int64_t *count, table *rows,
                               natvi_error *error)
{
    for (int c = 0; c < NUMBER_COLUMNS; c++) {
        void *values = NULL;
        NV_TRY(
            nv_netcdf_get_vector(file, number_columns[c], H5T_NATIVE_INT64, count, &values, error));
        rows->numbers[c] = values;
    }
    for (int c = 0; c < TEXT_COLUMNS; c++)
        NV_TRY(nv_netcdf_get_texts(file, text_columns[c], *count, &rows->texts[c], error));
    return NATVI_OK;
}

static bool is_earlier_scalar(const nv_variable *variables, int v, int64_t coordinate)
{
    for (int earlier = 0; earlier < v; earlier++)
        if (variables[earlier].offset == coordinate && variables[earlier].count == 1)
            return true;
    return false;
}

/* Whether row v describes a variable that starts at `offset`. */
static bool take_row(const table *rows, int v, int64_t offset, nv_variable *variables)
{
    const int transform = nv_name_index(nv_transform_names, rows->texts[TRANSFORM][v]);
    nv_variable *variable = &variables[v];
    *variable = (nv_variable){.name = rows->texts[NAME][v],
                              .offset = rows->numbers[OFFSET][v],
                              .count = rows->numbers[COUNT][v],
                              .axis = *rows->texts[AXIS][v] ? rows->texts[AXIS][v] : NULL,
                              .transform = (nv_transform)transform,
                              .partner = rows->numbers[PARTNER][v],
                              .local = rows->numbers[LOCAL][v] != 0};
    const int64_t axes = rows->numbers[AXES][v];
    if (axes != 0 && (axes < 2 || axes > NV_MOST_AXES || !variable->axis))
        return false;
    variable->axes = (int)axes;
    if (v > 0 && variables[v - 1].transform == NV_PART &&
        (transform != NV_OTHER_PART || variable->count != 1))
        return false;
    return nv_transform_names[transform] && variable->offset == offset && variable->count >= 0 &&
           variable->count <= NV_LARGEST_SIDE - offset &&
           (variable->axis || variable->count == 1) &&
           (transform != NV_DEFINITE || nv_definite_side(variable->count) > 0) &&
           (!nv_has_partner(variable) || is_earlier_scalar(variables, v, variable->partner));
}

static natvi_status read_labels(const nv_netcdf_reader *file, const int64_t *labelled, int count,
                                nv_variable *variables, natvi_error *error)
{
    int64_t size = -1;
    void *bytes = NULL;
    NV_TRY(nv_netcdf_get_vector(file, extras[LABELS], H5T_NATIVE_UINT8, &size, &bytes, error));
    const char *at = bytes;
    const char *end = at + size;
    for (int v = 0; v < count; v++) {
        if (!labelled[v])
            continue;
        const int64_t label_count = nv_label_count(&variables[v]);
        if (label_count > end - at || variables[v].axes > 2)
            return NV_DAMAGED(file, extras[LABELS], error);
        const char **labels = NV_NEW(file->arena, const char *, label_count);
        NV_TRY(nv_arena_check(file->arena, error));
        for (int64_t i = 0; i < label_count; i++) {
            const char *nul = memchr(at, 0, (size_t)(end - at));
            if (!nul)
                return NV_DAMAGED(file, extras[LABELS], error);
            labels[i] = at;
            at = nul + 1;
        }
        variables[v].labels = labels;
    }
    return at == end ? NATVI_OK : NV_DAMAGED(file, extras[LABELS], error);
}

static natvi_status read_numbers(const nv_netcdf_reader *file, int count, nv_variable *variables,
                                 natvi_error *error)
{
    int64_t sizes[EXTRAS] = {0};
    for (const nv_variable *v = variables; v < variables + count; v++) {
        sizes[INFORMATION] += v->transform == NV_SHRUNK ? v->count : 0;
        sizes[SHAPES] += v->axes;
        sizes[BOUNDS] += v->transform == NV_BOUNDED ? 2 : 0;
    }
    void *values[EXTRAS] = {0};
    for (int kind = INFORMATION; kind < EXTRAS; kind++)
        NV_TRY(nv_netcdf_get_vector(file, extras[kind], extra_type(kind), &sizes[kind],
                                    &values[kind], error));
    const double *information = values[INFORMATION];
    const int64_t *lengths = values[SHAPES];
    const double *bounds = values[BOUNDS];
    for (nv_variable *v = variables; v < variables + count; v++) {
        double cells = 1;
        for (int a = 0; a < v->axes; a++) {
            v->shape[a] = *lengths++;
            cells *= v->shape[a] > 0 ? (double)v->shape[a] : NAN;
        }
        if (v->axes > 0 && cells != (double)v->count)
            return NV_DAMAGED(file, extras[SHAPES], error);
        if (v->transform == NV_SHRUNK) {
            v->information = information;
            information += v->count;
        } else if (v->transform == NV_BOUNDED) {
            v->lower = *bounds++;
            v->upper = *bounds++;
            if (!(v->lower < v->upper))
                return NV_DAMAGED(file, extras[BOUNDS], error);
        }
    }
    return NATVI_OK;
}

natvi_status nv_layout_read(const nv_netcdf_reader *file, nv_layout *layout, const char ***arrays,
                            natvi_error *error)
{
    int64_t count = -1;
    table rows = {0};
    NV_TRY(read_table(file, &count, &rows, error));
    nv_variable *variables = NV_NEW(file->arena, nv_variable, count);
    NV_TRY(nv_arena_check(file->arena, error));
    *layout = (nv_layout){.variable_count = nv_int(count), .variables = variables};
    for (int v = 0; v < layout->variable_count; v++) {
        if (!take_row(&rows, v, layout->dimension, variables) ||
            (variables[v].transform == NV_EXTERNAL) != nv_layout_is_external(layout))
            return NV_DAMAGED(file, "the table of variables", error);
        layout->dimension += variables[v].count;
    }
    if (layout->dimension == 0 || variables[count - 1].transform == NV_PART)
        return NV_DAMAGED(file, "the table of variables", error);
    *arrays = rows.texts[ARRAY];
    NV_TRY(read_numbers(file, layout->variable_count, variables, error));
    NV_TRY(read_labels(file, rows.numbers[LABELLED], layout->variable_count, variables, error));
    if (!nv_layout_has(layout, NV_STANDARDISED))
        return NATVI_OK;
    return nv_standardisation_read(file, layout->dimension, &layout->standardisation, error);
}
