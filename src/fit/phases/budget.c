#include "fit/phases/budget.h"

#include "fit/estimate/estimator.h"
#include "sample/transition.h"

static const struct {
    double operations; /* by default: about a minute of one core */
    double overhead;   /* operations: the time of a call and of a chain's own bookkeeping */
    double trajectories, walks; /* for each effective draw, on a nearly Gaussian target */
    double least_useful; /* of the least that chains would cost: fewer would be noisier than q */
    double numbers;      /* that a rank may hold in copies of components and in trajectories */
} limits = {.operations = 4e11,
            .overhead = 8e3,
            .trajectories = 1.5,
            .walks = 2.5,
            .least_useful = 0.4,
            .numbers = 5e8};

static double cost_of(const nv_model *model, double factor_size, bool gradient)
{
    const double p = (double)model->layout.dimension;
    return (gradient ? 3 : 1) * (model->cost + factor_size + 30 * p);
}

double nv_evaluation_cost(const nv_fit *fit)
{
    const nv_model *model = nv_metric_model(fit->model);
    const double p = (double)model->layout.dimension;
    const double factor_size = model == fit->model ? (double)fit->family.whole_size : p * p;
    return limits.overhead + cost_of(model, factor_size, nv_uses_gradient(&fit->target, model));
}

double nv_evaluation_budget(const nv_fit *fit)
{
    const int64_t given = fit->options.max_evaluations;
    return given > 0 ? (double)given : floor(limits.operations / nv_evaluation_cost(fit));
}

double nv_chain_evaluations(const nv_fit *fit)
{
    const nv_model *model = nv_metric_model(fit->model);
    const bool smooth = nv_uses_gradient(&fit->target, model);
    const double transitions =
        smooth ? fmax((double)fit->options.draws / NV_VISITS,
                      limits.trajectories * (double)fit->options.effective)
               : fmax((double)fit->options.draws, limits.walks * (double)fit->options.effective);
    return transitions * nv_transition_evaluations(model->layout.dimension, smooth);
}

double nv_chain_values(const nv_fit *fit)
{
    const double value = cost_of(fit->model, (double)fit->family.whole_size, false);
    return nv_chain_evaluations(fit) * nv_evaluation_cost(fit) / (limits.overhead / 3 + value);
}

/* Each order of derivatives about triples it. */
double nv_draw_values(const nv_fit *fit)
{
    const double share =
        fit->options.batch > 0 ? (double)fit->options.batch / (double)fit->model->rows : 1;
    return share * pow(3, fit->options.estimator->order);
}

bool nv_can_refine(const nv_fit *fit)
{
    const double p = (double)nv_metric_model(fit->model)->layout.dimension;
    const double numbers =
        (double)(fit->mixture.count * fit->family.whole_size) + 16 * NV_TRAJECTORY_VECTORS * p;
    if (fit->options.refine != NV_REFINE_AUTO)
        return fit->options.refine == NV_REFINE_ALWAYS;
    return nv_evaluation_budget(fit) >= limits.least_useful * nv_chain_evaluations(fit) &&
           (fit->options.max_evaluations > 0 || numbers <= limits.numbers);
}

/* Chains on a marginal cost little more than a test, and owe nothing to the fit. */
bool nv_chains_are_certain(const nv_fit *fit)
{
    return fit->options.refine == NV_REFINE_ALWAYS || fit->model->marginal;
}

bool nv_chains_would_run(const nv_fit *fit)
{
    const bool cut_off = fit->state.ending == NV_RUNNING && fit->options.refine != NV_REFINE_ALWAYS;
    return nv_can_refine(fit) && fit->state.ending != NV_IMPROPER && !cut_off;
}
