/* The decisions that change the components, on made-up statistics. */
#include "harness.h"

#include "fit/phases/growth.h"
#include "fit/phases/phases.h"
#include "fit/phases/search.h"

static nv_growth_statistics fit_with(int64_t splits, double kl)
{
    const int64_t count = INT64_C(1) << splits;
    return (nv_growth_statistics){.dimension = 5,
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
    for (*splits = 0;; ++*splits, kl *= factor) {
        const nv_growth_statistics now = fit_with(*splits, kl);
        const nv_decision decision = nv_grow_phase.decide(&state, &now);
        if (decision != NV_RESTART)
            return decision;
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

/* A second mode turns up after `late` starts. */
static nv_decision search(int64_t late, nv_mode_search *state)
{
    nv_decision decision = NV_RUNNING;
    *state = (nv_mode_search){0};
    while (decision == NV_RUNNING) {
        const int64_t starts = state->starts == 0 ? 1 : 32;
        const nv_wave wave = {starts, 1 + (state->starts + starts > late), .cost = 1e10};
        decision = nv_search_phase.decide(state, &wave);
    }
    return decision;
}

static void a_discovery_lengthens_the_search(void)
{
    nv_mode_search state;
    CU_ASSERT(search(1000, &state) == NV_NEXT && state.starts == 33 && state.done);
    CU_ASSERT(search(10, &state) == NV_RESTART && state.starts >= 99 && state.modes == 2);
    CU_ASSERT(nv_shape_phase.decide(NULL, NULL) == NV_RESTART);
}

int main(void)
{
    const test_case tests[] = {TEST(each_figure_can_make_a_fit_poor),
                               TEST(growth_ends_when_it_is_good_fruitless_hopeless_or_full),
                               TEST(a_round_that_found_mass_is_not_the_last),
                               TEST(a_discovery_lengthens_the_search),
                               {0}};
    return run_suite("growth", tests);
}
