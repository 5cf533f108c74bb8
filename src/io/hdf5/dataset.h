/* Opening a user's HDF5 file, and the data sets in it. Failures are NATVI_BAD_INPUT. */
#ifndef NATVI_IO_HDF5_DATASET_H
#define NATVI_IO_HDF5_DATASET_H

#include "io/hdf5/hdf5.h"

typedef struct {
    hid_t id, type;
    H5T_class_t kind;
    int rank;
    hsize_t shape[H5S_MAX_RANK];
} nv_dataset;

/* The members of a group: in the order of creation if that is tracked, and otherwise by name. */
typedef struct {
    int64_t count;
    const char **links; /* as they are stored */
    const char **names; /* in UTF-8 */
} nv_members;

/* Whether `name` is FILE:/inside for a file that exists, or is an HDF5 file and so stands for its
 * root. If so, finds the two parts. */
bool nv_dataset_locate(nv_arena *arena, const char *name, const char **path, const char **inside);

/* Opens the group or data set `inside` the file, until `arena` is released. Silence HDF5 first. */
natvi_status nv_dataset_find(nv_arena *arena, const char *path, const char *inside, hid_t *object,
                             natvi_error *error);

/* Returns false unless `object` is a data set. */
bool nv_dataset_describe(nv_arena *arena, hid_t object, nv_dataset *set);

/* Returns false if the group cannot be read. */
bool nv_dataset_members(nv_arena *arena, hid_t group, nv_members *members);

natvi_status nv_dataset_unreadable(const char *path, const char *name, natvi_error *error);

#endif
