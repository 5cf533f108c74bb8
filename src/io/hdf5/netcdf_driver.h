/* A serial HDF5 file driver that keeps disk errors to itself.
 *
 * HDF5 cannot close a file that it failed to flush: it leaves a freed object in its tables, and the
 * process crashes at exit. This driver records the first error, drops all later writes and reports
 * success, so the file always closes. It takes no locks, which some cluster file systems refuse. */
#ifndef NATVI_IO_HDF5_NETCDF_DRIVER_H
#define NATVI_IO_HDF5_NETCDF_DRIVER_H

#include "io/hdf5/hdf5.h"

/* Access properties for creating a file in `descriptor`, which is open and empty and which the
 * caller closes. *failure receives the first errno. Both outlive `arena`. Negative on failure. */
hid_t nv_netcdf_driver(nv_arena *arena, int descriptor, int *failure);

#endif
