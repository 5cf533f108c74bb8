/* The sides and the matrices of a Kronecker structure, in /approximation. */
#ifndef NATVI_POSTERIOR_STORED_KRONECKER_H
#define NATVI_POSTERIOR_STORED_KRONECKER_H

#include "io/hdf5/netcdf_read.h"
#include "structure/structure.h"

void nv_kronecker_write(nv_netcdf *file, hid_t group, const nv_kronecker_spec *spec);

/* nv_structure_create() checks what this reads. */
natvi_status nv_kronecker_read(const nv_netcdf_reader *file, nv_kronecker_spec *spec,
                               natvi_error *error);

#endif
