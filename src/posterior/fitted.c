#include "posterior/fitted.h"

#include "posterior/marginal.h"
#include "posterior/posterior_group.h"

#include <math.h>

static const char *const groups[] = {"posterior", "standard_error"};

natvi_status nv_fitted_write(nv_arena *arena, nv_netcdf *file, const nv_estimates *estimates,
                             natvi_error *error)
{
    const double *const arrays[] = {estimates->values, estimates->errors};
    for (int g = 0; g < 2; g++) {
        nv_posterior_group group;
        NV_TRY(nv_posterior_group_create(arena, file, groups[g], &estimates->layout,
                                         (nv_draws_shape){1, 1}, &group, error));
        NV_TRY(nv_posterior_group_put(&group, 0, 1, arrays[g], error));
    }
    const hid_t root = nv_netcdf_root(file);
    nv_netcdf_text_attribute(file, root, NV_DISTRIBUTION, estimates->distribution->name);
    nv_netcdf_attribute(file, root, "log_likelihood", H5T_NATIVE_DOUBLE, 1,
                        &estimates->log_likelihood);
    nv_netcdf_attribute(file, root, "rows", H5T_NATIVE_INT64, 1, &estimates->rows);
    nv_netcdf_attribute(file, root, "free_parameters", H5T_NATIVE_INT64, 1,
                        &estimates->free_parameters);
    return nv_netcdf_check(file, error);
}

static natvi_status read_arrays(const nv_netcdf_reader *file, nv_estimates *estimates,
                                natvi_error *error)
{
    double *const arrays[] = {estimates->values, estimates->errors};
    for (int g = 0; g < 2; g++)
        for (int v = 0; v < estimates->layout.variable_count; v++) {
            const nv_variable *variable = &estimates->layout.variables[v];
            const char *path = nv_format(file->arena, "/%s/%s", groups[g], variable->name);
            int64_t shape[2 + NV_MOST_AXES] = {1, 1};
            const int axes = nv_variable_shape(variable, shape + 2);
            NV_TRY(nv_netcdf_shape(file, path, 2 + axes, shape, error));
            NV_TRY(nv_netcdf_get_columns(file, path, 0, variable->count,
                                         arrays[g] + variable->offset, error));
        }
    return NATVI_OK;
}

natvi_status nv_fitted_read(natvi_result *result, natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    const char *name = NULL;
    NV_TRY(nv_netcdf_get_text(file, "/", NV_DISTRIBUTION, &name, error));
    const nv_distribution *distribution = nv_distribution_find(name);
    const int64_t d = result->layout.dimension;
    if (!distribution || distribution->kind != result->family.kind ||
        result->layout.variable_count != d || result->family.structure->factor_size != d * d ||
        (distribution->surrogate->support == NV_COUNTS && d != 1))
        return NV_DAMAGED(file, NV_DISTRIBUTION, error);
    nv_estimates *estimates = NV_NEW(file->arena, nv_estimates, 1);
    NV_TRY(nv_arena_check(file->arena, error));
    NV_TRY(nv_estimates_allocate(file->arena, distribution, &result->family, result->components,
                                 &result->layout, estimates, error));
    NV_TRY(nv_netcdf_get_numbers(file, "/", "log_likelihood", H5T_NATIVE_DOUBLE, 1,
                                 &estimates->log_likelihood, error));
    NV_TRY(nv_netcdf_get_numbers(file, "/", "rows", H5T_NATIVE_INT64, 1, &estimates->rows, error));
    NV_TRY(nv_netcdf_get_numbers(file, "/", "free_parameters", H5T_NATIVE_INT64, 1,
                                 &estimates->free_parameters, error));
    result->fitted = estimates;
    result->layout = estimates->layout;
    return read_arrays(file, estimates, error);
}

void nv_fitted_figures(const nv_estimates *estimates, int variable, int64_t element,
                       double *figures)
{
    const nv_variable *own = &estimates->layout.variables[variable];
    const double x = estimates->values[own->offset + element];
    const double sd = estimates->errors[own->offset + element];
    nv_term term = {.weight = 1, .mean = x, .sd = sd, .share = 1};
    if (own->transform != NV_IDENTITY) {
        const double rest = own->transform == NV_UNIT ? 1 - x : 1;
        term.mean = log(x / rest);
        term.sd = sd / (x * rest);
    }
    nv_figures_of_mixture(NV_IDENTITY, 1, &term, figures);
    figures[NV_Q05] = nv_link(own->transform, figures[NV_Q05]);
    figures[NV_Q95] = nv_link(own->transform, figures[NV_Q95]);
    figures[NV_MEAN] = figures[NV_Q50] = x;
    figures[NV_SD] = sd;
}
