#include "io/hdf5/netcdf_read.h"

#include <errno.h>
#include <hdf5_hl.h>
#include <sys/stat.h>
#include <unistd.h>

/* An arena for one call's identifiers. HDF5 is quiet only that long, since a host program may keep
 * the file open while it uses HDF5 itself. */
static nv_arena begin(void)
{
    nv_arena work = {0};
    nv_h5_silence(&work);
    return work;
}

static natvi_status end(const nv_arena *work, bool succeeded, const nv_netcdf_reader *file,
                        const char *name, natvi_error *error)
{
    NV_TRY(nv_arena_check(work->failed ? work : file->arena, error));
    return succeeded ? NATVI_OK : NV_DAMAGED(file, name, error);
}

static herr_t pass_over(hid_t object, const char *name, const H5A_info_t *info, void *context)
{
    (void)object, (void)name, (void)info, (void)context;
    return 0;
}

/* HDF5 opens a file without reading its root. */
static bool root_is_whole(hid_t file)
{
    return H5Aiterate2(file, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, pass_over, NULL) >= 0;
}

natvi_status nv_netcdf_open(nv_arena *arena, const char *path, nv_netcdf_reader *file,
                            natvi_error *error)
{
    struct stat info;
    if (stat(path, &info) != 0 || access(path, R_OK) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "cannot read %s: %s", path, strerror(errno));
    nv_arena work NV_SCOPED = begin();
    const hid_t properties = nv_h5_unlocked_access(&work);
    /* Read ahead by a page only: a few columns of a wide array are far apart. */
    H5Pset_sieve_buf_size(properties, 4096);
    const bool hdf5 = S_ISREG(info.st_mode) && H5Fis_hdf5(path) > 0;
    *file = (nv_netcdf_reader){arena, nv_format(arena, "%s", path), H5I_INVALID_HID, info.st_dev,
                               info.st_ino};
    if (hdf5)
        file->id = nv_h5_own(arena, H5Fopen(path, H5F_ACC_RDONLY, properties));
    const bool whole = root_is_whole(file->id);
    NV_TRY(end(&work, true, file, path, error));
    if (!hdf5)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is not an HDF5 file; name the .h5 file that `natvi run` wrote", path);
    if (!whole)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is truncated or damaged; copy the file again, or repeat the run that "
                       "wrote it",
                       path);
    return NATVI_OK;
}

natvi_status nv_netcdf_open_image(const nv_netcdf_reader *outer, double *words, int64_t count,
                                  nv_netcdf_reader *file, natvi_error *error)
{
    nv_arena work NV_SCOPED = begin();
    *file = *outer;
    file->id = nv_h5_own(file->arena, H5LTopen_file_image(words, (size_t)count * sizeof *words, 0));
    return end(&work, root_is_whole(file->id), file, "a file within it", error);
}

bool nv_netcdf_is(const nv_netcdf_reader *file, const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 && info.st_dev == file->device && info.st_ino == file->inode;
}

bool nv_netcdf_has(const nv_netcdf_reader *file, const char *name)
{
    nv_arena quiet NV_SCOPED = {0};
    nv_h5_silence(&quiet);
    return H5Lexists(file->id, name, H5P_DEFAULT) > 0;
}

bool nv_netcdf_has_attribute(const nv_netcdf_reader *file, const char *name)
{
    nv_arena quiet NV_SCOPED = {0};
    nv_h5_silence(&quiet);
    return H5Aexists(file->id, name) > 0;
}

static hid_t open_array(nv_arena *work, const nv_netcdf_reader *file, const char *name)
{
    return nv_h5_own(work, H5Dopen2(file->id, name, H5P_DEFAULT));
}

natvi_status nv_netcdf_shape(const nv_netcdf_reader *file, const char *name, int rank,
                             int64_t *shape, natvi_error *error)
{
    nv_arena work NV_SCOPED = begin();
    const hid_t space = nv_h5_own(&work, H5Dget_space(open_array(&work, file, name)));
    hsize_t found[H5S_MAX_RANK];
    bool fits = H5Sget_simple_extent_dims(space, found, NULL) == rank;
    for (int axis = 0; fits && axis < rank; axis++) {
        fits = found[axis] <= INT64_MAX && (shape[axis] < 0 || found[axis] == (hsize_t)shape[axis]);
        shape[axis] = (int64_t)found[axis];
    }
    return end(&work, fits, file, name, error);
}

natvi_status nv_netcdf_get(const nv_netcdf_reader *file, const char *name, nv_netcdf_box box,
                           hid_t type, void *values, natvi_error *error)
{
    hsize_t first[NV_NETCDF_LARGEST_RANK];
    hsize_t count[NV_NETCDF_LARGEST_RANK];
    for (int axis = 0; axis < box.rank; axis++) {
        if (box.count[axis] == 0)
            return NATVI_OK;
        first[axis] = (hsize_t)box.first[axis];
        count[axis] = (hsize_t)box.count[axis];
    }
    nv_arena work NV_SCOPED = begin();
    const hid_t array = open_array(&work, file, name);
    const hid_t space = nv_h5_own(&work, H5Dget_space(array));
    const hid_t memory = nv_h5_own(&work, H5Screate_simple(box.rank, count, NULL));
    const bool read = H5Sget_simple_extent_ndims(space) == box.rank &&
                      H5Sselect_hyperslab(space, H5S_SELECT_SET, first, NULL, count, NULL) >= 0 &&
                      H5Dread(array, type, memory, space, H5P_DEFAULT, values) >= 0;
    return end(&work, read, file, name, error);
}

/* Adds to the selection the largest box that begins at column `at` and ends by column `stop`, and
 * returns its columns; or 0 on a failure. */
static hsize_t select_box(hid_t space, int rank, const hsize_t *shape, hsize_t at, hsize_t stop)
{
    hsize_t first[H5S_MAX_RANK] = {0};
    hsize_t count[H5S_MAX_RANK] = {shape[0], shape[1]};
    hsize_t stride = 1;
    hsize_t size = 1;
    for (int axis = rank - 1; axis >= 2; stride *= shape[axis--]) {
        first[axis] = at / stride % shape[axis];
        const hsize_t left = shape[axis] - first[axis];
        const hsize_t wanted = size == stride ? (stop - at) / stride : 1;
        count[axis] = wanted < left ? wanted : left;
        size *= count[axis];
    }
    return H5Sselect_hyperslab(space, H5S_SELECT_OR, first, NULL, count, NULL) >= 0 ? size : 0;
}

natvi_status nv_netcdf_get_columns(const nv_netcdf_reader *file, const char *name, int64_t first,
                                   int64_t count, double *values, natvi_error *error)
{
    nv_arena work NV_SCOPED = begin();
    const hid_t array = open_array(&work, file, name);
    const hid_t space = nv_h5_own(&work, H5Dget_space(array));
    hsize_t shape[H5S_MAX_RANK] = {0};
    const int rank = H5Sget_simple_extent_dims(space, shape, NULL);
    if (rank < 2 || count == 0 || H5Sget_simple_extent_npoints(space) == 0)
        return end(&work, rank >= 2, file, name, error);
    bool read = H5Sselect_none(space) >= 0;
    const hsize_t stop = (hsize_t)first + (hsize_t)count;
    for (hsize_t at = (hsize_t)first; read && at < stop;) {
        const hsize_t size = select_box(space, rank, shape, at, stop);
        read = size > 0;
        at += size;
    }
    const hsize_t held[3] = {shape[0], shape[1], (hsize_t)count};
    const hid_t memory = nv_h5_own(&work, H5Screate_simple(rank == 2 ? 2 : 3, held, NULL));
    read = read && H5Dread(array, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values) >= 0;
    return end(&work, read, file, name, error);
}

natvi_status nv_netcdf_get_vector(const nv_netcdf_reader *file, const char *name, hid_t type,
                                  int64_t *length, void **values, natvi_error *error)
{
    NV_TRY(nv_netcdf_shape(file, name, 1, length, error));
    *values = nv_arena_allocate(file->arena, *length, H5Tget_size(type));
    NV_TRY(nv_arena_check(file->arena, error));
    return nv_netcdf_get(file, name, (nv_netcdf_box){1, {0}, {*length}}, type, *values, error);
}

/* Moves the texts that HDF5 allocated into `arena`. */
static const char **adopt(nv_arena *arena, int64_t count, char **read)
{
    const char **texts = NV_NEW(arena, const char *, count);
    for (int64_t i = 0; i < count; i++) {
        if (texts)
            texts[i] = nv_format(arena, "%s", read[i] ? read[i] : "");
        H5free_memory(read[i]);
    }
    return texts;
}

static bool is_text(hid_t type)
{
    return H5Tget_class(type) == H5T_STRING && H5Tis_variable_str(type) > 0;
}

natvi_status nv_netcdf_get_texts(const nv_netcdf_reader *file, const char *name, int64_t length,
                                 const char ***texts, natvi_error *error)
{
    NV_TRY(nv_netcdf_shape(file, name, 1, &length, error));
    nv_arena work NV_SCOPED = begin();
    const hid_t array = open_array(&work, file, name);
    const hid_t type = nv_h5_own(&work, H5Dget_type(array));
    char **found = NV_NEW(&work, char *, length);
    const bool read =
        found && is_text(type) && H5Dread(array, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, found) >= 0;
    if (read)
        *texts = adopt(file->arena, length, found);
    return end(&work, read, file, name, error);
}

/* *count is negative if there is no such attribute. */
static hid_t open_attribute(nv_arena *work, const nv_netcdf_reader *file, const char *group,
                            const char *name, int64_t *count)
{
    const hid_t attribute =
        nv_h5_own(work, H5Aopen_by_name(file->id, group, name, H5P_DEFAULT, H5P_DEFAULT));
    *count = H5Sget_simple_extent_npoints(nv_h5_own(work, H5Aget_space(attribute)));
    return attribute;
}

natvi_status nv_netcdf_get_numbers(const nv_netcdf_reader *file, const char *group,
                                   const char *name, hid_t type, int64_t count, void *values,
                                   natvi_error *error)
{
    nv_arena work NV_SCOPED = begin();
    int64_t found = 0;
    const hid_t attribute = open_attribute(&work, file, group, name, &found);
    const bool read = found == count && H5Aread(attribute, type, values) >= 0;
    return end(&work, read, file, name, error);
}

natvi_status nv_netcdf_get_list(const nv_netcdf_reader *file, const char *group, const char *name,
                                int64_t *count, const char ***texts, natvi_error *error)
{
    nv_arena work NV_SCOPED = begin();
    const hid_t attribute = open_attribute(&work, file, group, name, count);
    const hid_t type = nv_h5_own(&work, H5Aget_type(attribute));
    char **found =
        *count == 0 || (*count > 0 && is_text(type)) ? NV_NEW(&work, char *, *count) : NULL;
    const bool read = found && (*count == 0 || H5Aread(attribute, type, found) >= 0);
    if (read)
        *texts = adopt(file->arena, *count, found);
    return end(&work, read, file, name, error);
}

natvi_status nv_netcdf_get_text(const nv_netcdf_reader *file, const char *group, const char *name,
                                const char **text, natvi_error *error)
{
    int64_t count = 0;
    const char **texts = NULL;
    NV_TRY(nv_netcdf_get_list(file, group, name, &count, &texts, error));
    if (count != 1)
        return NV_DAMAGED(file, name, error);
    *text = texts[0];
    return NATVI_OK;
}
