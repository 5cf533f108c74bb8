/* What all users of HDF5 share: identifiers that an arena closes, and quiet errors. */
#ifndef NATVI_IO_HDF5_HDF5_H
#define NATVI_IO_HDF5_HDF5_H

#include "base/arena.h"

#include <hdf5.h>

/* Has `arena` close an identifier of any kind, and returns it. A negative one, which is how HDF5
 * reports failure, passes through; so calls can be chained and checked at the end. */
hid_t nv_h5_own(nv_arena *arena, hid_t id);

/* Stops HDF5 from printing its error stack until `arena` is released. Call it before opening
 * anything in that arena. */
void nv_h5_silence(nv_arena *arena);

/* File access properties, owned by `arena`, that take no locks: natvi changes no file in place, and
 * many cluster file systems have none. */
hid_t nv_h5_unlocked_access(nv_arena *arena);

/* Opening a user's HDF5 file, and the data sets in it. Failures are NATVI_BAD_INPUT. */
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
