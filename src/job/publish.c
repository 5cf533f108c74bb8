#include "job/publish.h"

#include "parallel/collective.h"
#include "posterior/predicted.h"
#include "posterior/snapshot.h"
#include "posterior/verdict.h"

#include <inttypes.h>
#include <math.h>

nv_outcome nv_final_outcome(const nv_fit *fit, const nv_plan *plan, double began)
{
    nv_outcome outcome = nv_outcome_so_far(fit);
    outcome.status = nv_fit_status(fit);
    outcome.seconds += nv_now() - began;
    outcome.exact_marginals = plan->exact_marginals;
    outcome.input = plan->resolved;
    return outcome;
}

static natvi_status put_draws(nv_output *output, const nv_fit *fit, nv_contents contents,
                              natvi_error *error)
{
    const nv_external *external = fit->model->layout.external;
    const nv_draws *draws = contents.draws;
    if (external)
        NV_TRY(external->seed(external->context, fit->options.seed, error));
    if (external && contents.pointwise && contents.pointwise->log_likelihood > 0)
        NV_TRY(nv_output_copy_log_lik(output, error));
    if (!draws)
        return NATVI_OK;
    return nv_output_put_draws(output, 0, draws->count, draws->points, draws->log_p, draws->log_q,
                               error);
}

/* The ranks that share out the writer's rows help it. `status` is that of the writing so far. */
static natvi_status put_regression(nv_output *output, const nv_fit *fit, nv_contents contents,
                                   natvi_status status, natvi_error *error)
{
    const nv_model *model = nv_regression_of(fit->model);
    if (!model || !contents.pointwise)
        return status;
    nv_subcomm *subcomm = model->portion.subcomm;
    if (subcomm ? fit->mixture.grid.rank > 0 : !nv_fit_leads(fit))
        return status;
    NV_TRY(nv_subcomm_agree(subcomm, status, error));
    double count = (double)contents.draws->count;
    nv_subcomm_align(subcomm, 1, &count);
    const int64_t chains = fit->options.chains;
    const nv_regression_draws draws = {model,
                                       *contents.pointwise,
                                       fit->options.seed,
                                       {chains, (int64_t)count / chains},
                                       contents.draws->points};
    status = nv_regression_write(output ? nv_output_file(output) : NULL, &draws, error);
    return nv_subcomm_agree(subcomm, status, error);
}

/* Rank 0 writes, as the components are broadcast. After a failure it still receives them. */
static natvi_status write_file(nv_arena *arena, const nv_fit *fit, nv_contents contents,
                               const nv_predictions *predictions, const nv_outcome *outcome,
                               const char *path, natvi_error *error)
{
    const nv_mixture *mixture = &fit->mixture;
    const nv_draws *draws = contents.draws;
    const nv_estimates *estimates = contents.estimates;
    const bool writer = nv_fit_leads(fit);
    nv_subcomm *subcomm = fit->family.structure->subcomm;
    const bool helper = subcomm ? mixture->grid.rank == 0 : writer;
    nv_output *output = NULL;
    natvi_status status = NATVI_OK;
    if (writer && estimates)
        status = nv_output_create_fitted(arena, path, &fit->model->layout, &fit->family,
                                         mixture->count, estimates, &output, error);
    else if (helper)
        status = nv_output_create(arena, writer ? path : NULL, &fit->model->layout, &fit->family,
                                  mixture->count, nv_max(fit->options.chains, 1), draws->count,
                                  &output, error);
    for (int64_t k = 0; k < mixture->count; k++) {
        const double *component = nv_mixture_broadcast(mixture, k);
        status = nv_subcomm_agree(subcomm, status, error);
        if (helper && status == NATVI_OK)
            status =
                nv_output_put_component(output, k, exp(mixture->log_weights[k]), component, error);
    }
    if (writer && status == NATVI_OK)
        status = put_draws(output, fit, contents, error);
    status = put_regression(output, fit, contents, status, error);
    if (!writer || status != NATVI_OK)
        return status;
    if (contents.marginals)
        NV_TRY(nv_output_put_marginals(output, contents.marginals, error));
    if (outcome->minimized)
        nv_output_name_trace(output, NV_OBJECTIVE);
    if (predictions)
        nv_output_put_predictions(output, predictions);
    NV_TRY(nv_output_put_trace(output, fit->state.iteration, fit->trace, error));
    return nv_output_commit(output, outcome, error);
}

bool nv_fell_short(const nv_fit *fit)
{
    return fit->options.iterations == 0 && fit->state.ending != NV_CONVERGED;
}

natvi_status nv_write_output(nv_arena *arena, const nv_fit *fit, nv_contents contents,
                             const nv_outcome *outcome, const char *path, natvi_error *error)
{
    nv_predictions *predictions = NULL;
    NV_TRY(nv_predict(arena, fit, contents.draws, &predictions, error));
    nv_outcome scored = *outcome;
    scored.scores = predictions ? &predictions->scores : NULL;
    scored.remarks = fit->log->first;
    NV_TRY(nv_agree(fit->everyone,
                    write_file(arena, fit, contents, predictions, &scored, path, error), error));
    if (nv_fell_short(fit))
        return NV_FAIL(error, NATVI_NOT_CONVERGED, "not converged; %s is written, and marked",
                       path);
    return NATVI_OK;
}

void nv_announce(const nv_fit *fit, const nv_outcome *outcome, const char *figures,
                 const char *path)
{
    nv_note(fit->log, "%s after %" PRId64 " iteration%s in %.3g s: %s; wrote %s", outcome->status,
            outcome->iterations, nv_plural(outcome->iterations), outcome->seconds, figures, path);
}
