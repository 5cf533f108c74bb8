/* Reading a store. Each rank opens the file by itself, so none can leave another waiting inside
 * HDF5. */
#include "io/store/parts.h"

#include "parallel/collective.h"

#include <inttypes.h>

struct nv_store {
    nv_arena *arena;
    MPI_Comm comm;
    const char *path;
    hid_t file;
};

hid_t nv_store_serial_access(nv_arena *arena)
{
    const hid_t access = nv_h5_unlocked_access(arena);
    /* A buffered write would fail only when the file is closed. */
    H5Pset_sieve_buf_size(access, 0);
    return access;
}

static natvi_status open_file(nv_store *store, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_h5_silence(&scratch);
    const hid_t access = nv_store_serial_access(&scratch);
    store->file = nv_h5_own(store->arena, H5Fopen(store->path, H5F_ACC_RDONLY, access));
    if (store->file < 0)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "HDF5 cannot open %s", store->path);
    return NATVI_OK;
}

natvi_status nv_store_attach(nv_arena *arena, MPI_Comm comm, const char *path, nv_store **store,
                             natvi_error *error)
{
    nv_store *made = NV_NEW(arena, nv_store, 1);
    const char *kept_path = nv_format(arena, "%s", path);
    NV_TRY(nv_agree(comm, nv_arena_check(arena, error), error));
    *made = (nv_store){.arena = arena, .comm = comm, .path = kept_path};
    NV_TRY(nv_agree(comm, open_file(made, error), error));
    *store = made;
    return NATVI_OK;
}

static natvi_status missing(const nv_store *store, const char *name, natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s has no \"%s\", so it is from another kind of run or version of natvi",
                   store->path, name);
}

static natvi_status was_read(const nv_store *store, const char *name, bool read, natvi_error *error)
{
    if (!read)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot read \"%s\" from %s", name,
                       store->path);
    return NATVI_OK;
}

static hid_t open_set(const nv_store *store, nv_arena *scratch, const char *group, const char *name)
{
    nv_h5_silence(scratch);
    const char *place = nv_format(scratch, "%s/%s", group, name);
    return nv_h5_own(scratch, H5Dopen2(store->file, place, H5P_DEFAULT));
}

natvi_status nv_store_get_number(const nv_store *store, const char *name, double *value,
                                 natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_h5_silence(&scratch);
    const hid_t attribute = nv_h5_own(&scratch, H5Aopen(store->file, name, H5P_DEFAULT));
    if (attribute < 0)
        return nv_agree(store->comm, missing(store, name, error), error);
    const bool read = H5Aread(attribute, H5T_NATIVE_DOUBLE, value) >= 0;
    return nv_agree(store->comm, was_read(store, name, read, error), error);
}

static natvi_status read_text(const nv_store *store, const char *name, const char **value,
                              natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const hid_t set = open_set(store, &scratch, "texts", name);
    if (set < 0)
        return missing(store, name, error);
    const hid_t type = nv_h5_own(&scratch, H5Dget_type(set));
    char *text = NV_NEW(store->arena, char, (int64_t)H5Tget_size(type) + 1);
    NV_TRY(nv_arena_check(store->arena, error));
    *value = text;
    const bool read = H5Dread(set, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text) >= 0;
    return was_read(store, name, read, error);
}

natvi_status nv_store_get_text(const nv_store *store, const char *name, const char **value,
                               natvi_error *error)
{
    return nv_agree(store->comm, read_text(store, name, value, error), error);
}

static natvi_status read_shape(const nv_store *store, nv_arena *scratch, hid_t set,
                               const char *name, hsize_t *shape, natvi_error *error)
{
    const hid_t space = nv_h5_own(scratch, H5Dget_space(set));
    return H5Sget_simple_extent_dims(space, shape, NULL) == 2 ? NATVI_OK
                                                              : missing(store, name, error);
}

natvi_status nv_store_get_columns(const nv_store *store, const char *name, int64_t *columns,
                                  natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    hsize_t shape[H5S_MAX_RANK] = {0};
    const hid_t set = open_set(store, &scratch, "arrays", name);
    const natvi_status status = read_shape(store, &scratch, set, name, shape, error);
    *columns = (int64_t)shape[1];
    return nv_agree(store->comm, status, error);
}

static natvi_status check_shape(const nv_store *store, nv_arena *scratch, hid_t set,
                                const nv_store_array *array, natvi_error *error)
{
    hsize_t shape[H5S_MAX_RANK] = {0};
    NV_TRY(read_shape(store, scratch, set, array->name, shape, error));
    if ((int64_t)shape[0] != array->rows || (int64_t)shape[1] != array->columns)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "\"%s\" in %s is %" PRId64 " x %" PRId64 ", but this run needs %" PRId64
                       " x %" PRId64,
                       array->name, store->path, (int64_t)shape[0], (int64_t)shape[1], array->rows,
                       array->columns);
    return NATVI_OK;
}

natvi_status nv_store_get_array(const nv_store *store, const nv_store_array *array,
                                natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const hid_t set = open_set(store, &scratch, "arrays", array->name);
    NV_TRY(nv_agree(store->comm, check_shape(store, &scratch, set, array, error), error));
    const bool read = nv_store_move_rows(array, &(nv_store_transfer){.set = set});
    return nv_agree(store->comm, was_read(store, array->name, read, error), error);
}
