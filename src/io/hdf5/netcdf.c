/* The conventions are those of "The NetCDF-4 Format", in the netCDF User's Guide. */
#include "io/hdf5/netcdf.h"

#include "base/linear.h"
#include "io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <hdf5_hl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

enum {
    BLOCK = 4096 /* coordinates written at once */
};

struct nv_netcdf {
    nv_arena *handles; /* all that is open in HDF5 */
    const char *path;
    const char *temporary; /* NULL once it is renamed */
    int descriptor;
    int disk_failure; /* an errno, or 0 */
    bool failed;      /* in HDF5 */
    hid_t root, text_type, group_properties, variable_properties, transfer;
};

static void expect(nv_netcdf *file, int64_t outcome)
{
    file->failed = file->failed || outcome < 0;
}

static hid_t keep(nv_netcdf *file, hid_t id)
{
    id = nv_h5_own(file->handles, id);
    expect(file, id);
    return id;
}

static bool sound(const nv_netcdf *file)
{
    return !file->failed && !file->disk_failure;
}

static void release_work(nv_netcdf *file, nv_arena *work)
{
    file->failed = file->failed || work->failed;
    nv_arena_release(work);
}

static void discard(void *resource)
{
    const nv_netcdf *file = resource;
    if (file->descriptor >= 0)
        close(file->descriptor);
    if (file->temporary)
        unlink(file->temporary);
}

static hid_t creation_properties(nv_netcdf *file, hid_t kind)
{
    const unsigned order = H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED;
    const hid_t properties = keep(file, H5Pcreate(kind));
    expect(file, H5Pset_obj_track_times(properties, false));
    expect(file, H5Pset_attr_creation_order(properties, order));
    if (kind != H5P_DATASET_CREATE)
        expect(file, H5Pset_link_creation_order(properties, order));
    return properties;
}

static void start(nv_netcdf *file, hid_t access)
{
    const hid_t creation = creation_properties(file, H5P_FILE_CREATE);
    file->root = keep(file, H5Fcreate(file->temporary, H5F_ACC_TRUNC, creation, access));
    file->group_properties = creation_properties(file, H5P_GROUP_CREATE);
    file->variable_properties = creation_properties(file, H5P_DATASET_CREATE);
    /* Each write that converts its values clears a buffer, which by default is 1 MB. */
    file->transfer = keep(file, H5Pcreate(H5P_DATASET_XFER));
    expect(file, H5Pset_buffer(file->transfer, BLOCK * sizeof(int64_t), NULL, NULL));
    file->text_type = keep(file, H5Tcopy(H5T_C_S1));
    expect(file, H5Tset_size(file->text_type, H5T_VARIABLE));
    expect(file, H5Tset_cset(file->text_type, H5T_CSET_UTF8));
}

const char *nv_netcdf_temporary(nv_arena *arena, const char *path)
{
    return nv_format(arena, "%s.partial", path);
}

natvi_status nv_disk_failure(const char *path, int cause, natvi_error *error)
{
    return NV_FAIL(error, NATVI_SYSTEM_FAILURE,
                   "cannot write %s: %s; check the folder, its free space and your quota, or name "
                   "another output",
                   path, strerror(cause));
}

natvi_status nv_netcdf_create(nv_arena *arena, const char *path, nv_netcdf **file,
                              natvi_error *error)
{
    nv_netcdf *self = NV_NEW(arena, nv_netcdf, 1);
    const char *name = nv_format(arena, "%s", path);
    const char *temporary = nv_netcdf_temporary(arena, path);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_netcdf){.path = name, .temporary = temporary};
    unlink(temporary); /* left by a job that was killed */
    self->descriptor = open(temporary, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (self->descriptor < 0)
        return nv_disk_failure(path, errno, error);
    nv_arena_defer(arena, discard, self);
    self->handles = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    nv_h5_silence(self->handles);
    const hid_t access = nv_netcdf_driver(self->handles, self->descriptor, &self->disk_failure);
    /* HDF5 1.8's format checksums its metadata, and has no limit on an attribute's size. */
    expect(self, H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
    start(self, access);
    *file = self;
    return nv_netcdf_check(self, error);
}

natvi_status nv_netcdf_check(const nv_netcdf *file, natvi_error *error)
{
    if (file->disk_failure)
        return nv_disk_failure(file->path, file->disk_failure, error);
    if (file->failed)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE,
                       "cannot write %s: HDF5 failed, perhaps for lack of memory", file->path);
    return NATVI_OK;
}

natvi_status nv_netcdf_commit(nv_netcdf *file, natvi_error *error)
{
    expect(file, H5Fflush(file->root, H5F_SCOPE_LOCAL));
    release_work(file, file->handles);
    if (close(file->descriptor) != 0 && !file->disk_failure)
        file->disk_failure = errno;
    file->descriptor = -1;
    NV_TRY(nv_netcdf_check(file, error));
    NV_TRY(nv_file_commit(file->temporary, file->path, error));
    file->temporary = NULL;
    return NATVI_OK;
}

natvi_status nv_netcdf_create_image(nv_arena *arena, nv_netcdf **file, natvi_error *error)
{
    nv_netcdf *self = NV_NEW(arena, nv_netcdf, 1);
    nv_arena *handles = nv_arena_child(arena);
    /* HDF5 wants a name that no other image has, and no file can have. */
    const char *name = nv_format(arena, "/dev/null/%p", (void *)self);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_netcdf){.handles = handles, .path = "a file in memory", .temporary = name};
    nv_h5_silence(handles);
    /* The oldest format: with a later one, HDF5 1.10.8 makes an image that it cannot open. */
    const hid_t access = keep(self, H5Pcreate(H5P_FILE_ACCESS));
    expect(self, H5Pset_fapl_core(access, 1U << 16U, false));
    start(self, access);
    *file = self;
    return nv_netcdf_check(self, error);
}

natvi_status nv_netcdf_image(nv_arena *arena, nv_netcdf *file, double **words, int64_t *count,
                             natvi_error *error)
{
    expect(file, H5Fflush(file->root, H5F_SCOPE_LOCAL));
    *count = H5Fget_file_image(file->root, NULL, 0) / (int64_t)sizeof **words + 1;
    *words = NV_NEW(arena, double, *count);
    NV_TRY(nv_arena_check(arena, error));
    expect(file, H5Fget_file_image(file->root, *words, (size_t)*count * sizeof **words));
    release_work(file, file->handles);
    return nv_netcdf_check(file, error);
}

hid_t nv_netcdf_root(const nv_netcdf *file)
{
    return file->root;
}

hid_t nv_netcdf_group(nv_netcdf *file, const char *name)
{
    return keep(file,
                H5Gcreate2(file->root, name, H5P_DEFAULT, file->group_properties, H5P_DEFAULT));
}

static hid_t create_array(nv_netcdf *file, hid_t group, const char *name, hid_t type, int rank,
                          const hsize_t *shape)
{
    if (!sound(file))
        return H5I_INVALID_HID;
    const hid_t space = H5Screate_simple(rank, shape, NULL);
    const hid_t array = keep(file, H5Dcreate2(group, name, type, space, H5P_DEFAULT,
                                              file->variable_properties, H5P_DEFAULT));
    H5Sclose(space);
    return array;
}

static int64_t length_of(nv_netcdf *file, hid_t dimension)
{
    const hid_t space = H5Dget_space(dimension);
    const int64_t length = H5Sget_simple_extent_npoints(space);
    expect(file, H5Sclose(space));
    return nv_max(length, 0);
}

static hid_t create_scale(nv_netcdf *file, hid_t group, const char *name, hid_t type,
                          int64_t length, const char *title)
{
    const hid_t scale = create_array(file, group, name, type, 1, &(hsize_t){(hsize_t)length});
    expect(file, H5DSset_scale(scale, title));
    return scale;
}

hid_t nv_netcdf_dimension(nv_netcdf *file, hid_t group, const char *name, int64_t length)
{
    if (H5Lexists(group, name, H5P_DEFAULT) > 0)
        return keep(file, H5Dopen2(group, name, H5P_DEFAULT));
    char title[80];
    (void)snprintf(title, sizeof title,
                   "This is a netCDF dimension but not a netCDF variable.%10" PRId64, length);
    return create_scale(file, group, name, H5T_NATIVE_FLOAT, length, title);
}

hid_t nv_netcdf_numbered(nv_netcdf *file, hid_t group, const char *name, int64_t length,
                         int64_t first)
{
    const hid_t scale = create_scale(file, group, name, H5T_NATIVE_INT64, length, name);
    int64_t numbers[BLOCK];
    for (int64_t done = 0; done < length && sound(file); done += BLOCK) {
        const nv_netcdf_rows rows = {.first = done, .count = nv_min(BLOCK, length - done)};
        for (int64_t i = 0; i < rows.count; i++)
            numbers[i] = first + done + i;
        nv_netcdf_put(file, scale, rows, H5T_NATIVE_INT64, numbers);
    }
    return scale;
}

/* NULL if memory runs out. */
static const char **as_utf8(nv_arena *arena, int64_t count, const char *const *texts)
{
    const char **valid = NV_NEW(arena, const char *, count);
    for (int64_t i = 0; valid && i < count; i++)
        valid[i] = nv_netcdf_text(arena, texts[i]);
    return valid;
}

static void put_texts(nv_netcdf *file, hid_t variable, int64_t length, const char *const *texts)
{
    nv_arena work = {0};
    for (int64_t done = 0; done < length && sound(file); done += BLOCK) {
        const nv_netcdf_rows rows = {.first = done, .count = nv_min(BLOCK, length - done)};
        nv_netcdf_put(file, variable, rows, file->text_type,
                      as_utf8(&work, rows.count, texts + done));
        release_work(file, &work);
    }
}

hid_t nv_netcdf_labelled(nv_netcdf *file, hid_t group, const char *name, int64_t length,
                         const char *const *labels)
{
    const hid_t scale = create_scale(file, group, name, file->text_type, length, name);
    put_texts(file, scale, length, labels);
    return scale;
}

hid_t nv_netcdf_variable(nv_netcdf *file, hid_t group, const char *name, hid_t type, int rank,
                         const hid_t *dimensions)
{
    hsize_t shape[NV_NETCDF_LARGEST_RANK] = {0};
    for (int axis = 0; axis < rank; axis++)
        shape[axis] = (hsize_t)length_of(file, dimensions[axis]);
    const hid_t variable = create_array(file, group, name, type, rank, shape);
    for (int axis = 0; axis < rank && sound(file); axis++)
        expect(file, H5DSattach_scale(variable, dimensions[axis], (unsigned)axis));
    return variable;
}

void nv_netcdf_vector(nv_netcdf *file, hid_t group, const char *name, hid_t type, hid_t dimension,
                      const void *values)
{
    const hid_t variable = nv_netcdf_variable(file, group, name, type, 1, &dimension);
    nv_netcdf_put(file, variable, (nv_netcdf_rows){.count = length_of(file, dimension)}, type,
                  values);
}

void nv_netcdf_text_vector(nv_netcdf *file, hid_t group, const char *name, hid_t dimension,
                           const char *const *texts)
{
    const hid_t variable = nv_netcdf_variable(file, group, name, file->text_type, 1, &dimension);
    put_texts(file, variable, length_of(file, dimension), texts);
}

void nv_netcdf_put(nv_netcdf *file, hid_t variable, nv_netcdf_rows rows, hid_t type,
                   const void *values)
{
    if (!file || !sound(file))
        return;
    nv_arena work = {0};
    const hid_t space = nv_h5_own(&work, H5Dget_space(variable));
    hsize_t start[NV_NETCDF_LARGEST_RANK] = {0};
    hsize_t count[NV_NETCDF_LARGEST_RANK] = {0};
    const int rank = H5Sget_simple_extent_dims(space, count, NULL);
    expect(file, rank);
    for (int axis = 0; axis < rows.axis; axis++) {
        start[axis] = (hsize_t)rows.outer;
        count[axis] = 1;
    }
    start[rows.axis] = (hsize_t)rows.first;
    count[rows.axis] = (hsize_t)rows.count;
    if (rows.columns > 0) {
        start[rows.axis + 1] = (hsize_t)rows.first_column;
        count[rows.axis + 1] = (hsize_t)rows.columns;
    }
    hsize_t used[2] = {(hsize_t)rows.count, 1};
    for (int axis = rows.axis + 1; axis < rank; axis++)
        used[1] *= count[axis];
    if (used[0] > 0 && used[1] > 0) {
        const hsize_t held[2] = {used[0], rows.stride ? (hsize_t)rows.stride : used[1]};
        const hsize_t origin[2] = {0, 0};
        const hid_t memory = nv_h5_own(&work, H5Screate_simple(2, held, NULL));
        expect(file, H5Sselect_hyperslab(memory, H5S_SELECT_SET, origin, NULL, used, NULL));
        expect(file, H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, count, NULL));
        expect(file, H5Dwrite(variable, type, memory, space, file->transfer, values));
    }
    release_work(file, &work);
}

/* Closes `space`. */
static void put_attribute(nv_netcdf *file, hid_t object, const char *name, hid_t type, hid_t space,
                          const void *values)
{
    if (sound(file)) {
        const hid_t attribute = H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
        if (H5Sget_simple_extent_npoints(space) > 0)
            expect(file, H5Awrite(attribute, type, values));
        expect(file, H5Aclose(attribute));
    }
    H5Sclose(space);
}

static hid_t list_space(int64_t count)
{
    return count ? H5Screate_simple(1, &(hsize_t){(hsize_t)count}, NULL) : H5Screate(H5S_NULL);
}

void nv_netcdf_attribute(nv_netcdf *file, hid_t object, const char *name, hid_t type, int64_t count,
                         const void *values)
{
    put_attribute(file, object, name, type, count == 1 ? H5Screate(H5S_SCALAR) : list_space(count),
                  values);
}

void nv_netcdf_text_attribute(nv_netcdf *file, hid_t object, const char *name, const char *text)
{
    nv_arena work = {0};
    nv_netcdf_attribute(file, object, name, file->text_type, 1, as_utf8(&work, 1, &text));
    release_work(file, &work);
}

void nv_netcdf_list_attribute(nv_netcdf *file, hid_t object, const char *name, int64_t count,
                              const char *const *texts)
{
    nv_arena work = {0};
    /* R's ncdf4 fails on an empty list of strings, but not on one of numbers. */
    put_attribute(file, object, name, count > 0 ? file->text_type : H5T_NATIVE_DOUBLE,
                  list_space(count), as_utf8(&work, count, texts));
    release_work(file, &work);
}
