/* The chains tune their step, and then record until they have mixed. While they have far to go,
 * they learn a warp and other spreads than q's from their draws. If those are much better, they
 * begin again. */
#include "fit/phases/refine.h"

#include "fit/phases/budget.h"
#include "fit/phases/importance.h"
#include "fit/phases/phases.h"
#include "sample/adaptation.h"

#include <inttypes.h>

static const struct {
    int64_t tuning;      /* transitions; all chains share the step, so a few measure it well */
    int64_t retuning;    /* of those, after new moves that keep the draws */
    double useful_jumps; /* the share of independent jumps that is taken; a jump is cheap */
    double good_jumps;   /* with this share, jumps are the cheapest draws */
    int64_t jumps;       /* so many of them cost about half as much as a trajectory */
    int64_t first_look, least_look; /* transitions: to measure the spreads; and for any R-hat */
    double scale_change, far;       /* a factor, and how many times as long a way, to begin again */
    double warp_gain;               /* in the misfit, likewise */
    double near;                    /* times as long: with less to go, learning does not pay */
    int64_t most_rounds;
    double least_growth, most_growth; /* of the length between looks, whose forecast is rough */
    double spread_size;      /* of output.effective: a standard deviation is then good to 2.5% */
    int64_t spread_patience; /* times the draws; a heavy tail's spread may never be accurate */
    double hopeless;         /* the share of transitions that diverge, which no length would mend */
    int64_t fair_trial;      /* transitions, of which to take that share at least */
    double block;            /* operations between chances to stop */
} limits = {.tuning = 8,
            .retuning = 3,
            .useful_jumps = 0.05,
            .good_jumps = 0.6,
            .jumps = 8,
            .first_look = 16,
            .least_look = 8,
            .scale_change = 1.3,
            .far = 4,
            .near = 1.7,
            .warp_gain = 1.15,
            .most_rounds = 5,
            .least_growth = 1.1,
            .most_growth = 2,
            .spread_size = 0.5,
            .spread_patience = 32,
            .hopeless = 0.02,
            .fair_trial = 512,
            .block = 1e9};

static bool is_tuning(const nv_refinement *self)
{
    return self->tuned < limits.tuning;
}

static double share_taken(const nv_refinement *self)
{
    return self->jumps_taken / self->jumps;
}

/* Once the chains record, the jumps' tally stays, since it decides the rows of a transition. */
static void tune(nv_refinement *self, const nv_block_statistics *block)
{
    const double gain = fmin(1, 3 / (double)++self->tuned);
    self->step *= pow(block->step_correction, gain);
    if (self->recorded > 0)
        return;
    self->jumps += block->tally.jumps;
    self->jumps_taken += block->tally.jumps_taken;
    if (is_tuning(self))
        return;
    self->goal = limits.first_look << self->rounds++;
    self->goal /= share_taken(self) >= limits.good_jumps ? 2 : 1;
}

static double draws_of(const nv_refinement *self)
{
    return (double)(nv_recorded_rows(self) * self->sizes.chains);
}

/* How many times as long the chains need to be. R-hat^2 - 1 falls about as 1 / length. */
static double shortfall(const nv_refinement *self, const nv_block_statistics *block)
{
    const nv_mixing *mixing = &block->mixing;
    const double draws = draws_of(self);
    const double ample =
        fmax((double)block->draws, block->effective) * (double)limits.spread_patience;
    const double by_r_hat =
        (mixing->r_hat * mixing->r_hat - 1) / (NV_LARGEST_R_HAT * NV_LARGEST_R_HAT - 1);
    const double by_spread =
        fmin(limits.spread_size * block->effective / mixing->spread_size, ample / draws);
    return fmax(fmax(by_r_hat, by_spread),
                fmax(block->effective / mixing->effective_size, (double)block->draws / draws));
}

/* Whether better moves would be worth the draws so far. */
static bool may_begin_again(const nv_refinement *self, const nv_block_statistics *block)
{
    const double left = block->budget - (double)self->evaluations;
    return shortfall(self, block) > limits.far && self->rounds < limits.most_rounds &&
           left > 4 * (double)self->evaluations;
}

/* Whether enough is left to do for better moves to repay their examples. */
static bool is_worth_learning(const nv_refinement *self, const nv_block_statistics *block)
{
    return shortfall(self, block) > limits.near && (double)self->evaluations < block->budget;
}

static nv_decision judge(nv_refinement *self, const nv_block_statistics *block)
{
    const double needed = shortfall(self, block);
    const double draws = draws_of(self);
    const double left = block->budget - (double)self->evaluations;
    self->mixing = block->mixing;
    if (needed <= 1)
        return NV_CONVERGED;
    if ((double)self->divergences >
        limits.hopeless * (double)nv_max(self->recorded * self->sizes.chains, limits.fair_trial))
        return NV_STALLED;
    if (block->scale_change > limits.scale_change && may_begin_again(self, block)) {
        *self = (nv_refinement){self->sizes, self->transitions, self->evaluations, self->rounds,
                                .step = self->step};
        return NV_RUNNING;
    }
    if (left <= 0)
        return NV_STALLED;
    /* The first look is too short to forecast more than that the stored draws are needed. */
    const double growth = draws < (double)block->draws
                              ? (double)block->draws / draws
                              : fmin(fmax(needed, limits.least_growth), limits.most_growth);
    self->goal = (int64_t)ceil((double)self->recorded * growth);
    self->tuned -= block->learnt ? limits.retuning : 0;
    return NV_RUNNING;
}

static void take_in(nv_refinement *self, const nv_block_statistics *block)
{
    self->transitions += block->transitions;
    self->evaluations += block->evaluations;
    if (is_tuning(self))
        return;
    self->recorded += block->transitions;
    self->rows = block->rows;
    self->divergences += (int64_t)block->tally.divergences;
    self->undefined += (int64_t)block->tally.undefined;
}

static nv_decision decide(void *state, const void *statistics)
{
    nv_refinement *self = state;
    const nv_block_statistics *block = statistics;
    take_in(self, block);
    if (is_tuning(self)) {
        tune(self, block);
        return NV_RUNNING;
    }
    if (self->recorded >= self->goal)
        return judge(self, block);
    if ((double)self->evaluations >= block->budget)
        self->goal = nv_max(self->recorded + 1, limits.least_look);
    return NV_RUNNING;
}

static nv_ensemble_sizes plan(const nv_fit *fit)
{
    const nv_fit_options *options = &fit->options;
    return nv_ensemble_plan(fit->model, options->draws, options->chains, options->effective,
                            fit->state.modes);
}

static bool begin(nv_fit *fit, void *state)
{
    const bool refines = nv_chains_would_run(fit) && nv_importance_of(fit)->test != NV_PASSED;
    *(nv_refinement *)state =
        (nv_refinement){.sizes = refines ? plan(fit) : (nv_ensemble_sizes){0}};
    return refines;
}

static natvi_status prepare(nv_fit *fit, const nv_refinement *self, natvi_error *error)
{
    nv_ensemble *ensemble = fit->work;
    if (!ensemble)
        NV_TRY(nv_ensemble_create(fit->work_arena, &fit->mixture, &fit->target, self->sizes,
                                  fit->options.seed, &ensemble, error));
    fit->work = ensemble;
    return NATVI_OK;
}

/* Chains that had to begin again have slow trajectories, beside which even rare jumps pay. */
static int64_t jumps_in_a_transition(const nv_refinement *self, const nv_metric *metric)
{
    const bool learnt = self->rounds > 1;
    if (is_tuning(self))
        return 0;
    if (self->recorded > 0)
        return self->rows - nv_transition_rows(metric, 0);
    if (share_taken(self) >= limits.good_jumps)
        return learnt ? NV_MOST_JUMPS : limits.jumps;
    return learnt && share_taken(self) >= limits.useful_jumps ? limits.jumps : 0;
}

static nv_transitions next_block(const nv_fit *fit, const nv_refinement *self)
{
    const nv_ensemble *ensemble = fit->work;
    const double taken = is_tuning(self) ? limits.useful_jumps : share_taken(self);
    const unsigned moves = NV_RADIAL_MOVE |
                           (taken >= limits.useful_jumps ? NV_INDEPENDENT_JUMP : 0U) |
                           (ensemble->metric.modes > 1 ? NV_MODE_JUMP : 0U);
    const int64_t jumps = jumps_in_a_transition(self, &ensemble->metric);
    nv_transitions block = {self->transitions,
                            1,
                            -1,
                            self->step,
                            jumps,
                            moves,
                            .radial_jumps = taken >= limits.good_jumps};
    if (is_tuning(self))
        return block;
    const double each = (double)self->evaluations / (double)self->transitions;
    const double room = fmin(limits.block / nv_evaluation_cost(fit),
                             nv_evaluation_budget(fit) - (double)self->evaluations);
    block.count = nv_max(1, nv_min((int64_t)(room / each), self->goal - self->recorded));
    block.recorded = nv_recorded_rows(self);
    return block;
}

static int64_t evaluations_since(const nv_fit *fit, nv_evaluations before)
{
    return fit->target.total.gradients - before.gradients + fit->target.total.values -
           before.values;
}

static natvi_status step(nv_fit *fit, void *state, void *statistics, natvi_error *error)
{
    nv_refinement *self = state;
    nv_block_statistics *found = statistics;
    const nv_proposals *proposals = &nv_importance_of(fit)->proposals;
    const nv_evaluations before = fit->target.total;
    NV_TRY(prepare(fit, self, error));
    nv_ensemble *ensemble = fit->work;
    if (self->transitions == 0) {
        NV_TRY(nv_ensemble_start(ensemble, proposals, nv_weights_are_reliable(proposals), error));
        self->step = ensemble->sampler.chains.step;
    }
    const nv_transitions block = next_block(fit, self);
    *found = (nv_block_statistics){.transitions = block.count,
                                   .rows = nv_transition_rows(&ensemble->metric, block.jumps),
                                   .budget = nv_evaluation_budget(fit),
                                   .effective = (double)fit->options.effective,
                                   .draws = fit->options.draws};
    NV_TRY(nv_ensemble_advance(ensemble, block, &found->tally, error));
    found->evaluations = evaluations_since(fit, before);
    found->step_correction = nv_step_correction(&ensemble->metric, &found->tally);
    if (is_tuning(self) || self->recorded + block.count < self->goal)
        return NATVI_OK;
    nv_refinement after = *self;
    take_in(&after, found);
    NV_TRY(nv_measure_mixing(ensemble, nv_recorded_rows(&after), &found->mixing, error));
    found->learnt = nv_ensemble_can_learn(ensemble) && is_worth_learning(&after, found);
    if (!found->learnt)
        return NATVI_OK;
    NV_TRY(nv_ensemble_learn(ensemble, nv_recorded_rows(&after), limits.warp_gain,
                             &found->scale_change, error));
    found->evaluations = evaluations_since(fit, before);
    return NATVI_OK;
}

static natvi_status act(nv_fit *fit, void *state, const void *statistics, nv_decision decision,
                        natvi_error *error)
{
    (void)error;
    const nv_refinement *self = state;
    const nv_block_statistics *block = statistics;
    if (block->learnt && decision == NV_RUNNING)
        nv_ensemble_adapt(fit->work);
    /* The chains' answer owes nothing to how far the fit had got. */
    if (decision == NV_CONVERGED && fit->state.ending == NV_STALLED)
        fit->state.ending = NV_CONVERGED;
    nv_progress(fit->log, fmin(self->mixing.effective_size / block->effective, 1),
                "chains %" PRId64 " x %" PRId64
                "  effective size %.0f of %.0f  evaluations %" PRId64,
                self->sizes.chains, self->transitions, self->mixing.effective_size,
                block->effective, self->evaluations);
    return NATVI_OK;
}

static natvi_status list_arrays(nv_fit *fit, void *state, nv_state_array *arrays,
                                natvi_error *error)
{
    NV_TRY(prepare(fit, state, error));
    const nv_ensemble *self = fit->work;
    const int64_t p = self->metric.dimension;
    const bool writes = nv_subcomm_leads(fit->options.subcomm);
    const int64_t chains = self->sizes.chains;
    arrays[0] = (nv_state_array){"chain_scales", 1, p, self->scales, {0, 1}, nv_fit_leads(fit)};
    arrays[1] = (nv_state_array){"chain_points", chains, p, self->sampler.chains.points,
                                 self->mine,     writes};
    arrays[2] = (nv_state_array){"chain_moments", chains, 2 * p, self->moments, self->mine, writes};
    arrays[3] =
        (nv_state_array){"chain_draws",   chains,     self->kept.capacity * self->kept.width,
                         self->kept.rows, self->mine, writes};
    arrays[4] = (nv_state_array){
        "chain_watched",    chains,     self->watched.capacity * self->watched.width,
        self->watched.rows, self->mine, writes};
    double *warp = self->metric.warp.numbers;
    if (warp)
        arrays[5] =
            (nv_state_array){"chain_warp", 1, nv_warp_size(p), warp, {0, 1}, nv_fit_leads(fit)};
    return NATVI_OK;
}

/* Chains of other sizes, or none, need the final phases from their start. */
static void resume(nv_fit *fit, void *state)
{
    const nv_ensemble_sizes *then = &((nv_refinement *)state)->sizes;
    const nv_ensemble_sizes now = plan(fit);
    if (fit->options.refine == NV_REFINE_NEVER || now.chains != then->chains ||
        now.watched != then->watched || now.kept_rows != then->kept_rows ||
        now.watched_rows != then->watched_rows)
        fit->final_phase = NULL;
}

#define FIELD(name) NV_FIELD(nv_refinement, name)
const nv_state_layout nv_refinement_layout = {
    "chains", sizeof(nv_refinement),
    NV_FIELDS(FIELD(sizes.chains), FIELD(sizes.kept_rows), FIELD(sizes.watched_rows),
              FIELD(sizes.watched), FIELD(transitions), FIELD(evaluations), FIELD(rounds),
              FIELD(tuned), FIELD(recorded), FIELD(goal), FIELD(rows), FIELD(step), FIELD(jumps),
              FIELD(jumps_taken), FIELD(divergences), FIELD(undefined),
              FIELD(mixing.effective_size)),
    list_arrays, resume};

const nv_phase nv_refine_phase = {.name = "refine",
                                  .activity = "the Markov chains",
                                  .state = &nv_refinement_layout,
                                  .statistics_size = sizeof(nv_block_statistics),
                                  .begin = begin,
                                  .step = step,
                                  .decide = decide,
                                  .act = act};
