/* Making any bytes into text and names that netCDF's readers accept. */
#ifndef NATVI_IO_HDF5_NETCDF_TEXT_H
#define NATVI_IO_HDF5_NETCDF_TEXT_H

#include "io/text/span.h"

/* `text` if it is UTF-8, or else a copy that is. */
const char *nv_netcdf_text(nv_arena *arena, const char *text);

/* A legal name that is like `wanted`, and is none of the `count` in `taken`. */
const char *nv_netcdf_name(nv_arena *arena, const char *wanted, const char *const *taken,
                           int64_t count);

#endif
