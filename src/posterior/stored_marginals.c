#include "posterior/stored_marginals.h"

#include "posterior/marginal.h"

#include <stdio.h>

static const char group_name[] = "marginals";

typedef struct {
    char text[32];
} figure_path;

static figure_path path_of(int figure)
{
    figure_path path;
    (void)snprintf(path.text, sizeof path.text, "/%s/%s", group_name, nv_figure_names[figure]);
    return path;
}

void nv_marginals_write(nv_netcdf *file, int64_t parameters, const double *table)
{
    const hid_t type = H5T_NATIVE_DOUBLE;
    const hid_t group = nv_netcdf_group(file, group_name);
    const hid_t dimension = nv_netcdf_dimension(file, group, "parameter", parameters);
    const nv_netcdf_rows rows = {.count = parameters, .stride = NV_FIGURES};
    for (int f = 0; f < NV_FIGURES; f++) {
        const hid_t array =
            nv_netcdf_variable(file, group, nv_figure_names[f], type, 1, &dimension);
        nv_netcdf_put(file, array, rows, type, table + f);
    }
}

natvi_status nv_marginals_find(const nv_netcdf_reader *file, int64_t parameters, bool *found,
                               natvi_error *error)
{
    *found = nv_netcdf_has(file, group_name);
    for (int f = 0; *found && f < NV_FIGURES; f++)
        NV_TRY(nv_netcdf_shape(file, path_of(f).text, 1, &parameters, error));
    return NATVI_OK;
}

natvi_status nv_marginals_read(const nv_netcdf_reader *file, int64_t first, int64_t count,
                               double *figures, natvi_error *error)
{
    const nv_netcdf_box box = {1, {first}, {count}};
    for (int f = 0; f < NV_FIGURES; f++)
        NV_TRY(nv_netcdf_get(file, path_of(f).text, box, H5T_NATIVE_DOUBLE, figures + f * count,
                             error));
    return NATVI_OK;
}
