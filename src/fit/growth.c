#include "fit/growth.h"

#include "fit/modes.h"
#include "fit/regroup.h"

#include <inttypes.h>
#include <math.h>

enum {
    LONGEST_STAGE = 150, /* of those that a later one will improve on */
    MOST_COMPONENTS = 256,
    MOST_NUMBERS = 1 << 25 /* in all the components of `components: auto` */
};

/* K components gain at most log K nats, which is nothing beside a larger gap. */
static const double hopeless_gap = 20;

static natvi_status search_once(nv_fit *fit, bool *changed, natvi_error *error)
{
    if (fit->state.searched)
        return NATVI_OK;
    fit->state.searched = 1;
    if (nv_modes_searchable(fit))
        return nv_regroup_on_modes(fit, changed, error);
    if (!fit->model->unimodal)
        nv_note(fit->log, "no search for other modes: the model %s",
                fit->model->has_gradient ? "is too costly" : "has no gradient");
    return NATVI_OK;
}

static natvi_status grow_to_count(nv_fit *fit, bool *changed, natvi_error *error)
{
    const int64_t wanted = fit->options.components;
    NV_TRY(search_once(fit, changed, error));
    if (*changed)
        return NATVI_OK;
    const int64_t kept = nv_min(nv_living_components(fit), wanted);
    if (kept < nv_living_components(fit))
        nv_warn(fit->log, "the posterior has more modes than family.components, so the lightest "
                          "are left out; raise it, or set it to auto");
    *changed = true;
    fit->state.splits++;
    return nv_regroup(fit, kept, nv_min(kept, wanted - kept), error);
}

static double kl_estimate(const nv_proposals *proposals)
{
    return proposals->log_evidence - proposals->elbo;
}

/* Good enough for importance weights to finish the job cheaply, with a margin for k's own noise. */
static bool fits_well(const nv_proposals *proposals)
{
    const double efficiency = proposals->effective_size / (double)proposals->count;
    return kl_estimate(proposals) <= 0.2 &&
           proposals->pareto_k <= (efficiency > 0.8 ? NV_LARGEST_PARETO_K : 0.6);
}

static natvi_status assess(nv_fit *fit, bool *good, natvi_error *error)
{
    NV_TRY(nv_proposals_glance(fit, error));
    if (kl_estimate(&fit->proposals) <= 0.3)
        NV_TRY(nv_proposals_complete(fit, error));
    *good = fits_well(&fit->proposals);
    return NATVI_OK;
}

/* Whether the rounds of splitting so far suggest that another will pay. */
static bool pays(nv_fit *fit)
{
    const nv_proposals *proposals = &fit->proposals;
    nv_fit_state *state = &fit->state;
    const double gain = proposals->elbo - state->best_elbo;
    if (state->splits > 0)
        state->fruitless =
            gain > fmax(0.01, 0.08 * kl_estimate(proposals)) ? 0 : state->fruitless + 1;
    state->best_elbo =
        state->splits > 0 ? fmax(state->best_elbo, proposals->elbo) : proposals->elbo;
    return state->fruitless < 2;
}

static natvi_status grow_freely(nv_fit *fit, const nv_findings *findings, bool *changed,
                                natvi_error *error)
{
    bool good = false;
    NV_TRY(assess(fit, &good, error));
    if (!good)
        NV_TRY(search_once(fit, changed, error));
    if (*changed)
        return NATVI_OK;
    const int64_t kept = nv_living_components(fit);
    const int64_t room = nv_min(MOST_COMPONENTS, MOST_NUMBERS / fit->family.size) - kept;
    const bool more = !good && findings->gap < hopeless_gap && room > 0 && pays(fit);
    if (!more && kept == fit->mixture.count)
        return NATVI_OK;
    const int64_t splits = more ? nv_min(kept, room) : 0;
    if (more)
        nv_note(fit->log,
                "elbo %.2f, KL about %.2f and Pareto k %.2f with %" PRId64
                " component%s; trying %" PRId64,
                fit->proposals.elbo, kl_estimate(&fit->proposals), fit->proposals.pareto_k, kept,
                kept == 1 ? "" : "s", kept + splits);
    *changed = true;
    fit->state.splits += more;
    return nv_regroup(fit, kept, splits, error);
}

natvi_status nv_grow(nv_fit *fit, const nv_findings *findings, nv_ending *ending,
                     natvi_error *error)
{
    const nv_fit_options *options = &fit->options;
    const bool settled = *ending != NV_RUNNING;
    const int64_t length = fit->state.iteration - fit->state.stage_start;
    const bool complete = fit->mixture.count == options->components;
    bool changed = false;
    if (options->step > 0 || complete)
        return NATVI_OK;
    if (options->components > 0 && (settled || length >= LONGEST_STAGE))
        NV_TRY(grow_to_count(fit, &changed, error));
    /* With a fixed count the loop goes on past convergence; the verdict is only given once. */
    const bool judged = fit->state.ending != NV_RUNNING;
    if (options->components == 0 && options->entropy == 1 && settled && !judged)
        NV_TRY(grow_freely(fit, findings, &changed, error));
    if (changed)
        *ending = NV_RUNNING;
    else if (judged && !settled)
        *ending = (nv_ending)fit->state.ending;
    return NATVI_OK;
}
