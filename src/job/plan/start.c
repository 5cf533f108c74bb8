/* The keys of fit.init. */
#include "job/plan/plan.h"

#include "posterior/result.h"

#include <inttypes.h>

/* One number for all p coordinates or a list of p; by default the model's hint, or `otherwise`. */
static natvi_status read_vector(nv_arena *arena, const nv_config *init, const char *key, int64_t p,
                                double otherwise, const double **vector, natvi_error *error)
{
    const double *given = &otherwise;
    int64_t count = 1;
    if (!nv_config_has(init, key) && *vector)
        return NATVI_OK;
    NV_TRY(nv_config_numbers(init, key, &given, &count, error));
    if (count != 1 && count != p)
        return NV_REJECT(init, key, error,
                         "has %" PRId64 " numbers; give one, or one for each of the %" PRId64
                         " parameters",
                         count, p);
    double *made = NV_NEW(arena, double, p);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0; i < p; i++)
        made[i] = given[i % count];
    *vector = made;
    return NATVI_OK;
}

static natvi_status read_earlier(nv_arena *arena, const nv_config *init, nv_plan *plan,
                                 natvi_error *error)
{
    const char *path = NULL;
    NV_TRY(nv_config_path(init, "from", &path, error));
    if (!path)
        return NATVI_OK;
    if (nv_config_has(init, "mean") || nv_config_has(init, "scale"))
        return NV_REJECT(init, "from", error, "give this, or mean and scale, but not both");
    if (nv_result_open(arena, path, &plan->earlier, error) != NATVI_OK)
        return NV_REJECT(init, "from", error, "%s", error->message);
    const natvi_result *earlier = plan->earlier;
    if (earlier->fitted)
        return NV_REJECT(init, "from", error, "%s is a maximum-likelihood fit, not a posterior",
                         path);
    const int64_t p = plan->model->layout.dimension;
    const bool general = plan->kind->general || earlier->family.kind->general;
    if (earlier->family.dimension != p || (general && earlier->family.kind != plan->kind))
        return NV_REJECT(init, "from", error,
                         "%s is a %s fit of %" PRId64 " parameters, not a %s fit of %" PRId64, path,
                         earlier->family.kind->name, earlier->family.dimension, plan->kind->name,
                         p);
    const nv_fit_options *options = &plan->options;
    const bool can_grow = options->step == 0 && options->iterations == 0;
    if (options->components > 0 && options->components != earlier->components &&
        !(can_grow && options->components > earlier->components))
        return NV_REJECT(init, "from", error,
                         "%s has %" PRId64 " components; set family.components to that, or to auto",
                         path, earlier->components);
    return NATVI_OK;
}

natvi_status nv_plan_start(nv_arena *arena, const nv_config *init, nv_plan *plan,
                           natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const int64_t p = plan->model->layout.dimension;
    options->start_mean = plan->model->start_mean;
    options->start_scale = plan->model->start_scale;
    NV_TRY(read_vector(arena, init, "mean", p, 0, &options->start_mean, error));
    NV_TRY(read_vector(arena, init, "scale", p, 1, &options->start_scale, error));
    for (int64_t i = 0; i < p; i++)
        if (!(options->start_scale[i] > 0))
            return NV_REJECT(init, "scale", error, "must be positive");
    return read_earlier(arena, init, plan, error);
}
