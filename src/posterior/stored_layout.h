/* A model's layout, as /approximation holds it. */
#ifndef NATVI_POSTERIOR_STORED_LAYOUT_H
#define NATVI_POSTERIOR_STORED_LAYOUT_H

#include "io/hdf5/netcdf_read.h"
#include "model/layout.h"

static inline bool nv_has_partner(const nv_variable *variable)
{
    return variable->transform == NV_REMAINDER || variable->transform == NV_SHRUNK ||
           variable->transform == NV_OTHER_PART;
}

/* `arrays` names each variable's array in /posterior. A lack of memory marks `arena`. */
void nv_layout_write(nv_arena *arena, nv_netcdf *file, hid_t group, const nv_layout *layout,
                     const char *const *arrays);

/* Accepts only a layout that keeps the promises of model/layout.h. */
natvi_status nv_layout_read(const nv_netcdf_reader *file, nv_layout *layout, const char ***arrays,
                            natvi_error *error);

#endif
