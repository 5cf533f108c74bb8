#include "fit/phases/growth.h"

#include "base/trace.h"
#include "fit/phases/budget.h"
#include "fit/phases/converge.h"
#include "fit/phases/importance.h"
#include "fit/phases/phases.h"
#include "fit/phases/regroup.h"

#include <inttypes.h>
#include <math.h>

static const struct {
    double kl, kl_for_each, most_kl; /* of a good fit; spread over many parameters, it harms less */
    double correction;       /* of a standard deviation, since weights mend only part of an error */
    double found_mass;       /* a rise in the log evidence, which says that more may be missing */
    double large_gain;       /* in the ELBO, likewise */
    double gain, gain_share; /* nats, and a share of the KL: a round that wins less has not paid */
    int64_t cheap;           /* components: so few that a fruitless round deserves another chance */
    double hopeless_gap;     /* K components gain at most log K nats, */
    double thin_gap, thin_for_each; /* and far less of a gap that is spread thinly */
    double overlap_budget; /* a draw from each on a mode costs their number squared times a size */
    int64_t most_on_a_mode, most, most_numbers; /* to bound the time and the memory */
    double proposals;                           /* that judging a mixture takes */
    double chance;                              /* that growth spares the chains */
} limits = {.proposals = 12000,
            .chance = 0.25,
            .kl = 0.02,
            .kl_for_each = 0.004,
            .most_kl = 0.3,
            .correction = 0.07,
            .found_mass = 0.002,
            .large_gain = 0.15,
            .gain = 0.02,
            .gain_share = 0.06,
            .cheap = 8,
            .hopeless_gap = 20,
            .thin_gap = 3,
            .thin_for_each = 0.01,
            .overlap_budget = 4.2e6,
            .most_on_a_mode = 64,
            .most = 256,
            .most_numbers = 1 << 25};

static const nv_state_layout layout = {
    "growth", sizeof(nv_growth),
    .fields = NV_FIELDS(NV_FIELD(nv_growth, fruitless), NV_FIELD(nv_growth, best_elbo),
                        NV_FIELD(nv_growth, evidence), NV_FIELD(nv_growth, evidence_variance))};

/* By how much the last round clearly raised the estimate of the log evidence. */
static double mass_found(const nv_growth *self, const nv_growth_statistics *now)
{
    const double variance = self->evidence_variance + now->weights.evidence_variance;
    const double rise = now->weights.log_evidence - self->evidence;
    return now->splits > 0 ? rise - 2.5 * sqrt(fmax(variance, 0)) : 0;
}

/* What noise in the iterate costs the ELBO: all of the jitter for a component that is alone, and
 * less for those that overlap, whose errors partly cancel. One wild draw can make the jitter spike,
 * so it is believed only for a small part of the whole KL. */
static double jitter_loss(const nv_growth_statistics *now)
{
    return fmin((now->components > 1 ? 0.7 : 1) * now->jitter, nv_kl(&now->weights) / 5);
}

/* Under `components: auto`, what the last round added to the ELBO, for a whole doubling. */
static double last_gain(const nv_growth *self, const nv_growth_statistics *now)
{
    const double gain = now->weights.elbo + jitter_loss(now) - self->best_elbo;
    return now->wanted == 0 && now->splits > 0 ? gain / now->doublings : 0;
}

static double good_kl(const nv_growth_statistics *now)
{
    return fmin(limits.kl + limits.kl_for_each * (double)now->dimension, limits.most_kl);
}

/* At best each round halves the KL, and costs twice the last. The weights then need their own
 * proposals besides, and may still fail. What is wrong with a close fit lies in its far tails. */
static bool is_cheaper_than_chains(const nv_growth_statistics *now, double kl)
{
    if (kl <= good_kl(now))
        return isinf(now->chain_cost);
    const double rounds = ceil(log2(kl / good_kl(now)));
    const double cost = now->stage_cost * (exp2(rounds + 1) - 2) + limits.proposals * (rounds + 1);
    return cost < now->chain_cost * limits.chance;
}

/* Good enough for importance weights to finish the job cheaply. `slack` scales the limits. */
static bool fits_well(const nv_growth_statistics *now, double slack)
{
    return nv_kl(&now->weights) <= slack * good_kl(now) &&
           now->weights.sd_factor <= 1 + slack * limits.correction &&
           now->weights.pareto_k <= fmax(slack, 1) * NV_LARGEST_PARETO_K;
}

/* How many to split: all, as far as there is room. */
static int64_t room(const nv_growth_statistics *now)
{
    const int64_t affordable = (int64_t)sqrt(limits.overlap_budget / (double)now->numbers);
    const int64_t on_a_mode = nv_max(4, nv_min(affordable, limits.most_on_a_mode));
    const int64_t most = nv_min(nv_min(on_a_mode * nv_min(now->modes, now->living), limits.most),
                                limits.most_numbers / now->numbers);
    return nv_min(now->living, most - now->living);
}

/* Whether to expect another round to pay, going by the last. */
static bool pays(nv_growth *self, const nv_growth_statistics *now)
{
    const double thin = limits.thin_for_each * (double)now->dimension;
    if (now->gap > limits.hopeless_gap || (now->gap > limits.thin_gap && now->gap < thin) ||
        4 * room(now) < now->living || now->tempered ||
        !is_cheaper_than_chains(now, nv_kl(&now->weights)))
        return false;
    const double elbo = now->stage_elbo + jitter_loss(now);
    const double kl = fmin(now->gap, nv_kl(&now->weights)); /* either can spike */
    const bool paid =
        now->splits == 0 || elbo - self->best_elbo > fmax(limits.gain, limits.gain_share * kl);
    self->best_elbo = now->splits == 0 ? elbo : fmax(self->best_elbo, elbo);
    self->fruitless = paid ? 0 : self->fruitless + 1;
    return self->fruitless < (now->living < limits.cheap ? 3 : 2);
}

/* NV_RESTART splits. NV_NEXT leaves the mixture to be polished, and NV_FINISH as it is. */
static nv_decision decide(void *state, const void *statistics)
{
    nv_growth *self = state;
    const nv_growth_statistics *now = statistics;
    const bool good = now->wanted == 0 && fits_well(now, 1) &&
                      mass_found(self, now) <= limits.found_mass &&
                      last_gain(self, now) <= limits.large_gain;
    if (good && now->living == now->components && now->settled)
        return NV_FINISH;
    if (now->wanted == 0 && (good || !pays(self, now)))
        return NV_NEXT;
    self->evidence = now->weights.log_evidence;
    self->evidence_variance = now->weights.evidence_variance;
    return NV_RESTART;
}

static double chain_cost(const nv_fit *fit)
{
    if (!nv_can_refine(fit))
        return INFINITY;
    return nv_chains_are_certain(fit) ? 0 : nv_chain_values(fit);
}

static nv_growth_statistics describe(const nv_fit *fit)
{
    const nv_stopping *stopping = nv_fit_state_of(fit, &nv_stopping_layout);
    const nv_stage stage = nv_stage_of(fit);
    const double *counts = fit->trace + NV_TRACE_COMPONENTS;
    const double count = (double)fit->mixture.count;
    int64_t i = fit->state.iteration - 1;
    while (i > 0 && counts[i * NV_TRACE_COLUMNS] >= count)
        i--;
    return (nv_growth_statistics){
        .dimension = fit->family.dimension,
        .numbers = fit->family.whole_size,
        .wanted = fit->options.components,
        .components = fit->mixture.count,
        .modes = fit->state.modes,
        .splits = fit->state.splits,
        .doublings = fmin(fmax(log2(count / counts[nv_max(i, 0) * NV_TRACE_COLUMNS]), 0.25), 1),
        .settled = fit->state.ending != NV_RUNNING,
        .tempered = fit->options.entropy != 1,
        .stage_cost = nv_stage_draws(&stage) * nv_draw_values(fit),
        .chain_cost = chain_cost(fit),
        .gap = stopping->gap,
        .jitter = stopping->jitter};
}

bool nv_growth_was_cut_short(const nv_fit *fit)
{
    const nv_growth *self = nv_fit_state_of(fit, &layout);
    nv_growth_statistics now = describe(fit);
    now.weights = nv_importance_of(fit)->proposals.diagnostics;
    return mass_found(self, &now) > limits.large_gain ||
           last_gain(self, &now) > fmax(limits.large_gain, nv_kl(&now.weights) / 2);
}

static bool begin(nv_fit *fit, void *state)
{
    (void)state;
    const nv_fit_options *options = &fit->options;
    const nv_growth_statistics now = describe(fit);
    if (!nv_stage_of(fit).automatic || now.components == options->components || options->stencil)
        return false;
    if (now.components > 1 || now.wanted > 0)
        return true;
    return !now.tempered && is_cheaper_than_chains(&now, now.gap);
}

/* A first look at the weights settles the matter, unless the fit is near the limits. */
static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)state;
    nv_growth_statistics *now = statistics;
    const nv_stage stage = nv_stage_of(fit);
    nv_proposals proposals = nv_fit_proposals(fit, fit->spare_arena, NV_RANDOM_GROWTH);
    *now = describe(fit);
    now->stage_elbo = nv_recent_elbo(&stage);
    NV_TRY(nv_proposals_glance(&proposals, 0, error));
    now->weights = proposals.diagnostics;
    if (now->wanted == 0 && fits_well(now, 2) && (now->components > 1 || !fits_well(now, 0.5)))
        NV_TRY(nv_proposals_complete(&proposals, 0, 0, error));
    now->weights = proposals.diagnostics;
    nv_arena_release(fit->spare_arena);
    return nv_count_living(fit, &now->living, error);
}

/* Weights that are to end up equal allow only those that are too heavy to split. */
static int64_t splittable(const nv_fit *fit, int64_t kept)
{
    int64_t heavy = 0;
    for (int64_t k = 0; k < fit->mixture.count; k++)
        heavy += exp(fit->mixture.log_weights[k]) * (double)fit->options.components > 1.5;
    return fit->options.uniform_weights ? nv_max(1, nv_min(heavy, kept)) : kept;
}

static natvi_status act(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                        natvi_error *error)
{
    (void)state;
    const nv_growth_statistics *now = statistics;
    if (decision != NV_RESTART)
        return now->living < now->components ? nv_regroup(fit, now->living, 0, error) : NATVI_OK;
    if (now->wanted > 0) {
        const int64_t kept = nv_min(now->living, now->wanted);
        if (kept < now->living && now->modes > kept)
            nv_warn_of_lost_modes(fit->log);
        return nv_regroup(fit, kept, nv_min(splittable(fit, kept), now->wanted - kept), error);
    }
    nv_note(fit->log,
            "elbo %.2f, KL about %.2f and Pareto k %.2f with %" PRId64
            " component%s; trying %" PRId64,
            now->weights.elbo, nv_kl(&now->weights), now->weights.pareto_k, now->living,
            nv_plural(now->living), now->living + room(now));
    return nv_regroup(fit, now->living, room(now), error);
}

const nv_phase nv_grow_phase = {.name = "grow",
                                .state = &layout,
                                .statistics_size = sizeof(nv_growth_statistics),
                                .begin = begin,
                                .step = step,
                                .decide = decide,
                                .act = act};
