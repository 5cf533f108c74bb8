/* Reading one whole numeric array from a user's HDF5 file. */
#ifndef NATVI_IO_HDF5_ARRAY_H
#define NATVI_IO_HDF5_ARRAY_H

#include "base/arena.h"

/* Reads the data set `name`, which must have `rank` axes and finite values, into `arena`. An entry
 * of `shape` that is negative on entry is filled in; any other must match. */
natvi_status nv_array_read(nv_arena *arena, const char *path, const char *name, int rank,
                           int64_t *shape, double **values, natvi_error *error);

#endif
