/* Writing HDF5 that is also netCDF-4: every axis of every array has a dimension scale, and the
 * order of creation is tracked. One process writes the file, under a temporary name.
 *
 * A failure is remembered, and later calls do no harm, so make several and then nv_netcdf_check().
 * The file owns the identifiers that it returns. Types are HDF5's native ones. */
#ifndef NATVI_IO_HDF5_NETCDF_H
#define NATVI_IO_HDF5_NETCDF_H

#include "io/hdf5/hdf5.h"
#include "io/text/span.h"

#define NV_NETCDF_LARGEST_RANK 8

typedef struct nv_netcdf nv_netcdf;

const char *nv_netcdf_temporary(nv_arena *arena, const char *path);

/* Reports that writing `path` failed with the errno `cause`. */
natvi_status nv_disk_failure(const char *path, int cause, natvi_error *error);

/* Releasing `arena` before nv_netcdf_commit() removes the temporary file. */
natvi_status nv_netcdf_create(nv_arena *arena, const char *path, nv_netcdf **file,
                              natvi_error *error);

natvi_status nv_netcdf_check(const nv_netcdf *file, natvi_error *error);

/* Closes the file and gives it its name. */
natvi_status nv_netcdf_commit(nv_netcdf *file, natvi_error *error);

/* A file in memory, and in place of nv_netcdf_commit() its bytes, padded to `count` words. */
natvi_status nv_netcdf_create_image(nv_arena *arena, nv_netcdf **file, natvi_error *error);
natvi_status nv_netcdf_image(nv_arena *arena, nv_netcdf *file, double **words, int64_t *count,
                             natvi_error *error);

hid_t nv_netcdf_root(const nv_netcdf *file);
hid_t nv_netcdf_group(nv_netcdf *file, const char *name);

/* A dimension without coordinates; or the group's dimension of that name, if it has one. */
hid_t nv_netcdf_dimension(nv_netcdf *file, hid_t group, const char *name, int64_t length);
/* A dimension whose coordinates are first, first + 1, ... */
hid_t nv_netcdf_numbered(nv_netcdf *file, hid_t group, const char *name, int64_t length,
                         int64_t first);
hid_t nv_netcdf_labelled(nv_netcdf *file, hid_t group, const char *name, int64_t length,
                         const char *const *labels);

hid_t nv_netcdf_variable(nv_netcdf *file, hid_t group, const char *name, hid_t type, int rank,
                         const hid_t *dimensions);
/* Makes and fills a variable of one dimension. */
void nv_netcdf_vector(nv_netcdf *file, hid_t group, const char *name, hid_t type, hid_t dimension,
                      const void *values);
void nv_netcdf_text_vector(nv_netcdf *file, hid_t group, const char *name, hid_t dimension,
                           const char *const *texts);

/* Consecutive indices along one axis of a variable, at index `outer` of any earlier axes. */
typedef struct {
    int axis;
    int64_t first, count;
    int64_t stride; /* elements from one index to the next in memory; 0 if they are packed */
    int64_t outer;
    int64_t first_column, columns; /* a part of the next axis; or zeros for all of it */
} nv_netcdf_rows;

/* `type` is that of `values`, which are converted to the variable's. A NULL file takes nothing. */
void nv_netcdf_put(nv_netcdf *file, hid_t variable, nv_netcdf_rows rows, hid_t type,
                   const void *values);

/* Attributes of a group or variable. A list may be empty, and a text of any length. */
void nv_netcdf_attribute(nv_netcdf *file, hid_t object, const char *name, hid_t type, int64_t count,
                         const void *values);
void nv_netcdf_text_attribute(nv_netcdf *file, hid_t object, const char *name, const char *text);
void nv_netcdf_list_attribute(nv_netcdf *file, hid_t object, const char *name, int64_t count,
                              const char *const *texts);

/* Access properties, through netcdf_driver.c, for creating a file in `descriptor`, which is open
 * and empty and which the caller closes. *failure receives the first errno. Both outlive `arena`.
 * Negative on failure. */
hid_t nv_netcdf_driver(nv_arena *arena, int descriptor, int *failure);

/* `text` if it is UTF-8, or else a copy that is. */
const char *nv_netcdf_text(nv_arena *arena, const char *text);

/* A legal name that is like `wanted`, and is none of the `count` in `taken`. */
const char *nv_netcdf_name(nv_arena *arena, const char *wanted, const char *const *taken,
                           int64_t count);

#endif
