#include "posterior/stored_layout.h"

#include "base/linear.h"
#include "model/definite.h"

#include <math.h>
#include <string.h>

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
static const char labels_path[] = "/approximation/labels";
static const char information_path[] = "/approximation/information";
static const char shapes_path[] = "/approximation/shapes";
static const char bounds_path[] = "/approximation/bounds";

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

/* All labels, each with its NUL, go in one array of bytes: a million of them then read at once.
 * Returns their size; `bytes` may be NULL. */
static int64_t pack_labels(const nv_layout *layout, char *bytes)
{
    size_t size = 0;
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        for (int64_t i = 0; variable->labels && i < variable->count; i++) {
            const size_t length = strlen(variable->labels[i]) + 1;
            if (bytes)
                memcpy(bytes + size, variable->labels[i], length);
            size += length;
        }
    }
    return (int64_t)size;
}

/* Likewise. */
static int64_t pack_information(const nv_layout *layout, double *values)
{
    int64_t size = 0;
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        if (variable->transform != NV_SHRUNK)
            continue;
        if (values)
            nv_copy(variable->count, variable->information, values + size);
        size += variable->count;
    }
    return size;
}

/* Likewise. */
static int64_t pack_shapes(const nv_layout *layout, int64_t *lengths)
{
    int64_t size = 0;
    for (int v = 0; v < layout->variable_count; v++)
        for (int a = 0; a < layout->variables[v].axes; a++, size++)
            if (lengths)
                lengths[size] = layout->variables[v].shape[a];
    return size;
}

/* Likewise. */
static int64_t pack_bounds(const nv_layout *layout, double *bounds)
{
    int64_t size = 0;
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        if (variable->transform != NV_BOUNDED)
            continue;
        if (bounds) {
            bounds[size] = variable->lower;
            bounds[size + 1] = variable->upper;
        }
        size += 2;
    }
    return size;
}

void nv_layout_write(nv_arena *arena, nv_netcdf *file, hid_t group, const nv_layout *layout,
                     const char *const *arrays)
{
    write_table(arena, file, group, layout, arrays);
    char *bytes = NV_NEW(arena, char, pack_labels(layout, NULL));
    double *values = NV_NEW(arena, double, pack_information(layout, NULL));
    int64_t *lengths = NV_NEW(arena, int64_t, pack_shapes(layout, NULL));
    double *bounds = NV_NEW(arena, double, pack_bounds(layout, NULL));
    if (arena->failed)
        return;
    const hid_t byte = nv_netcdf_dimension(file, group, "label_byte", pack_labels(layout, bytes));
    nv_netcdf_vector(file, group, labels_path, H5T_NATIVE_UINT8, byte, bytes);
    const hid_t element =
        nv_netcdf_dimension(file, group, "shrunk_element", pack_information(layout, values));
    nv_netcdf_vector(file, group, information_path, H5T_NATIVE_DOUBLE, element, values);
    const hid_t axis = nv_netcdf_dimension(file, group, "shape_axis", pack_shapes(layout, lengths));
    nv_netcdf_vector(file, group, shapes_path, H5T_NATIVE_INT64, axis, lengths);
    const hid_t bound = nv_netcdf_dimension(file, group, "bound", pack_bounds(layout, bounds));
    nv_netcdf_vector(file, group, bounds_path, H5T_NATIVE_DOUBLE, bound, bounds);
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
    int transform = 0;
    while (nv_transform_names[transform] &&
           strcmp(nv_transform_names[transform], rows->texts[TRANSFORM][v]) != 0)
        transform++;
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
    NV_TRY(nv_netcdf_get_vector(file, labels_path, H5T_NATIVE_UINT8, &size, &bytes, error));
    const char *at = bytes;
    const char *end = at + size;
    for (int v = 0; v < count; v++) {
        if (!labelled[v])
            continue;
        if (variables[v].count > end - at)
            return NV_DAMAGED(file, labels_path, error);
        const char **labels = NV_NEW(file->arena, const char *, variables[v].count);
        NV_TRY(nv_arena_check(file->arena, error));
        for (int64_t i = 0; i < variables[v].count; i++) {
            const char *nul = memchr(at, 0, (size_t)(end - at));
            if (!nul)
                return NV_DAMAGED(file, labels_path, error);
            labels[i] = at;
            at = nul + 1;
        }
        variables[v].labels = labels;
    }
    return at == end ? NATVI_OK : NV_DAMAGED(file, labels_path, error);
}

static natvi_status read_information(const nv_netcdf_reader *file, const nv_layout *layout,
                                     nv_variable *variables, natvi_error *error)
{
    int64_t size = pack_information(layout, NULL);
    void *values = NULL;
    NV_TRY(nv_netcdf_get_vector(file, information_path, H5T_NATIVE_DOUBLE, &size, &values, error));
    const double *at = values;
    for (int v = 0; v < layout->variable_count; v++) {
        if (variables[v].transform == NV_SHRUNK) {
            variables[v].information = at;
            at += variables[v].count;
        }
    }
    return NATVI_OK;
}

static natvi_status read_shapes(const nv_netcdf_reader *file, const nv_layout *layout,
                                nv_variable *variables, natvi_error *error)
{
    int64_t size = pack_shapes(layout, NULL);
    void *values = NULL;
    NV_TRY(nv_netcdf_get_vector(file, shapes_path, H5T_NATIVE_INT64, &size, &values, error));
    const int64_t *at = values;
    for (int v = 0; v < layout->variable_count; v++) {
        double count = 1;
        for (int a = 0; a < variables[v].axes; a++, at++) {
            variables[v].shape[a] = *at;
            count *= *at > 0 ? (double)*at : NAN;
        }
        if (variables[v].axes > 0 && count != (double)variables[v].count)
            return NV_DAMAGED(file, shapes_path, error);
    }
    return NATVI_OK;
}

static natvi_status read_bounds(const nv_netcdf_reader *file, const nv_layout *layout,
                                nv_variable *variables, natvi_error *error)
{
    int64_t size = pack_bounds(layout, NULL);
    void *values = NULL;
    NV_TRY(nv_netcdf_get_vector(file, bounds_path, H5T_NATIVE_DOUBLE, &size, &values, error));
    const double *at = values;
    for (int v = 0; v < layout->variable_count; v++) {
        if (variables[v].transform != NV_BOUNDED)
            continue;
        variables[v].lower = *at++;
        variables[v].upper = *at++;
        if (!(variables[v].lower < variables[v].upper))
            return NV_DAMAGED(file, bounds_path, error);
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
        if (!take_row(&rows, v, layout->dimension, variables))
            return NV_DAMAGED(file, "the table of variables", error);
        if ((variables[v].transform == NV_EXTERNAL) != nv_layout_is_external(layout))
            return NV_DAMAGED(file, "the table of variables", error);
        layout->dimension += variables[v].count;
    }
    if (layout->dimension == 0 || variables[count - 1].transform == NV_PART)
        return NV_DAMAGED(file, "the table of variables", error);
    *arrays = rows.texts[ARRAY];
    NV_TRY(read_labels(file, rows.numbers[LABELLED], layout->variable_count, variables, error));
    NV_TRY(read_shapes(file, layout, variables, error));
    NV_TRY(read_bounds(file, layout, variables, error));
    return read_information(file, layout, variables, error);
}
