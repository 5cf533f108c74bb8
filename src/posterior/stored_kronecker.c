#include "posterior/stored_kronecker.h"

void nv_kronecker_write(nv_netcdf *file, hid_t group, const nv_kronecker_spec *spec)
{
    nv_netcdf_text_attribute(file, group, "left_structure", spec->sides[0]);
    nv_netcdf_text_attribute(file, group, "right_structure", spec->sides[1]);
    nv_netcdf_attribute(file, group, "side_rank", H5T_NATIVE_INT64, 2, spec->rank);
    nv_netcdf_vector(file, group, "side_lengths", H5T_NATIVE_INT64,
                     nv_netcdf_dimension(file, group, "side", 2 * spec->count), spec->shapes);
}

natvi_status nv_kronecker_read(const nv_netcdf_reader *file, nv_kronecker_spec *spec,
                               natvi_error *error)
{
    static const char group[] = "/approximation";
    static const char path[] = "/approximation/side_lengths";
    int64_t count = -1;
    void *lengths = NULL;
    NV_TRY(nv_netcdf_get_text(file, group, "left_structure", &spec->sides[0], error));
    NV_TRY(nv_netcdf_get_text(file, group, "right_structure", &spec->sides[1], error));
    NV_TRY(nv_netcdf_get_numbers(file, group, "side_rank", H5T_NATIVE_INT64, 2, spec->rank, error));
    NV_TRY(nv_netcdf_get_vector(file, path, H5T_NATIVE_INT64, &count, &lengths, error));
    spec->shapes = lengths;
    spec->count = count / 2;
    return count >= 2 && count % 2 == 0 ? NATVI_OK : NV_DAMAGED(file, path, error);
}
