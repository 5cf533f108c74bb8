/* The keys family.grid and family.bandwidth, and the estimators that suit their structures. */
#include "job/plan/plan.h"

#include "fit/estimate/estimator.h"
#include "posterior/result.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum {
    USUAL_BANDWIDTH = 256,
    MOST_PRODUCTS = 4096 /* with the Hessian, for one accumulator */
};

/* The shape of a model's only variable, if that has two axes; otherwise one row. */
static void find_grid(const nv_layout *layout, int64_t *grid)
{
    const bool plane = layout->variable_count == 1 && layout->variables->axes == 2;
    grid[0] = plane ? layout->variables->shape[0] : 1;
    grid[1] = layout->dimension / grid[0];
}

static natvi_status read_grid(const nv_config *family, int64_t p, int64_t *grid, natvi_error *error)
{
    const double *sides = NULL;
    int64_t count = 0;
    NV_TRY(nv_config_numbers(family, "grid", &sides, &count, error));
    if (count != 2 || sides[0] < 1 || sides[0] != floor(sides[0]) || sides[1] != floor(sides[1]) ||
        sides[0] * sides[1] != (double)p)
        return NV_REJECT(
            family, "grid", error,
            "must be [rows, columns], whose product is the model's %" PRId64 " parameters", p);
    grid[0] = (int64_t)sides[0];
    grid[1] = (int64_t)sides[1];
    return NATVI_OK;
}

natvi_status nv_plan_stationary(const nv_config *family, const nv_plan *plan, nv_log *log,
                                nv_structure_spec *spec, natvi_error *error)
{
    const nv_structure_spec *earlier =
        plan->earlier ? &plan->earlier->family.structure->spec : spec;
    if (strcmp(spec->name, "circulant") == 0) {
        memmove(spec->grid, earlier->grid, sizeof spec->grid);
        if (nv_config_has(family, "grid"))
            NV_TRY(read_grid(family, spec->dimension, spec->grid, error));
        if (spec->grid[0] == 0)
            find_grid(&plan->model->layout, spec->grid);
    } else if (nv_config_has(family, "grid")) {
        nv_note(log, "structure %s has no grid, so family.grid is unused", spec->name);
    }
    if (strcmp(spec->name, "toeplitz") == 0) {
        spec->bandwidth = earlier->bandwidth > 0 ? earlier->bandwidth : USUAL_BANDWIDTH;
        NV_TRY(nv_config_integer(family, "bandwidth", 1, NV_LARGEST_SIDE, &spec->bandwidth, error));
    } else if (nv_config_has(family, "bandwidth")) {
        nv_note(log, "structure %s has no bandwidth, so family.bandwidth is unused", spec->name);
    }
    return NATVI_OK;
}

natvi_status nv_plan_hessian(const nv_config *fit, nv_plan *plan, natvi_error *error)
{
    const nv_structure *structure = plan->structure;
    if (plan->model->stiff_hessian)
        nv_full_use_products(plan->structure);
    if (plan->options.estimator->order < 2 || !structure->ops->accumulates_quickly ||
        structure->ops->accumulates_quickly(structure, &plan->model->hessian))
        return NATVI_OK;
    const bool automatic =
        !nv_config_has(fit, "estimator") || nv_config_is(fit, "estimator", "auto");
    if (automatic && !plan->options.minimizes)
        plan->options.estimator = &nv_stein_estimator;
    else if (structure->dimension > MOST_PRODUCTS)
        return NV_REJECT(fit, "estimator", error,
                         "structure %s would need a product with this model's Hessian for each of "
                         "its %" PRId64 " parameters, in every iteration; use %s",
                         structure->spec.name, structure->dimension,
                         plan->options.minimizes ? "another structure" : "stein or auto");
    return NATVI_OK;
}
