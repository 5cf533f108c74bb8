/* The decisions that change the components, on made-up statistics. */
#include "harness.h"

#include "fit/phases/growth.h"
#include "fit/phases/phases.h"
#include "fit/phases/search.h"

static nv_growth_statistics fit_with(int64_t splits, double kl)
{
    const int64_t count = INT64_C(1) << splits;
    return (nv_growth_statistics){.chain_cost = INFINITY,
                                  .stage_cost = 1000,
                                  .dimension = 5,
                                  .numbers = 30,
                                  .components = count,
                                  .living = count,
                                  .modes = 1,
                                  .splits = splits,
                                  .doublings = 1,
                                  .settled = true,
                                  .stage_elbo = -kl,
                                  .gap = kl,
                                  .weights = {.elbo = -kl, .pareto_k = 0.3, .sd_factor = 1}};
}

static nv_decision first_decision(nv_growth_statistics now)
{
    return nv_grow_phase.decide(&(nv_growth){0}, &now);
}

/* Splits while the decision says so, with the KL falling by `factor` in each round. */
static nv_decision grow(double kl, double factor, int64_t *splits)
{
    nv_growth state = {0};
    for (*splits = 0;; ++*splits) {
        const nv_growth_statistics now = fit_with(*splits, kl);
        const nv_decision decision = nv_grow_phase.decide(&state, &now);
        if (decision != NV_RESTART)
            return decision;
        kl *= factor;
    }
}

static void each_figure_can_make_a_fit_poor(void)
{
    nv_growth_statistics now = fit_with(0, 0.01);
    CU_ASSERT(first_decision(now) == NV_FINISH);
    CU_ASSERT(first_decision(fit_with(0, 0.05)) == NV_RESTART);
    now.weights.pareto_k = 0.8;
    CU_ASSERT(first_decision(now) == NV_RESTART);
    now = fit_with(0, 0.01);
    now.weights.sd_factor = 1.1;
    CU_ASSERT(first_decision(now) == NV_RESTART);
    now = fit_with(0, 0.01);
    now.wanted = 2;
    CU_ASSERT(first_decision(now) == NV_RESTART);
}

static void growth_ends_when_it_is_good_fruitless_hopeless_or_full(void)
{
    int64_t splits = 0;
    CU_ASSERT(grow(0.5, 0.5, &splits) == NV_FINISH && splits == 4);
    CU_ASSERT(grow(0.5, 1, &splits) == NV_NEXT && splits == 3);
    CU_ASSERT(grow(30, 0.5, &splits) == NV_NEXT && splits == 0);
    CU_ASSERT(grow(10, 0.7, &splits) == NV_NEXT && splits == 6);
}

static void a_round_that_found_mass_is_not_the_last(void)
{
    nv_growth_statistics now = fit_with(1, 0.01);
    CU_ASSERT(nv_grow_phase.decide(&(nv_growth){.best_elbo = -0.1}, &now) == NV_FINISH);
    CU_ASSERT(nv_grow_phase.decide(&(nv_growth){.best_elbo = -0.1, .evidence = -0.05}, &now) ==
              NV_RESTART);
    now.living = 1;
    CU_ASSERT(nv_grow_phase.decide(&(nv_growth){.best_elbo = -0.1}, &now) == NV_NEXT);
}

static void growth_gives_way_to_cheaper_chains(void)
{
    nv_growth_statistics now = fit_with(0, 0.07);
    now.chain_cost = 1e6;
    CU_ASSERT(first_decision(now) == NV_RESTART);
    now.chain_cost = 5e4;
    CU_ASSERT(first_decision(now) == NV_NEXT);
    now = fit_with(0, 15); /* nine rounds, at best */
    now.chain_cost = 1e6;
    CU_ASSERT(first_decision(now) == NV_NEXT);
    now = fit_with(0, 0.01);
    now.weights.pareto_k = 0.8;
    now.chain_cost = 1e6;
    CU_ASSERT(first_decision(now) == NV_NEXT);
}

/* A second mode turns up after `late` starts, each of which takes 100 evaluations. */
static nv_decision search(nv_wave wave, int64_t late, nv_mode_search *state)
{
    nv_decision decision = NV_RUNNING;
    *state = (nv_mode_search){0};
    wave.covered = 1;
    while (decision == NV_RUNNING) {
        wave.first = state->starts == 0;
        wave.result.starts = wave.first ? 1 : 16;
        wave.result.evaluations = 100 * wave.result.starts;
        wave.modes = 1 + (state->starts + wave.result.starts > late);
        decision = nv_search_phase.decide(state, &wave);
    }
    return decision;
}

static void a_discovery_lengthens_the_search_within_its_budget(void)
{
    nv_mode_search state;
    nv_wave wave = {.addable = true, .budget = 1e9, .cost = 1e10};
    CU_ASSERT(search(wave, 1000, &state) == NV_NEXT && state.starts == 33 && state.done);
    CU_ASSERT(search(wave, 30, &state) == NV_RESTART && state.starts >= 99 && state.modes == 2);
    wave.from_prior = true;
    CU_ASSERT(search(wave, 1000, &state) == NV_NEXT && state.starts == 17);
    wave.budget = 2000;
    CU_ASSERT(search(wave, 10, &state) == NV_RESTART && state.starts < state.goal);
    wave = (nv_wave){.result.shallow = 1, .budget = 1e9, .cost = 1e4};
    CU_ASSERT(search(wave, 1000, &state) == NV_NEXT && state.starts > 64 && state.starts < 256);
    wave.result.shallow = 4;
    CU_ASSERT(search(wave, 1000, &state) == NV_NEXT && state.starts > 256);
    CU_ASSERT(search(wave, 10, &state) == NV_NEXT && state.modes == 2); /* cannot be added */
    CU_ASSERT(nv_shape_phase.decide(NULL, NULL) == NV_RESTART);
}

int main(void)
{
    const test_case tests[] = {TEST(each_figure_can_make_a_fit_poor),
                               TEST(growth_ends_when_it_is_good_fruitless_hopeless_or_full),
                               TEST(a_round_that_found_mass_is_not_the_last),
                               TEST(growth_gives_way_to_cheaper_chains),
                               TEST(a_discovery_lengthens_the_search_within_its_budget),
                               {0}};
    return run_suite("growth", tests);
}
