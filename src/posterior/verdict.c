#include "posterior/verdict.h"

#include "family/shape.h"
#include "fit/phases/growth.h"

#include <inttypes.h>
#include <math.h>

static const double most_repeats = 0.5;
static const double least_effective_size = 400;

const char *nv_fit_status(const nv_fit *fit)
{
    if (fit->options.iterations > 0)
        return "completed";
    return fit->state.ending == NV_CONVERGED ? "converged" : "not-converged";
}

static bool weights_are_reliable(const nv_fit *fit)
{
    const nv_proposals *proposals = &fit->proposals;
    return proposals->diagnostics.pareto_k <= NV_LARGEST_PARETO_K &&
           (proposals->diagnostics.effective_size >= least_effective_size ||
            proposals->diagnostics.effective_size >= 0.25 * (double)proposals->count);
}

bool nv_can_resample(const nv_fit *fit)
{
    return fit->options.resample && fit->options.draws > 0 && weights_are_reliable(fit) &&
           fit->state.ending != NV_IMPROPER &&
           nv_proposals_repeats(&fit->proposals, fit->options.draws) <= most_repeats;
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

static const char *remedy(const nv_fit *fit)
{
    if (fit->options.iterations > 0 && fit->state.ending != NV_CONVERGED)
        return "more fit.iterations, or leaving that key out";
    if (fit->family.kind->general)
        return "family.kind: gaussian if the model allows it, which can grow into a mixture; or "
               "MCMC";
    if (fit->options.components > 0 || fit->options.step > 0)
        return "family.components: auto with fit.step: auto";
    if (!fit->family.structure->complete &&
        nv_structure_block_count(fit->family.structure->spec.name) == 0)
        return "another family.structure (full, if it is affordable), and check the parameters "
               "that matter against MCMC";
    if (!fit->family.structure->complete)
        return "a larger family.rank or family.structure: full if it is affordable, and check "
               "the parameters that matter against MCMC";
    return "reparameterising the model (a non-centred form removes a funnel), tighter priors, or "
           "MCMC";
}

static void warn_of_weights(const nv_fit *fit)
{
    const nv_proposals *proposals = &fit->proposals;
    /* Half the variance of the log ratios is about the KL, and does not need reliable weights. */
    const double gap = pow(proposals->diagnostics.elbo_se, 2) * (double)proposals->count / 2;
    const double each = gap / (double)fit->family.dimension;
    if (gap > 3 && each < 0.01)
        nv_warn(
            fit->log,
            "unchecked fit: its KL from the posterior is about %.2g, too much for importance "
            "sampling to check or correct (Pareto k %.2f). That is only %.1g for each parameter, "
            "so most marginals may be close, but the spreads of shared scales can be too small. "
            "Check those that matter against MCMC on part of the data",
            gap, proposals->diagnostics.pareto_k, each);
    else if (gap < 0.05)
        nv_warn(
            fit->log,
            "thin tails: the fit is close wherever it has draws, but Pareto k is %.2f (the limit "
            "is %.1f), so the posterior's far tails are heavier. The stored draws are not "
            "resampled: rely on their quantiles more than on their standard deviations. Try %s",
            proposals->diagnostics.pareto_k, NV_LARGEST_PARETO_K, remedy(fit));
    else
        nv_warn(
            fit->log,
            "poor fit: Pareto k is %.2f (the limit is %.1f) and %" PRId64 " draws count as "
            "%.0f, so importance weights cannot correct it. The stored draws come straight from "
            "the approximation: expect tails and spreads that are too small. Try %s",
            proposals->diagnostics.pareto_k, NV_LARGEST_PARETO_K, proposals->count,
            proposals->diagnostics.effective_size, remedy(fit));
}

static void warn_of_fit(const nv_fit *fit)
{
    const nv_proposals *proposals = &fit->proposals;
    const bool resampled = nv_can_resample(fit);
    char name[96];
    nv_layout_name(&fit->model->layout, proposals->correction.parameter, name, sizeof name);
    const double chance = 1 / sqrt(proposals->diagnostics.effective_size);
    if (!weights_are_reliable(fit))
        warn_of_weights(fit);
    else if (nv_growth_was_cut_short(fit))
        nv_warn(
            fit->log,
            "poor fit: the last components to be added found much of the posterior that the "
            "others had missed, so more is likely to be missing, whatever Pareto k says. Expect "
            "spreads that are too small. Try %s",
            remedy(fit));
    else if (proposals->diagnostics.sd_factor > (resampled ? 1.15 : 1.05) + chance)
        nv_warn(fit->log,
                "rough fit: importance weights change the standard deviation of %s by a factor of "
                "%.2f, %s. Try %s",
                name, proposals->diagnostics.sd_factor,
                resampled ? "and resampling usually mends only part of so large an error"
                          : "and the stored draws are not resampled to mend that",
                resampled || fit->options.resample ? remedy(fit) : "output.resample: auto");
    else if (!resampled && proposals->diagnostics.mean_shift > 0.1 + 4 * chance)
        nv_warn(fit->log,
                "rough fit: importance weights move a mean by %.2f standard deviations, and the "
                "stored draws are not resampled to mend that. Try %s",
                proposals->diagnostics.mean_shift,
                fit->options.resample ? remedy(fit) : "output.resample: auto");
    else if (!resampled && fit->options.entropy == 1)
        nv_note(fit->log, "the stored draws come straight from the approximation");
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

static void warn_of_rejections(const nv_fit *fit)
{
    const nv_proposals *proposals = &fit->proposals;
    const int64_t earlier = fit->target.total.rejected;
    if (proposals->rejected > 0)
        nv_warn(fit->log,
                "the model is not finite at %" PRId64 " of %" PRId64 " final draws, and was not at "
                "%" PRId64 " during the fit. The results take the posterior to be zero there; if "
                "that is an overflow and not a boundary, mend the model",
                proposals->rejected, proposals->count, earlier);
    else if (earlier > 0)
        (nv_can_resample(fit) ? nv_note : nv_warn)(
            fit->log,
            "the model or its gradient was not finite at %" PRId64 " draws, which the fit dropped; "
            "%s",
            earlier,
            nv_can_resample(fit) ? "resampling corrects any bias from that"
                                 : "that may bias the result, so mend the model if it can be");
}

void nv_give_verdict(const nv_fit *fit, const char *unbounded)
{
    warn_of_ending(fit, unbounded);
    if (fit->options.entropy != 1)
        nv_note(fit->log, "fit.entropy is not 1, so the draws are of a tempered posterior, and are "
                          "not resampled");
    if (!unbounded[0])
        warn_of_fit(fit);
    const nv_shape_limits limits =
        fit->state.shaped ? nv_shapes_at_limits(&fit->mixture) : (nv_shape_limits){0};
    warn_of_shapes(fit, &limits);
    warn_of_rejections(fit);
}
