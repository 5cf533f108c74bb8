/* A layout's standardisation of random effects, in the group /standardisation. */
#ifndef NATVI_POSTERIOR_STORED_STANDARDISATION_H
#define NATVI_POSTERIOR_STORED_STANDARDISATION_H

#include "effects/standardisation.h"
#include "io/hdf5/netcdf_read.h"

void nv_standardisation_write(nv_netcdf *file, const nv_standardisation *self);

natvi_status nv_standardisation_read(const nv_netcdf_reader *file, int64_t dimension,
                                     nv_standardisation **standardisation, natvi_error *error);

#endif
