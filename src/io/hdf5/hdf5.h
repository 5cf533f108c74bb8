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

#endif
