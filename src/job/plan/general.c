/* The plan for a general family (see family/general.h). */
#include "job/plan/plan.h"

#include "family/univariate.h"
#include "fit/estimate/estimator.h"
#include "posterior/result.h"

#include <string.h>

enum {
    MOST_KEYS = 16
};

static natvi_status check_keys(const nv_sections *in, nv_plan *plan, natvi_error *error)
{
    const nv_family_kind *kind = plan->kind;
    const char *keys[MOST_KEYS] = {"kind", "components"};
    for (int i = 0; kind->general->keys && kind->general->keys[i]; i++)
        keys[2 + i] = kind->general->keys[i];
    if (nv_config_has(in->family, "structure"))
        return NV_REJECT(
            in->family, "structure", error,
            "the %s family has no structure, since it has no Gaussian factor to shape; "
            "remove this key, or choose a kind such as gaussian",
            kind->name);
    NV_TRY(nv_config_allow(in->family, keys, error));
    if (plan->options.components > 1)
        return NV_REJECT(in->family, "components", error,
                         "the %s family has one component; remove this key", kind->name);
    plan->options.components = 1;
    if (plan->options.surrogate || plan->options.shared_draws)
        return NV_REJECT(in->fit, plan->options.surrogate ? "method" : "sampling", error,
                         "this is not for the %s family; remove it", kind->name);
    if (plan->split == NV_SPLIT_FACTOR)
        return NV_REJECT(in->parallel, "split", error,
                         "the %s family has no factor to spread; use auto", kind->name);
    return NATVI_OK;
}

static natvi_status choose_estimator(const nv_config *fit, nv_plan *plan, natvi_error *error)
{
    const nv_general_family *general = plan->kind->general;
    const bool path = general->by_path && plan->model->has_gradient;
    const nv_estimator *named = NULL;
    NV_TRY(nv_estimator_read(fit, NV_FOR_GENERAL, &named, error));
    const nv_estimator *usual = path ? &nv_path_estimator : &nv_score_estimator;
    const nv_estimator *chosen = plan->options.estimator = named ? named : usual;
    if (chosen->order == 0 ? general->by_score : path && (general->searches || !chosen->at_mean))
        return NATVI_OK;
    if (general->by_path && !path)
        return NV_REJECT(fit, "estimator", error, "the %s model has no gradient; use %s",
                         plan->model->kind->name,
                         general->by_score ? "reinforce or auto" : "a Gaussian family");
    return NV_REJECT(fit, "estimator", error, "the %s family does not have this one; use auto",
                     plan->kind->name);
}

natvi_status nv_plan_continuous(const nv_sections *in, const nv_plan *plan, natvi_error *error)
{
    if (plan->kind != &nv_bernoulli_family && nv_layout_has(&plan->model->layout, NV_BINARY))
        return NV_REJECT(
            in->family, "kind", error,
            "the model has binary parameters, which only bernoulli fits, under task vi");
    return NATVI_OK;
}

natvi_status nv_plan_general(nv_arena *arena, const nv_sections *in, nv_plan *plan,
                             natvi_error *error)
{
    const nv_family_kind *kind = plan->kind;
    nv_structure_spec spec = {.dimension = plan->model->layout.dimension};
    NV_TRY(check_keys(in, plan, error));
    NV_TRY(kind->general->read(in->family, kind, &plan->model->layout, &spec, error));
    NV_TRY(choose_estimator(in->fit, plan, error));
    const nv_fit_options *options = &plan->options;
    if (options->batch > 0 && options->step == 0 &&
        (options->estimator->at_mean || options->minimizes))
        return NV_REJECT(in->fit, "batch", error, "with %s, minibatches need a number in fit.step",
                         options->estimator->at_mean ? "the estimator mean" : "task minimize");
    NV_TRY(nv_plan_start(arena, in->init, plan, error));
    NV_TRY(nv_general_create(arena, kind, &spec, &plan->structure, error));
    const char *name = plan->structure->spec.name;
    const char *earlier = plan->earlier ? plan->earlier->family.structure->spec.name : name;
    if (strcmp(earlier, name) != 0)
        return NV_REJECT(in->init, "from", error, "its family is \"%s\", and this one is \"%s\"",
                         earlier, name);
    return NATVI_OK;
}
