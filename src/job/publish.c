#include "job/publish.h"

#include "fit/estimator.h"
#include "fit/runaway.h"
#include "parallel/collective.h"
#include "posterior/draws.h"
#include "posterior/output.h"
#include "posterior/predicted.h"
#include "posterior/verdict.h"

#include <inttypes.h>
#include <math.h>

static nv_outcome describe(const nv_fit *fit, const nv_plan *plan, double seconds)
{
    const nv_proposals *proposals = &fit->proposals;
    return (nv_outcome){.status = nv_fit_status(fit),
                        .elbo = proposals->elbo,
                        .elbo_se = proposals->elbo_se,
                        .pareto_k = proposals->pareto_k,
                        .effective_sample_size = proposals->effective_size,
                        .log_evidence = proposals->log_evidence,
                        .proposals = proposals->count,
                        .resampled = nv_can_resample(fit),
                        .exact_marginals = plan->exact_marginals,
                        .iterations = fit->state.iteration,
                        .gradient_evaluations = fit->state.gradient_evaluations,
                        .value_evaluations = fit->state.value_evaluations + proposals->count,
                        .rejected_evaluations =
                            fit->state.rejected_evaluations + proposals->rejected,
                        .seconds = seconds,
                        .seed = fit->options.seed,
                        .ranks = nv_fit_ranks(fit),
                        .estimator = fit->options.estimator->name,
                        .input = plan->resolved,
                        .remarks = fit->log->first};
}

/* Rank 0 writes, as the components visit it. After a failure it still receives them. */
static natvi_status write_file(nv_arena *arena, const nv_fit *fit, nv_draws *draws,
                               const nv_estimates *estimates, const nv_predictions *predictions,
                               const nv_outcome *outcome, const char *path, natvi_error *error)
{
    const nv_mixture *mixture = &fit->mixture;
    const bool writer = nv_fit_leads(fit);
    nv_crew *crew = fit->family.structure->crew;
    const bool helper = crew ? mixture->grid.rank == 0 : writer;
    nv_output *output = NULL;
    natvi_status status = NATVI_OK;
    if (writer && estimates)
        status = nv_output_create_fitted(arena, path, &fit->model->layout, &fit->family,
                                         mixture->count, estimates, &output, error);
    else if (helper)
        status = nv_output_create(arena, writer ? path : NULL, &fit->model->layout, &fit->family,
                                  mixture->count, draws->count, &output, error);
    for (int64_t k = 0; k < mixture->count; k++) {
        const double *component = nv_mixture_visit(mixture, k);
        status = nv_crew_agree(crew, status, error);
        if (helper && status == NATVI_OK)
            status =
                nv_output_put_component(output, k, exp(mixture->log_weights[k]), component, error);
    }
    if (!writer || status != NATVI_OK)
        return status;
    const nv_external *external = fit->model->layout.external;
    if (external)
        NV_TRY(external->seed(external->context, fit->options.seed, error));
    if (draws)
        NV_TRY(nv_output_put_draws(output, 0, draws->count, draws->points, draws->log_p,
                                   draws->log_q, error));
    if (outcome->minimized)
        nv_output_name_trace(output, NV_OBJECTIVE);
    if (predictions)
        nv_output_put_predictions(output, predictions);
    NV_TRY(nv_output_put_trace(output, fit->state.iteration, fit->trace, error));
    return nv_output_commit(output, outcome, error);
}

static bool has_failed(const nv_fit *fit)
{
    return fit->options.iterations == 0 && fit->state.ending != NV_CONVERGED;
}

natvi_status nv_write_output(nv_arena *arena, const nv_fit *fit, nv_draws *draws,
                             const nv_estimates *estimates, const nv_outcome *outcome,
                             const char *path, natvi_error *error)
{
    nv_predictions *predictions = NULL;
    NV_TRY(nv_predict(arena, fit, draws, &predictions, error));
    nv_outcome scored = *outcome;
    scored.scores = predictions ? &predictions->scores : NULL;
    scored.remarks = fit->log->first;
    NV_TRY(nv_agree(fit->everyone,
                    write_file(arena, fit, draws, estimates, predictions, &scored, path, error),
                    error));
    if (has_failed(fit))
        return NV_FAIL(error, NATVI_NOT_CONVERGED, "not converged; %s is written, and marked",
                       path);
    return NATVI_OK;
}

natvi_status nv_publish(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                        natvi_error *error)
{
    const double began = nv_now();
    const bool failed = has_failed(fit);
    char runaways[1024] = "";
    nv_draws draws;
    nv_fit_rest(fit);
    if (failed)
        NV_TRY(nv_find_runaway(fit, runaways, sizeof runaways, error));
    NV_TRY(nv_proposals_complete(fit, error));
    NV_TRY(nv_take_draws(arena, fit, nv_can_resample(fit), &draws, error));
    const double seconds = fit->state.seconds + nv_now() - began;
    nv_give_verdict(fit, runaways);
    const nv_outcome outcome = describe(fit, plan, seconds);
    NV_TRY(nv_write_output(arena, fit, &draws, NULL, &outcome, path, error));
    nv_note(fit->log,
            "%s after %" PRId64 " iterations in %.3g s: %" PRId64
            " component%s, elbo %.3f, Pareto k "
            "%.2f; wrote %s",
            outcome.status, outcome.iterations, seconds, fit->mixture.count,
            fit->mixture.count == 1 ? "" : "s", outcome.elbo, outcome.pareto_k, path);
    return NATVI_OK;
}
