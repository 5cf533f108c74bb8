#include "fit/phases/resolution.h"

#include "io/text/text.h"
#include "model/scalar.h"
#include "parallel/collective.h"

#include <math.h>

static bool is_wide(const nv_variable *variable)
{
    return variable->transform == NV_BOUNDED &&
           nv_bounds_are_wide(variable->lower, variable->upper);
}

bool nv_has_wide_bounds(const nv_layout *layout)
{
    for (int v = 0; v < layout->variable_count; v++)
        if (is_wide(&layout->variables[v]))
            return true;
    return false;
}

natvi_status nv_check_scales(const nv_layout *layout, const double *mean, const double *sd,
                             natvi_error *error)
{
    const nv_variable *variable = layout->variables;
    for (int64_t i = 0; i < layout->dimension; i++) {
        variable += i == variable->offset + variable->count;
        if (!is_wide(variable) || !(sd[i] < nv_least_scale(mean[i])))
            continue;
        char name[200];
        (void)nv_layout_name(layout, i, name, sizeof name);
        return NV_FAIL(
            error, NATVI_NUMERICAL_FAILURE,
            "double precision cannot resolve the posterior of %s between its bounds of "
            "%g and %g. Remove a bound that is far from the posterior, or bring it closer",
            nv_show(name).text, variable->lower, variable->upper);
    }
    return NATVI_OK;
}

natvi_status nv_check_resolution(nv_fit *fit, natvi_error *error)
{
    const nv_structure *structure = fit->family.structure;
    const int64_t p = fit->family.dimension;
    if (!structure->ops || fit->options.minimizes || !nv_has_wide_bounds(&fit->model->layout))
        return NATVI_OK;
    const double *component =
        nv_mixture_broadcast(&fit->mixture, nv_mixture_heaviest(&fit->mixture));
    nv_arena arena = {0};
    double *sd = NV_NEW(&arena, double, p);
    natvi_status status = nv_agree(fit->everyone, nv_arena_check(&arena, error), error);
    if (status == NATVI_OK) {
        structure->ops->variances(structure, component + p, sd);
        for (int64_t i = 0; i < p; i++)
            sd[i] = sqrt(sd[i]);
        status = nv_check_scales(&fit->model->layout, component, sd, error);
    }
    nv_arena_release(&arena);
    return nv_agree(fit->everyone, status, error);
}
