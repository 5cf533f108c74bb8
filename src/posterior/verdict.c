#include "posterior/verdict.h"

#include "family/shape.h"
#include "fit/phases/budget.h"
#include "fit/phases/growth.h"
#include "fit/phases/importance.h"
#include "fit/phases/refine.h"

#include <inttypes.h>
#include <math.h>

/* Of output.effective. By default, a standard deviation is then known to about 10%. */
static const double least_spread_size = 1.0 / 32;

typedef struct {
    char text[160];
} advice;

const char *nv_fit_status(const nv_fit *fit)
{
    if (fit->options.iterations > 0)
        return "completed";
    return fit->state.ending == NV_CONVERGED ? "converged" : "not-converged";
}

static void warn_of_ending(const nv_fit *fit, const char *unbounded)
{
    if (unbounded[0])
        nv_warn(fit->log,
                "not converged: the posterior looks improper, since the model lets these run off "
                "without limit: %s. Give them proper priors, or remove duplicate predictors and "
                "those that separate the response",
                unbounded);
    else if (fit->options.iterations == 0 && fit->state.ending == NV_RUNNING)
        nv_warn(fit->log,
                "not converged in %" PRId64
                " iterations. Raise fit.max_iterations and use --resume",
                fit->state.iteration);
    else if (fit->options.iterations == 0 && fit->state.ending != NV_CONVERGED)
        nv_warn(fit->log,
                "not converged: the ELBO stopped rising by iteration %" PRId64 ", but its gradient "
                "is not zero. Run `natvi check` on the model's derivatives, or try %s",
                fit->state.iteration,
                fit->options.step > 0    ? "fit.step: auto"
                : fit->options.batch > 0 ? "a larger fit.batch, which rare predictors need"
                                         : "fit.estimator: stein, or tighter priors");
}

/* For draws that have not come from chains. */
static advice remedy(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    if (fit->family.kind->general)
        return (advice){
            "family.kind: gaussian if the model allows it, which Markov chains can finish"};
    if (options->entropy != 1)
        return (advice){"fit.entropy: 1, or a richer family"};
    if (options->iterations > 0 && fit->state.ending != NV_CONVERGED)
        return (advice){"more fit.iterations, or output.refine: always"};
    if (options->refine == NV_REFINE_NEVER || fit->state.ending == NV_RUNNING)
        return (advice){"output.refine: always, which finishes the fit with Markov chains"};
    advice more;
    (void)snprintf(more.text, sizeof more.text,
                   "output.max_evaluations: %.0f or more, to pay for Markov chains; it is now %.0f",
                   ceil(3 * nv_chain_evaluations(fit) / 1000) * 1000, nv_evaluation_budget(fit));
    return more;
}

static void warn_of_weights(const nv_fit *fit)
{
    const nv_proposals *proposals = &nv_importance_of(fit)->proposals;
    /* Half the variance of the log ratios is about the KL, and does not need reliable weights. */
    const double gap = pow(proposals->diagnostics.elbo_se, 2) * (double)proposals->count / 2;
    const double each = gap / (double)fit->family.dimension;
    if (gap > 3 && each < 0.01)
        nv_warn(
            fit->log,
            "unchecked fit: its KL from the posterior is about %.2g, too much for importance "
            "sampling to check or correct (Pareto k %.2f). That is only %.1g for each parameter, "
            "so most marginals may be close, but the spreads of shared scales can be too small. "
            "Try %s",
            gap, proposals->diagnostics.pareto_k, each, remedy(fit).text);
    else if (gap < 0.05)
        nv_warn(
            fit->log,
            "thin tails: the fit is close wherever it has draws, but Pareto k is %.2f (the limit "
            "is %.1f), so the posterior's far tails are heavier. The stored draws are not "
            "resampled: rely on their quantiles more than on their standard deviations. Try %s",
            proposals->diagnostics.pareto_k, NV_LARGEST_PARETO_K, remedy(fit).text);
    else
        nv_warn(
            fit->log,
            "poor fit: Pareto k is %.2f (the limit is %.1f) and %" PRId64 " draws count as "
            "%.0f, so importance weights cannot correct it. The stored draws come straight from "
            "the approximation: expect tails and spreads that are too small. Try %s",
            proposals->diagnostics.pareto_k, NV_LARGEST_PARETO_K, proposals->count,
            proposals->diagnostics.effective_size, remedy(fit).text);
}

static void warn_of_fit(const nv_fit *fit)
{
    const nv_proposals *proposals = &nv_importance_of(fit)->proposals;
    const bool resampled = nv_can_resample(fit);
    char name[96];
    nv_layout_name(&fit->model->layout, proposals->correction.parameter, name, sizeof name);
    const double chance = 1 / sqrt(proposals->diagnostics.effective_size);
    if (!nv_weights_are_reliable(proposals))
        warn_of_weights(fit);
    else if (nv_importance_of(fit)->test != NV_PASSED && nv_growth_was_cut_short(fit))
        nv_warn(
            fit->log,
            "poor fit: the last components to be added found much of the posterior that the "
            "others had missed, so more is likely to be missing, whatever Pareto k says. Expect "
            "spreads that are too small. Try %s",
            remedy(fit).text);
    else if (proposals->diagnostics.sd_factor > (resampled ? 1.15 : 1.05) + chance)
        nv_warn(fit->log,
                "rough fit: importance weights change the standard deviation of %s by a factor of "
                "%.2f, %s. Try %s",
                name, proposals->diagnostics.sd_factor,
                resampled ? "and resampling usually mends only part of so large an error"
                          : "and the stored draws are not resampled to mend that",
                resampled || fit->options.resample ? remedy(fit).text : "output.resample: auto");
    else if (!resampled && proposals->diagnostics.mean_shift > 0.1 + 4 * chance)
        nv_warn(fit->log,
                "rough fit: importance weights move a mean by %.2f standard deviations, and the "
                "stored draws are not resampled to mend that. Try %s",
                proposals->diagnostics.mean_shift,
                fit->options.resample ? remedy(fit).text : "output.resample: auto");
    else if (nv_importance_of(fit)->test == NV_FAILED)
        nv_warn(fit->log,
                "poor fit: its draws drift under Markov moves, so they miss part of the posterior, "
                "whatever Pareto k says. Try %s",
                remedy(fit).text);
    else if (fit->options.refine == NV_REFINE_AUTO && fit->state.ending == NV_CONVERGED &&
             nv_importance_of(fit)->test == NV_UNTESTED)
        nv_warn(fit->log,
                "unchecked fit: the model is too costly for a test by Markov moves, and importance "
                "weights "
                "see only where the fit has draws. Try %s",
                remedy(fit).text);
    else if (!resampled && fit->options.entropy == 1)
        nv_note(fit->log, "the stored draws come straight from the approximation");
}

static void warn_of_chains(const nv_fit *fit, const nv_refinement *chains)
{
    const nv_model *model = nv_metric_model(fit->model);
    const nv_mixing *mixing = &chains->mixing;
    const double budget = nv_evaluation_budget(fit);
    const bool spent = (double)chains->evaluations >= budget;
    const char *change =
        fit->model->kind->users_own
            ? "Run `natvi check` on the gradient, and use fit.estimator: reinforce for a density "
              "with steps; a non-centred form removes a funnel"
            : "Tighter priors may remove the cause";
    char name[96];
    nv_layout_name(&model->layout, mixing->slowest, name, sizeof name);
    if (chains->divergences > 0)
        nv_warn(fit->log,
                "divergent chains: in %" PRId64 " of %" PRId64
                " transitions no step was short enough to follow "
                "the posterior, so the draws may miss a part of it. %s",
                chains->divergences, chains->recorded * chains->sizes.chains, change);
    if (mixing->r_hat > NV_LARGEST_R_HAT)
        nv_warn(fit->log,
                "chains have not mixed: R-hat is %.3f (the limit is %.2f), and the effective size "
                "of %s is %.0f, "
                "after %" PRId64 " evaluations. %s%s",
                mixing->r_hat, NV_LARGEST_R_HAT, name, mixing->effective_size, chains->evaluations,
                spent ? "Raise output.max_evaluations to run them longer. " : "", change);
    else if (mixing->effective_size < (double)fit->options.effective ||
             nv_recorded_rows(chains) * chains->sizes.chains < fit->options.draws)
        nv_warn(fit->log,
                "short chains: %" PRId64 " evaluations gave %" PRId64
                " draws, and %s an effective size of %.0f, so its mean may "
                "be off by %.2f standard deviations. Raise output.max_evaluations to reach "
                "output.effective and output.draws",
                chains->evaluations, nv_recorded_rows(chains) * chains->sizes.chains, name,
                mixing->effective_size, 2 / sqrt(mixing->effective_size));
    else if (mixing->spread_size < least_spread_size * (double)fit->options.effective)
        nv_warn(fit->log,
                "heavy tails: after %" PRId64 " draws, a standard deviation still depends on a few "
                "far ones, and may be too small or not exist. Rely on the quantiles, or use "
                "priors with lighter tails",
                nv_recorded_rows(chains) * chains->sizes.chains);
}

static void warn_of_shapes(const nv_fit *fit, const nv_shape_limits *limits)
{
    if (limits->slant)
        nv_note(fit->log, "a slant ran to its limit: the posterior has an edge as sharp as a wall");
    if (limits->most_dof)
        nv_note(fit->log,
                "degrees of freedom ran towards their upper limit: the tails there are no "
                "heavier than a Gaussian's");
    if (limits->fewest_dof)
        nv_warn(fit->log,
                "degrees of freedom ran to their lower limit of %.1f: the posterior's tails "
                "are heavier still, or it is improper. Try tighter priors",
                NV_FEWEST_DOF);
}

/* A density of 0 is a boundary, which weights and chains respect. A NaN may hide real mass. */
static void warn_of_rejections(const nv_fit *fit, const nv_refinement *chains)
{
    const nv_proposals *proposals = &nv_importance_of(fit)->proposals;
    const int64_t earlier = fit->target.total.rejected;
    const bool corrected = chains || nv_can_resample(fit);
    if (proposals->undefined > 0 || (chains && chains->undefined > 0))
        nv_warn(fit->log,
                "the model is not finite at %" PRId64 " of %" PRId64
                " final draws%s, and was not at "
                "%" PRId64 " during the fit. The results take the posterior to be zero there; if "
                "that is an overflow and not a boundary, mend the model. A boundary is a log "
                "density of minus infinity",
                proposals->rejected, proposals->count,
                chains && chains->undefined > 0 ? ", and where chains went" : "", earlier);
    else if (proposals->rejected > 0)
        nv_note(
            fit->log,
            "the model rejects %" PRId64 " of %" PRId64
            " draws from the approximation, and the results take the posterior to be zero there",
            proposals->rejected, proposals->count);
    else if (earlier > 0)
        (corrected ? nv_note : nv_warn)(
            fit->log,
            "the model or its gradient was not finite at %" PRId64 " draws, which the fit dropped; "
            "%s",
            earlier,
            corrected ? "the stored draws are corrected for any bias from that"
                      : "that may bias the result, so mend the model if it can be");
}

void nv_give_verdict(const nv_fit *fit, const char *unbounded)
{
    const nv_refinement *chains = nv_refinement_of(fit);
    warn_of_ending(fit, unbounded);
    if (fit->options.entropy != 1)
        nv_note(fit->log, "fit.entropy is not 1, so the draws are of a tempered posterior, and are "
                          "not resampled");
    if (chains)
        warn_of_chains(fit, chains);
    else if (!unbounded[0])
        warn_of_fit(fit);
    const nv_shape_limits limits =
        fit->state.shaped ? nv_shapes_at_limits(&fit->mixture) : (nv_shape_limits){0};
    warn_of_shapes(fit, &limits);
    warn_of_rejections(fit, chains);
}
