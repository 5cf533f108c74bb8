/* What `fit.method: manifold` asks of the other keys. */
#include "job/plan/plan.h"

#include "family/neural.h"
#include "fit/step/geometry.h"
#include "posterior/result.h"

#include <string.h>

enum {
    LARGEST_FULL = 200 /* the most parameters for which `structure: auto` is full */
};

static const double usual_momentum = 0.7;

static natvi_status refuse_its_keys(const nv_sections *in, natvi_error *error)
{
    for (const char *const *key = WORDS("momentum", "natural"); *key; key++)
        if (nv_config_has(in->fit, *key))
            return NV_REJECT(in->fit, *key, error, "this is for `fit.method: manifold`; remove it");
    return NATVI_OK;
}

static natvi_status check_family(const nv_sections *in, const nv_plan *plan, natvi_error *error)
{
    if (plan->kind != &nv_gaussian_family && plan->kind != &nv_neural_family)
        return NV_REJECT(
            in->family, "kind", error,
            "the method manifold fits gaussian and neural families; remove fit.method");
    if (nv_config_has(in->family, "dense"))
        return NV_REJECT(in->family, "dense", error,
                         "the method manifold has no dense block; give family.rank");
    if (plan->options.shared_draws)
        return NV_REJECT(in->fit, "sampling", error,
                         "the method manifold shares no draws; remove this key");
    if (plan->split == NV_SPLIT_FACTOR)
        return NV_REJECT(in->parallel, "split", error,
                         "the method manifold keeps the covariance whole; use samples or rows");
    return NATVI_OK;
}

natvi_status nv_plan_manifold(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const bool neural = plan->kind == &nv_neural_family;
    if (neural && nv_config_is(in->fit, "method", "local"))
        return NV_REJECT(in->fit, "method", error, "the neural family's is manifold; remove it");
    if (!neural && !nv_config_is(in->fit, "method", "manifold"))
        return refuse_its_keys(in, error);
    NV_TRY(check_family(in, plan, error));
    bool natural = true;
    options->momentum = usual_momentum;
    NV_TRY(nv_config_flag(in->fit, "natural", &natural, error));
    NV_TRY(nv_config_number(in->fit, "momentum", &options->momentum, error));
    if (!(options->momentum >= 0 && options->momentum < 1))
        return NV_REJECT(in->fit, "momentum", error, "must be at least 0 and below 1");
    if (options->estimator == &nv_mean_estimator)
        return NV_REJECT(in->fit, "estimator", error,
                         "the method manifold makes draws; remove this key");
    if (!natural && options->step == 0)
        return NV_REJECT(in->fit, "natural", error,
                         "the plain gradient has no natural length; give a number in fit.step");
    options->on_manifold = true;
    options->euclidean = !natural;
    options->geometry = neural ? NULL : &nv_full_geometry;
    if (!neural && !options->estimator)
        options->estimator = &nv_reinforce_estimator;
    return NATVI_OK;
}

const char *nv_manifold_structure(const nv_config *family, const nv_plan *plan)
{
    const bool ranked = nv_config_has(family, "rank");
    const char *earlier = plan->earlier ? plan->earlier->family.structure->spec.name : "";
    const bool inherits = !ranked && (earlier == nv_loadings_name || !strcmp(earlier, "full"));
    if (!plan->options.geometry || inherits)
        return NULL;
    return ranked || plan->model->layout.dimension > LARGEST_FULL ? nv_loadings_name : "full";
}

natvi_status nv_plan_geometry(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    const char *structure = plan->structure->spec.name;
    if (!options->geometry)
        return NATVI_OK;
    if (structure == nv_loadings_name)
        options->geometry = &nv_factor_geometry;
    else if (strcmp(structure, "full") != 0)
        return NV_REJECT(in->family, "structure", error,
                         "the method manifold takes full or factor, not %s", structure);
    if (options->geometry == &nv_factor_geometry && options->components > 1)
        return NV_REJECT(in->family, "components", error,
                         "structure factor has one component; remove this key, or use full");
    if (options->geometry == &nv_factor_geometry)
        options->components = 1;
    const nv_estimator *estimator = options->geometry->estimators[options->estimator->order];
    if (!estimator)
        return NV_REJECT(in->fit, "estimator", error, "structure %s has no %s estimator; use stein",
                         structure, options->estimator->name);
    options->estimator = estimator;
    return NATVI_OK;
}
