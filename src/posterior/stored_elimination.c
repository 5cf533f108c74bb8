#include "posterior/stored_elimination.h"

void nv_elimination_write(nv_netcdf *file, hid_t group, int64_t p, const nv_elimination *self)
{
    nv_netcdf_vector(file, group, "order", H5T_NATIVE_INT64,
                     nv_netcdf_dimension(file, group, "coordinate", p), self->order);
    nv_netcdf_vector(file, group, "column_starts", H5T_NATIVE_INT64,
                     nv_netcdf_dimension(file, group, "column_boundary", p + 1), self->starts);
    nv_netcdf_vector(file, group, "entry_rows", H5T_NATIVE_INT32,
                     nv_netcdf_dimension(file, group, "entry", self->starts[p]), self->rows);
}

natvi_status nv_elimination_read(const nv_netcdf_reader *file, const char *group, int64_t p,
                                 nv_elimination *self, natvi_error *error)
{
    const char *paths[] = {nv_format(file->arena, "%s/order", group),
                           nv_format(file->arena, "%s/column_starts", group),
                           nv_format(file->arena, "%s/entry_rows", group)};
    int64_t counts[] = {p, p + 1, -1};
    void *arrays[3] = {0};
    NV_TRY(nv_arena_check(file->arena, error));
    for (int i = 0; i < 3; i++)
        NV_TRY(nv_netcdf_get_vector(file, paths[i], i < 2 ? H5T_NATIVE_INT64 : H5T_NATIVE_INT32,
                                    counts + i, arrays + i, error));
    *self = (nv_elimination){arrays[0], arrays[1], arrays[2]};
    return self->starts[p] == counts[2] ? NATVI_OK : NV_DAMAGED(file, paths[1], error);
}
