/* /marginals: each parameter's figures, from more draws than the file stores. */
#ifndef NATVI_POSTERIOR_STORED_MARGINALS_H
#define NATVI_POSTERIOR_STORED_MARGINALS_H

#include "io/hdf5/netcdf_read.h"

/* `table` is parameters x NV_FIGURES. */
void nv_marginals_write(nv_netcdf *file, int64_t parameters, const double *table);

/* Says whether the file has the group, and checks its shapes. */
natvi_status nv_marginals_find(const nv_netcdf_reader *file, int64_t parameters, bool *found,
                               natvi_error *error);

/* `figures` is NV_FIGURES x count. */
natvi_status nv_marginals_read(const nv_netcdf_reader *file, int64_t first, int64_t count,
                               double *figures, natvi_error *error);

#endif
