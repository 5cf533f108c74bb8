/* Reading what io/hdf5/netcdf.h wrote, without trusting it. Arrays and groups go by their full
 * paths. Whatever is missing, unreadable, or of another type or shape is NATVI_BAD_INPUT. */
#ifndef NATVI_IO_HDF5_NETCDF_READ_H
#define NATVI_IO_HDF5_NETCDF_READ_H

#include "io/hdf5/netcdf.h"

typedef struct {
    nv_arena *arena; /* closes the file, and owns the texts and arrays that are returned */
    const char *path;
    hid_t id;
    uint64_t device, inode;
} nv_netcdf_reader;

/* Says that `what` in the file is not as it was written. Has the value NATVI_BAD_INPUT. */
#define NV_DAMAGED(file, what, error)                                                              \
    NV_FAIL((error), NATVI_BAD_INPUT,                                                              \
            "%s is damaged: %s is missing, unreadable or inconsistent; copy the file again, or "   \
            "repeat the run that wrote it",                                                        \
            (file)->path, (what))

natvi_status nv_netcdf_open(nv_arena *arena, const char *path, nv_netcdf_reader *file,
                            natvi_error *error);

/* Opens a copy of an image from nv_netcdf_image() that lay within `outer`. */
natvi_status nv_netcdf_open_image(const nv_netcdf_reader *outer, double *words, int64_t count,
                                  nv_netcdf_reader *file, natvi_error *error);

/* Whether `path` now leads to this file. */
bool nv_netcdf_is(const nv_netcdf_reader *file, const char *path);

/* Whether the root has this group or array, or this attribute. */
bool nv_netcdf_has(const nv_netcdf_reader *file, const char *name);
bool nv_netcdf_has_attribute(const nv_netcdf_reader *file, const char *name);

/* An entry of `shape` that is negative is filled in; any other must match. */
natvi_status nv_netcdf_shape(const nv_netcdf_reader *file, const char *name, int rank,
                             int64_t *shape, natvi_error *error);

/* A box within an array of numbers. */
typedef struct {
    int rank;
    int64_t first[NV_NETCDF_LARGEST_RANK], count[NV_NETCDF_LARGEST_RANK];
} nv_netcdf_box;

natvi_status nv_netcdf_get(const nv_netcdf_reader *file, const char *name, nv_netcdf_box box,
                           hid_t type, void *values, natvi_error *error);

/* For an array (chains, rows, ...) of doubles: `count` elements of each row from `first` on,
 * counted as if all the later axes were one. `values` is chains x rows x count. */
natvi_status nv_netcdf_get_columns(const nv_netcdf_reader *file, const char *name, int64_t first,
                                   int64_t count, double *values, natvi_error *error);

/* A whole array of one axis. *length is treated like a shape. */
natvi_status nv_netcdf_get_vector(const nv_netcdf_reader *file, const char *name, hid_t type,
                                  int64_t *length, void **values, natvi_error *error);
natvi_status nv_netcdf_get_texts(const nv_netcdf_reader *file, const char *name, int64_t length,
                                 const char ***texts, natvi_error *error);

natvi_status nv_netcdf_get_numbers(const nv_netcdf_reader *file, const char *group,
                                   const char *name, hid_t type, int64_t count, void *values,
                                   natvi_error *error);
natvi_status nv_netcdf_get_text(const nv_netcdf_reader *file, const char *group, const char *name,
                                const char **text, natvi_error *error);
natvi_status nv_netcdf_get_list(const nv_netcdf_reader *file, const char *group, const char *name,
                                int64_t *count, const char ***texts, natvi_error *error);

#endif
