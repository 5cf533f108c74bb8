/* The decisions of `task: minimize` and `task: mle`, on made-up statistics. */
#include "harness.h"

#include "minimize/stopping.h"
#include "mle/likelihood.h"
#include "mle/step.h"

#include <math.h>

/* The first decision other than to go on, and after how many of these iterations it came. */
static bool minimize_ends(nv_minimum *state, nv_minimize_statistics now, nv_decision expected,
                          int iterations)
{
    now.tolerance = 1e-12;
    now.target = now.target == 0 ? NAN : now.target;
    bool waited = true;
    for (int i = 1; i < iterations; i++)
        waited &= nv_minimize_decide(state, &now) == NV_RUNNING;
    return waited && nv_minimize_decide(state, &now) == expected;
}

static void minimize_waits_longer_on_a_rough_promise(void)
{
    const nv_minimize_statistics calm = {.objective = 1, .step = 1};
    nv_minimize_statistics now = calm;
    CU_ASSERT(minimize_ends(&(nv_minimum){0}, now, NV_CONVERGED, 10));
    now.sharp = true;
    CU_ASSERT(minimize_ends(&(nv_minimum){0}, now, NV_CONVERGED, 2));
    now.target = 0.5;
    CU_ASSERT(minimize_ends(&(nv_minimum){0}, now, NV_STALLED, 2));
    now.target = 2;
    CU_ASSERT(minimize_ends(&(nv_minimum){0}, now, NV_CONVERGED, 1));
}

static void a_failed_line_search_stalls_unless_little_is_promised(void)
{
    CU_ASSERT(
        minimize_ends(&(nv_minimum){0}, (nv_minimize_statistics){.promise = 1}, NV_STALLED, 10));
    CU_ASSERT(minimize_ends(&(nv_minimum){0}, (nv_minimize_statistics){.promise = 1e-8},
                            NV_CONVERGED, 10));
}

static void a_search_restarts_while_that_pays(void)
{
    nv_minimum state = {0};
    nv_minimize_statistics now = {.objective = 2, .step = 1, .may_restart = true};
    CU_ASSERT(minimize_ends(&state, now, NV_RESTART, 10));
    now.objective = 1;
    CU_ASSERT(minimize_ends(&state, now, NV_RESTART, 10));
    CU_ASSERT(minimize_ends(&state, now, NV_CONVERGED, 10));
}

static const nv_mle_statistics climbing = {.step = 1,
                                           .gain = 5,
                                           .tolerance = 1e-6,
                                           .parameters = 10,
                                           .iteration = 1,
                                           .all_rows = 1000,
                                           .automatic = true};

static void the_symmetric_phase_ends_roughly(void)
{
    const nv_phase *phase = nv_mle_procedure.phases[1];
    nv_mle_state state = {.rows = 1000};
    nv_mle_statistics now = climbing;
    CU_ASSERT(phase->decide(&state, &now) == NV_RUNNING);
    now.iteration = 100;
    CU_ASSERT(phase->decide(&state, &now) == NV_RESTART);
    now = climbing;
    now.gain = 0.005;
    CU_ASSERT(phase->decide(&state, &now) == NV_RESTART);
    now.collapsed = true;
    CU_ASSERT(phase->decide(&state, &now) == NV_IMPROPER);
}

static void the_ascent_ends_only_on_all_the_rows(void)
{
    const nv_phase *phase = nv_mle_procedure.phases[2];
    nv_mle_state state = {.stage = NV_LAST_STAGE, .rows = 100};
    nv_mle_statistics now = climbing;
    CU_ASSERT(phase->decide(&state, &now) == NV_RUNNING);
    now.gain = 1e-9;
    CU_ASSERT(phase->decide(&state, &now) == NV_RESTART);
    state.rows = 1000;
    for (int i = 1; i <= 3; i++)
        CU_ASSERT(phase->decide(&state, &now) == (i < 3 ? NV_RUNNING : NV_CONVERGED));
    state.stage = NV_SLANTED_STAGE;
    CU_ASSERT(phase->decide(&state, &now) == NV_RESTART);
    now = climbing;
    now.step = 0;
    CU_ASSERT(phase->decide(&state, &now) == NV_STALLED);
}

int main(void)
{
    const test_case tests[] = {TEST(minimize_waits_longer_on_a_rough_promise),
                               TEST(a_failed_line_search_stalls_unless_little_is_promised),
                               TEST(a_search_restarts_while_that_pays),
                               TEST(the_symmetric_phase_ends_roughly),
                               TEST(the_ascent_ends_only_on_all_the_rows),
                               {0}};
    return run_suite("optimise", tests);
}
