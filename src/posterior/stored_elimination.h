/* The pattern of a sparse factor. */
#ifndef NATVI_POSTERIOR_STORED_ELIMINATION_H
#define NATVI_POSTERIOR_STORED_ELIMINATION_H

#include "io/hdf5/netcdf.h"
#include "io/hdf5/netcdf_read.h"
#include "structure/structure.h"

void nv_elimination_write(nv_netcdf *file, hid_t group, int64_t p, const nv_elimination *self);

/* Checks only the lengths. */
natvi_status nv_elimination_read(const nv_netcdf_reader *file, const char *group, int64_t p,
                                 nv_elimination *self, natvi_error *error);

#endif
