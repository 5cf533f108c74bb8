/* No decision about q has seen these draws, so their figures are not selected to look good. */
#include "fit/phases/importance.h"

#include "fit/phases/budget.h"
#include "fit/phases/phases.h"
#include "sample/drift.h"

#include <math.h>

static const struct {
    double effective_size, effective_share; /* of reliable weights: either will do */
    double repeats;                         /* among resampled draws; beyond it, plain are better */
    /* For the weights to be tested, and not simply left for chains: */
    double sd_factor;       /* they mend only part of an error in a spread, */
    double plain_sd_factor; /* and none if they are not used, */
    double plain_shift;     /* in which case a mean must not need them either */
    double few_repeats;
} weights = {.effective_size = 400,
             .effective_share = 0.25,
             .repeats = 0.5,
             .sd_factor = 1.1,
             .plain_sd_factor = 1.04,
             .plain_shift = 0.05,
             .few_repeats = 0.15};

/* A false alarm costs only the time of the chains. */
static const struct {
    int64_t draws, fewest; /* a fraction of the proposals' cost; and for a very costly model */
    double budget_share;
    int64_t numbers; /* in those draws, which every rank holds */
    double kl_for_a_pass;
    double most_kl;     /* beyond it, enough passes would cost about as much as chains */
    double hopeless_kl; /* at a glance: more proposals would not bring it under that */
    double level;       /* the chance that a sound fit drifts by so much in some comparison */
    double unseen;      /* of a variance: it would shift a standard deviation by half of this */
    double moved;       /* if fewer of the draws do, the test has seen nothing */
} test = {.draws = 256,
          .fewest = 16,
          .budget_share = 0.1,
          .numbers = 1 << 23,
          .kl_for_a_pass = 0.025,
          .most_kl = 0.1,
          .hopeless_kl = 0.13,
          .level = 0.02,
          .unseen = 0.05,
          .moved = 0.5};

bool nv_weights_are_reliable(const nv_proposals *proposals)
{
    const nv_diagnostics *found = &proposals->diagnostics;
    return found->pareto_k <= NV_LARGEST_PARETO_K &&
           found->effective_size >=
               fmin(weights.effective_size, weights.effective_share * (double)proposals->count);
}

bool nv_can_resample(const nv_fit *fit)
{
    const nv_proposals *proposals = &nv_importance_of(fit)->proposals;
    return fit->options.resample && fit->options.draws > 0 && nv_weights_are_reliable(proposals) &&
           fit->state.ending != NV_IMPROPER &&
           nv_proposals_repeats(proposals, fit->options.draws) <= weights.repeats;
}

static bool is_worth_testing(const nv_proposals *proposals, bool resampled)
{
    const nv_diagnostics *found = &proposals->diagnostics;
    const double chance = 3 / sqrt(found->effective_size);
    if (nv_kl(found) > test.most_kl)
        return false;
    return resampled ? found->sd_factor <= weights.sd_factor
                     : found->sd_factor <= weights.plain_sd_factor &&
                           found->mean_shift <= weights.plain_shift + chance;
}

/* More proposals are made for resampling only while that is cheaper than chains. */
static natvi_status propose(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    (void)statistics;
    nv_importance *self = state;
    const nv_fit_options *options = &fit->options;
    const bool chains = nv_chains_would_run(fit);
    *self = (nv_importance){.proposals = nv_fit_proposals(fit, fit->arena, NV_RANDOM_PROPOSALS)};
    if (nv_chains_would_run(fit) && (nv_chains_are_certain(fit) || fit->state.ending == NV_STALLED))
        return nv_proposals_complete(&self->proposals, 0, 0, error);
    if (chains) {
        NV_TRY(nv_proposals_glance(&self->proposals, options->draws, error));
        if (nv_kl(&self->proposals.diagnostics) > test.hopeless_kl)
            return NATVI_OK;
    }
    NV_TRY(nv_proposals_complete(&self->proposals, options->draws, 0, error));
    if (!options->resample || (chains && !is_worth_testing(&self->proposals, true)))
        return NATVI_OK;
    return nv_proposals_complete(&self->proposals, options->draws,
                                 chains ? nv_chain_values(fit) : INFINITY, error);
}

static int64_t affordable_moves(const nv_fit *fit)
{
    const double each = 4 * pow((double)fit->family.dimension,
                                nv_uses_gradient(&fit->target, fit->model) ? 0.25 : 1);
    return (int64_t)(test.budget_share * nv_evaluation_budget(fit) / each);
}

static bool begin_test(nv_fit *fit, void *state)
{
    const nv_proposals *proposals = &((nv_importance *)state)->proposals;
    const bool resampled = nv_can_resample(fit);
    if (fit->options.refine != NV_REFINE_AUTO || fit->state.ending != NV_CONVERGED ||
        fit->model->marginal || !nv_weights_are_reliable(proposals) ||
        affordable_moves(fit) < test.fewest)
        return false;
    return !nv_can_refine(fit) ||
           (is_worth_testing(proposals, resampled) &&
            (!resampled ||
             nv_proposals_repeats(proposals, fit->options.draws) <= weights.few_repeats));
}

/* Draws reach a missing tail slowly. The further q is from the posterior where it has draws, the
 * likelier such a tail is, and the longer they are given. */
static natvi_status move_draws(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    const nv_proposals *proposals = &((nv_importance *)state)->proposals;
    const int64_t affordable = affordable_moves(fit);
    const int64_t draws = nv_min(nv_min(affordable, test.draws),
                                 nv_max(test.fewest, test.numbers / fit->family.dimension));
    const double wanted =
        ceil(fmin(nv_kl(&proposals->diagnostics), test.most_kl) / test.kl_for_a_pass);
    const int64_t passes = nv_max(1, nv_min((int64_t)wanted, affordable / draws));
    return nv_measure_drift(fit->work_arena, proposals, draws, passes, statistics, error);
}

static nv_decision decide(void *state, const void *statistics)
{
    const nv_drift *found = statistics;
    const double most_drift = sqrt(2 * log((double)found->comparisons / test.level));
    const bool passed = found->drift <= most_drift && found->unseen <= test.unseen &&
                        found->divergences == 0 && found->moved >= test.moved;
    ((nv_importance *)state)->test = passed ? NV_PASSED : NV_FAILED;
    return NV_NEXT;
}

#define FIELD(name)                                                                                \
    {                                                                                              \
#name, offsetof(nv_importance, proposals.diagnostics.name), false                          \
    }
const nv_state_layout nv_importance_layout = {
    "importance", sizeof(nv_importance),
    .fields = NV_FIELDS(NV_FIELD(nv_importance, test), NV_FIELD(nv_importance, proposals.count),
                        NV_FIELD(nv_importance, proposals.rejected),
                        NV_FIELD(nv_importance, proposals.undefined), FIELD(elbo), FIELD(elbo_se),
                        FIELD(pareto_k), FIELD(effective_size), FIELD(log_evidence))};

const nv_phase nv_importance_phase = {
    .name = "importance", .transient = true, .state = &nv_importance_layout, .step = propose};

const nv_phase nv_test_phase = {.name = "test",
                                .transient = true,
                                .state = &nv_importance_layout,
                                .statistics_size = sizeof(nv_drift),
                                .begin = begin_test,
                                .step = move_draws,
                                .decide = decide};
