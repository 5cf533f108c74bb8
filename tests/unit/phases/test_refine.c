/* The decisions of the test by Markov moves and of the chains, on made-up statistics. */
#include "harness.h"

#include "fit/phases/importance.h"
#include "fit/phases/phases.h"
#include "fit/phases/refine.h"
#include "sample/drift.h"

enum {
    CHAINS = 16,
    COST = 100 /* evaluations for a transition of them all */
};

static bool passes(nv_drift found)
{
    nv_importance state = {0};
    CU_ASSERT(nv_test_phase.decide(&state, &found) == NV_NEXT && state.test != NV_UNTESTED);
    return state.test == NV_PASSED;
}

static void each_figure_can_fail_the_test(void)
{
    CU_ASSERT(passes((nv_drift){256, 11, .moved = 0.9, .drift = 3, .unseen = 0.04}));
    CU_ASSERT(!passes((nv_drift){256, 11, .moved = 0.9, .drift = 4}));
    CU_ASSERT(passes((nv_drift){256, 2001, .moved = 0.9, .drift = 4})); /* among so many */
    CU_ASSERT(!passes((nv_drift){256, 11, .moved = 0.9, .unseen = 0.06}));
    CU_ASSERT(!passes((nv_drift){256, 11, .moved = 0.9, .divergences = 1}));
    CU_ASSERT(!passes((nv_drift){256, 11, .moved = 0.4}));
    CU_ASSERT(!passes((nv_drift){256, 11, .moved = 0.9, .drift = NAN}));
}

/* Chains whose figures are in proportion to their length. */
typedef struct {
    double efficiency, spread_efficiency; /* effective sizes for each draw */
    double r_hat_excess;                  /* (R-hat^2 - 1) x transitions */
    double divergent;                     /* the share of the draws */
    double scale_change, budget;
    int64_t draws;
} behaviour;

static const behaviour easy = {1, INFINITY, .scale_change = 1, .budget = 1e9, .draws = 4000};

/* A block ends at the goal, or where the budget does. */
static nv_decision advance(nv_refinement *state, const behaviour *chains)
{
    const int64_t room = ((int64_t)chains->budget - state->evaluations) / COST;
    const int64_t count = nv_max(1, nv_min(room, state->goal - state->recorded));
    const double length = (double)(state->recorded + count);
    const nv_block_statistics block = {
        count,
        1,
        count * COST,
        {.divergences = chains->divergent * (double)(count * CHAINS)},
        .step_correction = 1,
        .mixing = {sqrt(1 + chains->r_hat_excess / length), chains->efficiency * length * CHAINS,
                   chains->spread_efficiency * length * CHAINS, 0},
        .scale_change = chains->scale_change,
        .budget = chains->budget,
        .effective = 1000,
        .draws = chains->draws};
    return nv_refine_phase.decide(state, &block);
}

static nv_decision run(behaviour chains, nv_refinement *state)
{
    *state = (nv_refinement){.sizes.chains = CHAINS, .step = 1};
    nv_decision decision = NV_RUNNING;
    for (int blocks = 0; blocks < 200 && decision == NV_RUNNING; blocks++)
        decision = advance(state, &chains);
    return decision;
}

/* They have run for as long as was needed, and not much longer. */
static bool has_about(const nv_refinement *state, int64_t draws)
{
    return state->recorded * CHAINS >= draws && state->recorded * CHAINS <= draws * 6 / 5;
}

static void tuning_finds_the_step_and_records_nothing(void)
{
    static const double best_steps[] = {0.01, 0.5, 20};
    for (int i = 0; i < 3; i++) {
        nv_refinement state = {.sizes.chains = CHAINS, .step = 1};
        nv_block_statistics block = {
            1, 1, COST, {.jumps = CHAINS, .jumps_taken = 4, .divergences = 1}, .budget = 1e9};
        while (state.goal == 0 && state.transitions < 100) {
            block.step_correction = fmin(fmax(best_steps[i] / state.step, 0.3), 2);
            CU_ASSERT(nv_refine_phase.decide(&state, &block) == NV_RUNNING);
        }
        CHECK_CLOSE(state.step / best_steps[i], 1, 0.05);
        CU_ASSERT(state.rounds == 1 && state.recorded == 0 && state.divergences == 0);
        CU_ASSERT(state.jumps == 4 * state.jumps_taken && state.jumps > 0);
        CU_ASSERT(state.evaluations == COST * state.transitions);

        /* Nothing that shapes a move may change while the chains record. */
        const nv_refinement tuned = state;
        block.step_correction = 2;
        CU_ASSERT(nv_refine_phase.decide(&state, &block) == NV_RUNNING && state.recorded == 1);
        CU_ASSERT(state.step == tuned.step && state.jumps == tuned.jumps &&
                  state.jumps_taken == tuned.jumps_taken);
    }
}

static void each_figure_can_keep_the_chains_running(void)
{
    nv_refinement state;
    behaviour chains = easy;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && has_about(&state, easy.draws));
    chains.draws = 0;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && has_about(&state, 1000));
    chains = easy;
    chains.efficiency = 0.01;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && has_about(&state, 100000));
    CU_ASSERT(state.mixing.effective_size >= 1000);
    chains = easy;
    chains.r_hat_excess = 20.1; /* so 1.01 takes 1000 transitions */
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && has_about(&state, 16000));
    CU_ASSERT(state.mixing.r_hat <= NV_LARGEST_R_HAT);
    chains = easy;
    chains.spread_efficiency = 0.01;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && has_about(&state, 50000));
}

static void a_spread_that_never_settles_is_given_up(void)
{
    nv_refinement state;
    behaviour chains = easy;
    chains.spread_efficiency = 1e-9;
    CU_ASSERT(run(chains, &state) != NV_RUNNING && has_about(&state, 32 * easy.draws));
}

static void slow_chains_begin_again_with_new_scales(void)
{
    nv_refinement state;
    behaviour chains = easy;
    chains.scale_change = 2;
    chains.draws = 1000;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && state.rounds == 1); /* the end is near */
    chains.efficiency = 0.01;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && state.rounds == 5);
    CU_ASSERT(has_about(&state, 100000));
    chains.budget = 90 * COST;
    CU_ASSERT(run(chains, &state) == NV_STALLED && state.rounds == 1); /* too little is left */
    chains.budget = easy.budget;
    chains.scale_change = 1.2;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && state.rounds == 1);
}

static void beginning_again_keeps_only_the_costs_and_the_step(void)
{
    nv_refinement state = {.sizes.chains = CHAINS, .step = 0.25};
    behaviour chains = easy;
    chains.scale_change = 2;
    chains.efficiency = 0.01;
    while (state.goal == 0)
        advance(&state, &chains);
    const nv_refinement first = state;
    CU_ASSERT(advance(&state, &chains) == NV_RUNNING);
    CU_ASSERT(state.tuned == 0 && state.recorded == 0 && state.step == 0.25);
    /* The count of transitions picks their random numbers. */
    CU_ASSERT(state.transitions == first.transitions + first.goal);
    CU_ASSERT(state.evaluations == COST * state.transitions && state.sizes.chains == CHAINS);
    while (state.goal == 0)
        advance(&state, &chains);
    CU_ASSERT(state.goal == 2 * first.goal);
}

static void slightly_better_moves_keep_the_draws(void)
{
    nv_refinement state = {.sizes.chains = CHAINS, .tuned = 8, .rounds = 1, .goal = 16, .step = 1};
    nv_block_statistics block = {16,
                                 1,
                                 16 * (int64_t)COST,
                                 {.jumps = CHAINS, .jumps_taken = 4},
                                 .step_correction = 0.5,
                                 .mixing = {1, 10, INFINITY, 0},
                                 .learnt = true,
                                 .scale_change = 1.1,
                                 .budget = 1e9,
                                 .effective = 1000};
    CU_ASSERT(nv_refine_phase.decide(&state, &block) == NV_RUNNING && state.tuned < 8);
    const nv_refinement judged = state;
    block.transitions = 1;
    while (state.tuned < 8)
        CU_ASSERT(nv_refine_phase.decide(&state, &block) == NV_RUNNING);
    CU_ASSERT(state.step < 0.5 && state.recorded == 16 && state.rounds == 1);
    CU_ASSERT(state.goal == judged.goal && state.jumps == judged.jumps);
}

static void chains_are_judged_where_the_budget_ends(void)
{
    nv_refinement state;
    behaviour chains = easy;
    chains.efficiency = 0.01;
    chains.budget = 1000 * COST;
    CU_ASSERT(run(chains, &state) == NV_STALLED && state.transitions <= 1001);
    CU_ASSERT(state.transitions >= 1000);
    CHECK_CLOSE(state.mixing.effective_size, 0.01 * (double)(state.recorded * CHAINS), 1e-12);
    chains.budget = 1; /* an R-hat still needs a few draws */
    CU_ASSERT(run(chains, &state) == NV_STALLED && state.recorded == 8);
}

static void only_many_divergences_stop_the_chains(void)
{
    nv_refinement state;
    behaviour chains = easy;
    chains.divergent = 0.01;
    CU_ASSERT(run(chains, &state) == NV_CONVERGED && state.divergences >= 39);
    chains.divergent = 0.05;
    CU_ASSERT(run(chains, &state) == NV_STALLED && state.recorded == 16 && state.divergences > 0);
}

int main(void)
{
    const test_case tests[] = {TEST(each_figure_can_fail_the_test),
                               TEST(tuning_finds_the_step_and_records_nothing),
                               TEST(each_figure_can_keep_the_chains_running),
                               TEST(a_spread_that_never_settles_is_given_up),
                               TEST(slow_chains_begin_again_with_new_scales),
                               TEST(beginning_again_keeps_only_the_costs_and_the_step),
                               TEST(slightly_better_moves_keep_the_draws),
                               TEST(chains_are_judged_where_the_budget_ends),
                               TEST(only_many_divergences_stop_the_chains),
                               {0}};
    return run_suite("refine", tests);
}
