/* What `fit.estimator: mean` asks of the other keys, and of the model. */
#include "job/plan/plan.h"

#include "model/views.h"

natvi_status nv_plan_mean(nv_arena *arena, const nv_sections *in, int64_t probes, nv_plan *plan,
                          natvi_error *error)
{
    nv_fit_options *options = &plan->options;
    if (plan->kind != &nv_gaussian_family || options->components > 1)
        return NV_REJECT(in->family, options->components > 1 ? "components" : "kind", error,
                         "the estimator mean fits one Gaussian; remove this key");
    if (options->samples > 0 || options->shared_draws)
        return NV_REJECT(in->fit, options->samples > 0 ? "samples" : "sampling", error,
                         "the estimator mean makes no draws; remove this key");
    if (options->batch > 0 && (options->step == 0 || options->iterations == 0))
        return NV_REJECT(in->fit, "batch", error,
                         "the estimator mean cannot measure a minibatch's noise; fix both fit.step "
                         "and fit.iterations, or remove this key");
    options->components = options->samples = 1;
    return nv_view_curved(arena, probes, &plan->model, error);
}
