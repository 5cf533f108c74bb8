/* How often the test by Markov moves passes a fit, over many seeds. */
#include "exact.h"

#include "fit/phases/importance.h"
#include "fit/phases/phases.h"
#include "sample/drift.h"

enum {
    P = 3,
    DRAWS = 256
};

static bool passes(const nv_mixture *mixture, nv_target *target, int64_t moves, uint64_t seed)
{
    nv_arena arena NV_SCOPED = {0};
    nv_importance state = {.proposals = {.arena = &arena,
                                         .mixture = mixture,
                                         .target = target,
                                         .stream = {seed, NV_RANDOM_PROPOSALS, 0, 0}}};
    nv_drift drift;
    CHECK_OK(nv_proposals_complete(&state.proposals, 0, 0, test_error));
    CHECK_OK(nv_measure_drift(&arena, &state.proposals, DRAWS, moves, &drift, test_error));
    CU_ASSERT(drift.draws == DRAWS && drift.comparisons == 2 * P + 1);
    CU_ASSERT(drift.moved > 0.5 && drift.divergences == 0);
    nv_test_phase.decide(&state, &drift);
    return state.test == NV_PASSED;
}

static int count_failures(const exact_target *exact, double mean, double scale, int64_t moves,
                          int seeds)
{
    const nv_mixture *mixture = plain_mixture(P, mean, scale, MPI_COMM_SELF);
    nv_target *target = new_target(exact, P, true, MPI_COMM_SELF);
    int failures = 0;
    for (int seed = 1; seed <= seeds; seed++)
        failures += !passes(mixture, target, moves, (uint64_t)seed);
    return failures;
}

/* At the level of 2%, more than 6 in 100 has a chance below 1%. */
static void sound_fits_seldom_fail(void)
{
    CU_ASSERT(count_failures(&standard_normal, 0, 1, 1, 100) <= 6);
    CU_ASSERT(count_failures(&standard_normal, 0.2, 1.1, 3, 100) <= 6);
}

/* This is the best Gaussian, at a KL of 0.08, for which a run takes four passes. */
static void a_fit_that_lacks_a_tail_fails(void)
{
    CU_ASSERT(count_failures(&skewed, -0.5, 1, 4, 50) >= 45);
}

int main(void)
{
    const test_case tests[] = {
        TEST(sound_fits_seldom_fail), TEST(a_fit_that_lacks_a_tail_fails), {0}};
    return run_suite("drift", tests);
}
