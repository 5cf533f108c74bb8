/* Tables in HDF5. A column is read from the file when it is asked for. */
#include "base/hash.h"
#include "base/linear.h"
#include "io/hdf5/hdf5.h"
#include "io/table/source.h"
#include "io/text/number.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    PANEL_CELLS = 1 << 23
};

typedef struct {
    const char *link;
    bool numeric;
} hdf5_column;

typedef struct {
    nv_table_source *source;
    hid_t group;
    hdf5_column *columns; /* of a group; or the one matrix */
    bool is_matrix;
    /* A matrix is stored by rows, so one of its columns costs as much to read as many do. The panel
     * keeps the neighbours of the latest one. */
    nv_arena *panel_arena;
    double *panel; /* size[0] x size[1] */
    hsize_t start[2], size[2];
} hdf5_table;

static bool is_numeric(const void *state, int64_t column)
{
    const hdf5_table *t = state;
    return t->columns[t->is_matrix ? 0 : column].numeric;
}

static bool read_box(nv_arena *scratch, const nv_dataset *set, const hsize_t *start,
                     const hsize_t *size, hid_t type, void *values)
{
    const hid_t in_file = nv_h5_own(scratch, H5Dget_space(set->id));
    const hid_t in_memory = nv_h5_own(scratch, H5Screate_simple(set->rank, size, NULL));
    return values && H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, size, NULL) >= 0 &&
           H5Dread(set->id, type, in_memory, in_file, H5P_DEFAULT, values) >= 0;
}

/* The slice's values as `type`, in its scratch arena; or NULL. */
static void *read_as(const hdf5_table *t, const nv_dataset *set, const nv_slice *slice, hid_t type)
{
    const hsize_t start[] = {(hsize_t)slice->first, t->is_matrix ? (hsize_t)slice->column : 0};
    const hsize_t size[] = {(hsize_t)slice->count, 1};
    void *values = nv_arena_allocate(slice->scratch, slice->count, H5Tget_size(type));
    return read_box(slice->scratch, set, start, size, type, values) ? values : NULL;
}

static bool read_panel(hdf5_table *t, const nv_dataset *set, const nv_slice *slice)
{
    const int64_t most = nv_max(1, PANEL_CELLS / slice->count);
    const int64_t first = slice->column / most * most;
    const int64_t width = nv_min(most, t->source->columns - first);
    const hsize_t start[] = {(hsize_t)slice->first, (hsize_t)first};
    const hsize_t size[] = {(hsize_t)slice->count, (hsize_t)width};
    if (!t->panel || memcmp(start, t->start, sizeof start) != 0 || size[0] != t->size[0]) {
        nv_arena_release(t->panel_arena);
        t->panel = NV_NEW(t->panel_arena, double, slice->count *width);
        memcpy(t->start, start, sizeof start);
        memcpy(t->size, size, sizeof size);
        if (!read_box(slice->scratch, set, start, size, H5T_NATIVE_DOUBLE, t->panel))
            t->panel = NULL;
    }
    for (int64_t i = 0; t->panel && i < slice->count; i++)
        slice->cells[i] = t->panel[i * width + slice->column - first];
    return t->panel != NULL;
}

static double word_cell(nv_slice *slice, const char *text)
{
    return nv_cell_of_word(nv_words_add(slice->words, nv_span_of(text)));
}

static bool read_numbers(hdf5_table *t, const nv_dataset *set, nv_slice *slice)
{
    const hsize_t start[] = {(hsize_t)slice->first, 0};
    const hsize_t size[] = {(hsize_t)slice->count, 1};
    if (!(t->is_matrix
              ? read_panel(t, set, slice)
              : read_box(slice->scratch, set, start, size, H5T_NATIVE_DOUBLE, slice->cells)))
        return false;
    const bool single = H5Tget_size(set->type) <= sizeof(float);
    for (int64_t i = 0; i < slice->count; i++) {
        if (isnan(slice->cells[i]))
            slice->cells[i] = word_cell(slice, "NaN");
        else if (slice->spelt)
            slice->cells[i] = word_cell(slice, nv_number_show(slice->cells[i], single).text);
    }
    return true;
}

/* Identifiers can have more digits than a double holds. */
static bool spell_integers(const hdf5_table *t, const nv_dataset *set, nv_slice *slice)
{
    const bool has_sign = H5Tget_sign(set->type) != H5T_SGN_NONE;
    const int64_t *values = read_as(t, set, slice, has_sign ? H5T_NATIVE_INT64 : H5T_NATIVE_UINT64);
    if (values)
        nv_spell_integers(values, has_sign, slice);
    return values != NULL;
}

/* String `index` of those read as `type`, trimmed and in UTF-8. */
static nv_span string_at(const void *values, int64_t index, size_t fixed_size, nv_buffer *spare)
{
    nv_span bytes = nv_span_of("");
    if (fixed_size > 0) {
        bytes.start = (const char *)values + (size_t)index * fixed_size;
        bytes.length = (int64_t)strnlen(bytes.start, fixed_size);
    } else if (((char *const *)values)[index]) {
        bytes = nv_span_of(((char *const *)values)[index]);
    }
    return nv_span_trim(nv_text_decode(bytes, spare));
}

static size_t fixed_size_of(hid_t type)
{
    return H5Tis_variable_str(type) > 0 ? 0 : H5Tget_size(type);
}

static void free_strings(void *values, int64_t count, size_t fixed_size)
{
    for (int64_t i = 0; fixed_size == 0 && i < count; i++)
        H5free_memory(((char **)values)[i]);
}

static bool read_strings(const hdf5_table *t, const nv_dataset *set, nv_slice *slice)
{
    void *values = read_as(t, set, slice, set->type);
    if (!values)
        return false;
    const size_t fixed_size = fixed_size_of(set->type);
    nv_buffer spare = {.arena = slice->scratch};
    for (int64_t i = 0; i < slice->count; i++)
        slice->cells[i] =
            nv_cell_of_word(nv_words_add(slice->words, string_at(values, i, fixed_size, &spare)));
    free_strings(values, slice->count, fixed_size);
    return true;
}

/* Each value reads as its name. h5py's booleans are an enumeration of FALSE and TRUE. */
static bool read_enumeration(const hdf5_table *t, const nv_dataset *set, nv_slice *slice)
{
    const hid_t type = nv_h5_own(slice->scratch, H5Tget_native_type(set->type, H5T_DIR_ASCEND));
    const char *values = read_as(t, set, slice, type);
    const size_t size = H5Tget_size(type);
    nv_buffer spare = {.arena = slice->scratch};
    int64_t earlier[256] = {0}; /* HDF5 is slow to find a name: 1 + a row that may have the same */
    for (int64_t i = 0; values && i < slice->count; i++) {
        const char *value = values + (size_t)i * size;
        int64_t *row = &earlier[nv_hash(0, value, size) % 256];
        if (*row > 0 && memcmp(value, values + (size_t)(*row - 1) * size, size) == 0) {
            slice->cells[i] = slice->cells[*row - 1];
            continue;
        }
        *row = i + 1;
        char name[1024];
        if (H5Tenum_nameof(type, value, name, sizeof name) < 0)
            name[0] = '\0';
        slice->cells[i] =
            nv_cell_of_word(nv_words_add(slice->words, string_at(name, 0, sizeof name, &spare)));
    }
    return values != NULL;
}

static bool read_cells(hdf5_table *t, const nv_dataset *set, nv_slice *slice)
{
    if (set->kind == H5T_STRING)
        return read_strings(t, set, slice);
    if (set->kind == H5T_ENUM)
        return read_enumeration(t, set, slice);
    if (set->kind == H5T_INTEGER && slice->spelt)
        return spell_integers(t, set, slice);
    return read_numbers(t, set, slice);
}

static bool open_member(nv_arena *scratch, const hdf5_table *t, const char *link, nv_dataset *set)
{
    return nv_dataset_describe(scratch, nv_h5_own(scratch, H5Oopen(t->group, link, H5P_DEFAULT)),
                               set);
}

static natvi_status read_slice(void *state, nv_slice *slice, natvi_error *error)
{
    hdf5_table *t = state;
    nv_h5_silence(slice->scratch);
    nv_dataset set;
    if (open_member(slice->scratch, t, t->columns[t->is_matrix ? 0 : slice->column].link, &set) &&
        read_cells(t, &set, slice))
        return NATVI_OK;
    NV_TRY(nv_arena_check(slice->scratch, error));
    NV_TRY(nv_arena_check(t->panel_arena, error));
    return nv_dataset_unreadable(t->source->name, t->source->names[slice->column], error);
}

static natvi_status name_matrix(nv_arena *arena, nv_arena *scratch, nv_table_source *source,
                                hid_t owner, natvi_error *error)
{
    source->names = NV_NEW(arena, const char *, source->columns);
    NV_TRY(nv_arena_check(arena, error));
    if (H5Aexists(owner, "columns") <= 0) {
        for (int64_t j = 0; j < source->columns; j++)
            source->names[j] = nv_format(arena, "x%" PRId64, j + 1);
        return NATVI_OK;
    }
    const hid_t attribute = nv_h5_own(scratch, H5Aopen(owner, "columns", H5P_DEFAULT));
    const hid_t type = nv_h5_own(scratch, H5Aget_type(attribute));
    const hid_t space = nv_h5_own(scratch, H5Aget_space(attribute));
    if (H5Tget_class(type) != H5T_STRING || H5Sget_simple_extent_npoints(space) != source->columns)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: the attribute 'columns' should hold %" PRId64
                       " strings, one for each column; correct it, or transpose the matrix",
                       source->name, source->columns);
    void *values = nv_arena_allocate(scratch, source->columns, H5Tget_size(type));
    if (!values || H5Aread(attribute, type, values) < 0)
        return nv_dataset_unreadable(source->name, "columns", error);
    nv_buffer spare = {.arena = arena};
    for (int64_t j = 0; j < source->columns; j++)
        source->names[j] = nv_span_copy(arena, string_at(values, j, fixed_size_of(type), &spare));
    free_strings(values, source->columns, fixed_size_of(type));
    return NATVI_OK;
}

/* Takes a data set as the next column, or as the whole table if it is a matrix and `alone`. */
static natvi_status add_set(hdf5_table *t, const nv_dataset *set, const char *link,
                            const char *name, bool alone, natvi_error *error)
{
    nv_table_source *source = t->source;
    const bool numeric = set->kind == H5T_INTEGER || set->kind == H5T_FLOAT;
    if (!numeric && set->kind != H5T_STRING && set->kind != H5T_ENUM)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: '%s' holds records or complex values; save a data set of numbers or "
                       "strings for each column",
                       source->name, nv_show(name).text);
    t->is_matrix = alone && set->rank == 2;
    if (!t->is_matrix && set->rank != 1 && (set->rank != 2 || set->shape[1] != 1))
        return NV_FAIL(
            error, NATVI_BAD_INPUT,
            "%s: '%s' is not a single column; a table is a group of 1-D data sets, or one "
            "matrix, named as FILE.h5:/matrix",
            source->name, nv_show(name).text);
    if (set->shape[0] > NV_LARGEST_SIDE || (t->is_matrix && set->shape[1] > NV_MOST_COLUMNS))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: '%s' is over the limit of %d rows or %d columns", source->name,
                       nv_show(name).text, NV_LARGEST_SIDE, NV_MOST_COLUMNS);
    const int64_t rows = (int64_t)set->shape[0];
    if (source->columns > 0 && rows != source->rows)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s: '%s' has %" PRId64 " rows, but '%s' has %" PRId64
                       "; keep only the table's columns in its group",
                       source->name, nv_show(name).text, rows, nv_show(source->names[0]).text,
                       source->rows);
    source->rows = rows;
    source->names[source->columns] = name;
    t->columns[source->columns] = (hdf5_column){link, numeric};
    source->columns += t->is_matrix ? (int64_t)set->shape[1] : 1;
    return NATVI_OK;
}

/* Moves the members that are arrays to the front, and leaves out groups and single values. */
static void keep_arrays(nv_arena *scratch, const hdf5_table *t, nv_members *members)
{
    int64_t kept = 0;
    for (int64_t i = 0; i < members->count; i++) {
        nv_dataset set;
        if (open_member(scratch, t, members->links[i], &set) && set.rank > 0) {
            members->links[kept] = members->links[i];
            members->names[kept++] = members->names[i];
        }
        nv_arena_release(scratch);
    }
    members->count = kept;
}

static natvi_status survey(nv_arena *arena, nv_arena *scratch, hdf5_table *t, const char *inside,
                           natvi_error *error)
{
    nv_table_source *source = t->source;
    const char *base = strrchr(inside, '/') ? strrchr(inside, '/') + 1 : inside;
    nv_members members = {1, (const char *[]){"."},
                          (const char *[]){nv_text_copy(arena, nv_span_of(base))}};
    if (H5Iget_type(t->group) == H5I_GROUP && !nv_dataset_members(arena, t->group, &members))
        return nv_dataset_unreadable(source->name, inside, error);
    const char *other = members.count > 0 ? members.names[0] : "group";
    keep_arrays(scratch, t, &members);
    if (members.count == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s holds no columns; name the group that has them, as in FILE.h5:/%s",
                       source->name, nv_show(other).text);
    t->columns = NV_NEW(arena, hdf5_column, members.count);
    source->names = NV_NEW(arena, const char *, members.count);
    NV_TRY(nv_arena_check(arena, error));
    nv_dataset set = {0};
    for (int64_t i = 0; i < members.count; i++) {
        nv_arena_release(scratch);
        if (!open_member(scratch, t, members.links[i], &set))
            return nv_dataset_unreadable(source->name, members.names[i], error);
        NV_TRY(add_set(t, &set, members.links[i], members.names[i], members.count == 1, error));
    }
    const hid_t owner = H5Aexists(set.id, "columns") > 0 ? set.id : t->group;
    return t->is_matrix ? name_matrix(arena, scratch, source, owner, error) : NATVI_OK;
}

natvi_status nv_table_hdf5_open(nv_arena *arena, const char *path, const char *inside,
                                nv_table_source *source, natvi_error *error)
{
    hdf5_table *t = NV_NEW(arena, hdf5_table, 1);
    nv_arena *panel_arena = nv_arena_child(arena);
    *source = (nv_table_source){.name = nv_format(arena, "%s:%s", path, inside),
                                .state = t,
                                .read = read_slice,
                                .is_numeric = is_numeric};
    NV_TRY(nv_arena_check(arena, error));
    *t = (hdf5_table){.source = source, .panel_arena = panel_arena};
    nv_arena quiet NV_SCOPED = {0};
    nv_arena scratch NV_SCOPED = {0};
    nv_h5_silence(&quiet);
    NV_TRY(nv_dataset_find(arena, path, inside, &t->group, error));
    return survey(arena, &scratch, t, inside, error);
}
