#include "fit/phases/growth.h"

#include "base/trace.h"
#include "family/shape.h"
#include "fit/phases/modes.h"
#include "fit/phases/regroup.h"
#include "fit/phases/stopping.h"
#include "fit/step/split.h"

#include <inttypes.h>
#include <math.h>

enum {
    LONGEST_STAGE = 100,  /* of those that a later one will improve on */
    CHEAP_COMPONENTS = 8, /* so few that a fruitless round deserves another chance */

    MOST_COMPONENTS = 256,
    MOST_NUMBERS = 1 << 25 /* in all the components of `components: auto` */
};

static const double overlap_budget = 4.2e6;
static const double least_gain = 0.02;
static const double large_gain = 0.15;
static const double largest_correction = 0.07;

static natvi_status search_once(nv_fit *fit, bool *changed, natvi_error *error)
{
    if (fit->state.modes > 0)
        return NATVI_OK;
    fit->state.modes = 1;
    if (nv_modes_searchable(fit))
        return nv_regroup_on_modes(fit, changed, error);
    if (!fit->model->unimodal)
        nv_note(fit->log, "no search for other modes: the model %s",
                fit->model->has_gradient ? "is too costly" : "has no gradient");
    return NATVI_OK;
}

static double evidence_variance(const nv_proposals *proposals)
{
    return 1 / proposals->effective_size - 1 / (double)proposals->count;
}

/* By how much the last round of splitting clearly raised the estimate of the log evidence.
 * Importance sampling cannot see mass where q has none; if that round found some, there may be
 * more. */
static double mass_found(const nv_fit *fit)
{
    const double variance = fit->state.evidence_variance + evidence_variance(&fit->proposals);
    const double rise = fit->proposals.log_evidence - fit->state.evidence;
    return fit->state.splits > 0 ? rise - 2.5 * sqrt(fmax(variance, 0)) : 0;
}

static double kl_estimate(const nv_proposals *proposals)
{
    return proposals->log_evidence - proposals->elbo;
}

/* What noise in the iterate costs the ELBO: all of the jitter for a component that is alone, and
 * less for those that overlap, whose errors partly cancel. One wild draw can make the jitter spike,
 * so it is believed only for a small part of the whole KL. */
static double jitter_loss(const nv_fit *fit)
{
    const double loss = (fit->mixture.count > 1 ? 0.7 : 1) * fit->state.jitter;
    return fmin(loss, kl_estimate(&fit->proposals) / 5);
}

/* How much of a doubling the last change of the components was, from a quarter to 1. */
static double last_doubling(const nv_fit *fit)
{
    const double *counts = fit->trace + NV_TRACE_COMPONENTS;
    const double count = (double)fit->mixture.count;
    int64_t i = fit->state.iteration - 1;
    while (i > 0 && counts[i * NV_TRACE_COLUMNS] >= count)
        i--;
    return fmin(fmax(log2(count / counts[i * NV_TRACE_COLUMNS]), 0.25), 1);
}

/* Under `components: auto`, what the last round added to the ELBO, for a whole doubling. */
static double last_gain(const nv_fit *fit)
{
    const bool known = fit->options.components == 0 && fit->state.splits > 0;
    return known ? (fit->proposals.elbo + jitter_loss(fit) - fit->state.best_elbo) /
                       last_doubling(fit)
                 : 0;
}

bool nv_growth_was_cut_short(const nv_fit *fit)
{
    const double seen = fit->proposals.log_evidence - fit->proposals.elbo;
    return mass_found(fit) > large_gain || last_gain(fit) > fmax(large_gain, seen / 2);
}

static natvi_status split(nv_fit *fit, int64_t kept, int64_t splits, natvi_error *error)
{
    NV_TRY(nv_proposals_glance(fit, error));
    fit->state.evidence = fit->proposals.log_evidence;
    fit->state.evidence_variance = evidence_variance(&fit->proposals);
    NV_TRY(nv_regroup(fit, kept, splits, error));
    fit->state.splits += splits > 0;
    fit->state.modes = nv_min(fit->state.modes, kept); /* some may have been no modes at all */
    return NATVI_OK;
}

/* Weights that are to end up equal allow only those that are too heavy to split. */
static int64_t splittable(const nv_fit *fit, int64_t kept)
{
    if (!fit->options.uniform_weights)
        return kept;
    int64_t heavy = 0;
    for (int64_t k = 0; k < fit->mixture.count; k++)
        heavy += exp(fit->mixture.log_weights[k]) * (double)fit->options.components > 1.5;
    return nv_max(1, nv_min(heavy, kept));
}

static natvi_status grow_to_count(nv_fit *fit, bool *changed, natvi_error *error)
{
    const int64_t wanted = fit->options.components;
    NV_TRY(search_once(fit, changed, error));
    if (*changed)
        return NATVI_OK;
    const int64_t kept = nv_min(nv_living_components(fit), wanted);
    if (kept < nv_living_components(fit) && fit->state.modes > wanted)
        nv_warn_of_lost_modes(fit);
    *changed = true;
    return split(fit, kept, nv_min(splittable(fit, kept), wanted - kept), error);
}

/* Good enough for importance weights to finish the job cheaply. A KL that is spread over many
 * parameters harms each less. `slack` widens the limits. */
static bool fits_well(const nv_fit *fit, double slack)
{
    const nv_proposals *proposals = &fit->proposals;
    const double largest_kl = fmin(0.02 + 0.004 * (double)fit->family.dimension, 0.3);
    return kl_estimate(proposals) <= slack * largest_kl &&
           proposals->correction.factor <= 1 + slack * largest_correction &&
           proposals->pareto_k <= slack * NV_LARGEST_PARETO_K;
}

static natvi_status assess(nv_fit *fit, bool *good, natvi_error *error)
{
    NV_TRY(nv_proposals_glance(fit, error));
    if (!fits_well(fit, 2))
        return NATVI_OK;
    NV_TRY(nv_proposals_complete(fit, error));
    *good = fits_well(fit, 1) && mass_found(fit) <= 0.002 && last_gain(fit) <= large_gain;
    return NATVI_OK;
}

/* Whether to expect another round of splitting to pay, going by the last. */
static bool pays(nv_fit *fit, int64_t components, double gap)
{
    nv_fit_state *state = &fit->state;
    const double elbo = nv_recent_elbo(fit) + jitter_loss(fit);
    const double kl = fmin(gap, kl_estimate(&fit->proposals)); /* either can spike */
    const bool paid = state->splits == 0 || elbo - state->best_elbo > fmax(least_gain, 0.06 * kl);
    state->best_elbo = state->splits == 0 ? elbo : fmax(state->best_elbo, elbo);
    state->fruitless = paid ? 0 : state->fruitless + 1;
    return state->fruitless < (components < CHEAP_COMPONENTS ? 3 : 2);
}

/* Components on one mode overlap, so a draw from each costs their number squared times their size.
 */
static int64_t most_components(const nv_fit *fit, int64_t kept)
{
    const int64_t affordable = (int64_t)sqrt(overlap_budget / (double)fit->family.whole_size);
    const int64_t modes = nv_max(nv_min(fit->state.modes, kept), 1);
    const int64_t on_a_mode = nv_max(4, nv_min(affordable, 64));
    return nv_min(nv_min(on_a_mode * modes, MOST_COMPONENTS),
                  MOST_NUMBERS / fit->family.whole_size);
}

/* K components gain at most log K nats. That is nothing beside a large gap, and they gain far less
 * of one that is spread thinly over many parameters. */
static bool hopeless(const nv_fit *fit, double gap)
{
    return gap > 20 || (gap > 3 && gap < 0.01 * (double)fit->family.dimension);
}

static natvi_status split_all(nv_fit *fit, int64_t kept, int64_t splits, natvi_error *error)
{
    nv_note(fit->log,
            "elbo %.2f, KL about %.2f and Pareto k %.2f with %" PRId64
            " component%s; trying %" PRId64,
            fit->proposals.elbo, kl_estimate(&fit->proposals), fit->proposals.pareto_k, kept,
            nv_plural(kept), kept + splits);
    return split(fit, kept, splits, error);
}

static natvi_status grow_freely(nv_fit *fit, const nv_statistics *statistics, bool *changed,
                                natvi_error *error)
{
    bool good = false;
    NV_TRY(assess(fit, &good, error));
    if (!good)
        NV_TRY(search_once(fit, changed, error));
    if (*changed)
        return NATVI_OK;
    const int64_t kept = nv_living_components(fit);
    if (good && kept == fit->mixture.count)
        return NATVI_OK;
    const int64_t room = most_components(fit, kept) - kept;
    const bool more = !good && !hopeless(fit, statistics->gap) && 4 * room >= kept &&
                      pays(fit, kept, statistics->gap);
    *changed = more || fit->mixture.count > 1;
    if (more)
        return split_all(fit, kept, nv_min(kept, room), error);
    fit->state.polishing = 1;
    fit->state.calm = 0;
    return kept < fit->mixture.count ? nv_regroup(fit, kept, 0, error) : NATVI_OK;
}

/* A shape can fit one mode so well as to hide the others, so it is the Gaussian that decides on
 * the search. */
static natvi_status end_gaussian_stage(nv_fit *fit, natvi_error *error)
{
    const bool single = fit->options.components == 0 && fit->options.entropy != 1;
    bool good = single || fit->options.components == 1 || fit->state.modes > 0;
    bool changed = false;
    if (!good && fit->options.components == 0)
        NV_TRY(assess(fit, &good, error));
    if (!good)
        NV_TRY(search_once(fit, &changed, error));
    if (changed)
        return NATVI_OK;
    for (int64_t i = 0; i < fit->mixture.owned; i++)
        nv_start_shape(nv_fit_iteration(fit), &fit->iteration.work.slots[i]);
    nv_set_shaped(fit, true);
    nv_proposals_discard(fit);
    nv_fit_rest(fit);
    nv_stopping_reset(fit);
    return nv_fit_agree(fit, error);
}

natvi_status nv_grow(nv_fit *fit, const nv_statistics *statistics, nv_ending *ending,
                     natvi_error *error)
{
    const nv_fit_options *options = &fit->options;
    const bool settled = *ending != NV_RUNNING;
    const int64_t length = fit->state.iteration - fit->state.stage_start;
    bool changed = false;
    if (nv_has_shape(&fit->family) && !fit->state.shaped) {
        *ending = NV_RUNNING;
        return settled || length >= LONGEST_STAGE ? end_gaussian_stage(fit, error) : NATVI_OK;
    }
    if (!nv_may_grow(options, fit->mixture.count) || fit->state.polishing)
        return NATVI_OK;
    if (options->components > 0 && (settled || length >= LONGEST_STAGE))
        NV_TRY(grow_to_count(fit, &changed, error));
    /* With a fixed count the loop goes on past convergence; the verdict is only given once. */
    const bool judged = fit->state.ending != NV_RUNNING;
    if (options->components == 0 && options->entropy == 1 && !judged &&
        (settled || (fit->mixture.count > 1 && length >= LONGEST_STAGE)))
        NV_TRY(grow_freely(fit, statistics, &changed, error));
    if (changed)
        *ending = NV_RUNNING;
    else if (judged && !settled)
        *ending = (nv_ending)fit->state.ending;
    return NATVI_OK;
}
