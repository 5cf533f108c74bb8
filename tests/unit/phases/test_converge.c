/* The stopping rule, on made-up traces. */
#include "harness.h"

#include "base/trace.h"
#include "fit/phases/phases.h"
#include "fit/phases/stopping.h"

#include <math.h>

enum {
    LONGEST = 300
};

/* Sets iteration i's statistics, which start as those of a perfect fit. */
typedef void (*script)(int64_t i, nv_stage *stage);

typedef struct {
    nv_decision decision;
    int64_t length;
    nv_stopping state;
} ending;

static ending follow(const nv_phase *phase, nv_stage stage, script next)
{
    double *trace = NV_NEW(test_arena, double, (int64_t)LONGEST *NV_TRACE_COLUMNS);
    ending end = {0};
    stage.dimension = 10;
    stage.components = nv_max(stage.components, 1);
    stage.first_samples = 16;
    stage.most_samples = 64;
    stage.automatic = true;
    stage.chain_draws = stage.chain_draws > 0 ? stage.chain_draws : INFINITY;
    stage.trace = trace;
    nv_stopping_reset(&end.state, &stage);
    while (end.decision == NV_RUNNING && end.length < LONGEST) {
        stage.last = (nv_statistics){.step = end.state.damping, .kept = 1};
        next(end.length, &stage);
        trace[end.length * NV_TRACE_COLUMNS + NV_TRACE_ELBO] = stage.last.elbo;
        trace[end.length * NV_TRACE_COLUMNS + NV_TRACE_SAMPLES] = (double)end.state.samples;
        stage.length = ++end.length;
        end.decision = phase->decide(&end.state, &stage);
    }
    return end;
}

static bool ends(nv_stage stage, script next, nv_decision decision, int64_t length)
{
    const ending end = follow(&nv_converge_phase, stage, next);
    return end.decision == decision && end.length == length;
}

static void tenfold(int64_t i, nv_stage *stage)
{
    stage->last.signal = pow(10, 2 - (double)i);
}

static void a_fit_converges_once_two_steps_are_small(void)
{
    CU_ASSERT(ends((nv_stage){0}, tenfold, NV_CONVERGED, 7)); /* 1e-3 and 1e-4 */
    CU_ASSERT(ends((nv_stage){.shaped = true}, tenfold, NV_CONVERGED, 7));
    CU_ASSERT(ends((nv_stage){.noiseless = true}, tenfold, NV_CONVERGED, 12));
    CU_ASSERT(ends((nv_stage){.slow = true}, tenfold, NV_CONVERGED, 17));
}

static void one_coordinate_is_off(int64_t i, nv_stage *stage)
{
    stage->last.worst = i < 20 ? 0.3 : 0.1;
}

static void only_a_provisional_stage_overlooks_one_coordinate(void)
{
    CU_ASSERT(ends((nv_stage){0}, one_coordinate_is_off, NV_CONVERGED, 22));
    CU_ASSERT(ends((nv_stage){.provisional = true}, one_coordinate_is_off, NV_CONVERGED, 2));
}

static void noisy(int64_t i, nv_stage *stage)
{
    (void)i;
    stage->last.noise = 0.1;
}

static void noise_doubles_the_draws_and_then_shortens_the_steps(void)
{
    const ending end = follow(&nv_converge_phase, (nv_stage){0}, noisy);
    CU_ASSERT(end.decision == NV_CONVERGED && end.state.samples == 64);
    /* Steps of size d leave d / (2 - d) of the noise. */
    CU_ASSERT(end.state.damping < 2 * 0.004 / 0.1 && end.state.damping > 0.02);
    const ending polished = follow(&nv_polish_phase, (nv_stage){.polishing = true}, noisy);
    CU_ASSERT(polished.decision == NV_CONVERGED && polished.state.samples == 16);
}

static void creeping(int64_t i, nv_stage *stage)
{
    stage->last.elbo = 0.01 * (double)nv_min(i, 60);
}

static void a_mixture_waits_for_its_elbo_to_stop_rising(void)
{
    const nv_stage stages[] = {{.components = 2}, {.components = 2, .polishing = true}};
    for (int i = 0; i < 2; i++) {
        const ending end = follow(i ? &nv_polish_phase : &nv_converge_phase, stages[i], creeping);
        CU_ASSERT(end.decision == NV_CONVERGED && end.length > 60 && end.length < 120);
    }
    CU_ASSERT(ends((nv_stage){0}, creeping, NV_CONVERGED, 2));
}

static void level_with_a_gradient(int64_t i, nv_stage *stage)
{
    (void)i;
    stage->last.signal = 1;
}

static void a_level_elbo_with_a_gradient_stalls_or_yields(void)
{
    CU_ASSERT(ends((nv_stage){0}, level_with_a_gradient, NV_STALLED, 128));
    CU_ASSERT(ends((nv_stage){.yields = true}, level_with_a_gradient, NV_NEXT, 100));
}

static void rough_and_rising_at_first(int64_t i, nv_stage *stage)
{
    stage->last.signal = stage->last.gap = 2;
    stage->last.elbo = (double)nv_min(i, 30);
}

static void a_level_fit_that_costs_more_than_chains_is_left_to_them(void)
{
    const ending end =
        follow(&nv_converge_phase, (nv_stage){.chain_draws = 100}, rough_and_rising_at_first);
    CU_ASSERT(end.decision == NV_CONVERGED && end.length > 40 && end.length < 64);
    CU_ASSERT(
        ends((nv_stage){.chain_draws = 16 * 100}, rough_and_rising_at_first, NV_CONVERGED, 100));
}

/* Noise hides the step, and the family leaves a gap of `size`. */
static void leave_gap(nv_stage *stage, double size)
{
    stage->last.gap = size;
    stage->last.noise = 10;
}

static void moderate_gap(int64_t i, nv_stage *stage)
{
    leave_gap(stage, 0.5);
    stage->last.elbo = 2 * (double)nv_min(i, 12);
}

static void gap_for_weights(int64_t i, nv_stage *stage)
{
    (void)i;
    leave_gap(stage, 0.05);
}

static void gap_of_a_saddle(int64_t i, nv_stage *stage)
{
    (void)i;
    leave_gap(stage, 5);
}

static void hopeless_gap(int64_t i, nv_stage *stage)
{
    (void)i;
    leave_gap(stage, 50);
}

static void a_fit_that_will_only_be_a_metric_ends_early(void)
{
    const nv_stage open = {.chain_draws = 6400, .open_ended = true};
    CU_ASSERT(ends(open, moderate_gap, NV_CONVERGED, 20));
    CU_ASSERT(follow(&nv_converge_phase, open, gap_for_weights).length > 100);
    CU_ASSERT(follow(&nv_converge_phase, open, gap_of_a_saddle).length > 100);
    CU_ASSERT(ends(open, hopeless_gap, NV_CONVERGED, 22));
    CU_ASSERT(follow(&nv_converge_phase, (nv_stage){.chain_draws = 6400}, moderate_gap).length >
              100);
}

static void flat_for_ever(int64_t i, nv_stage *stage)
{
    stage->last.signal = 1;
    stage->flat = i >= 0;
}

static void flat_at_first(int64_t i, nv_stage *stage)
{
    stage->last.signal = i < 30;
    stage->flat = i < 18;
}

static void flat_at_the_end(int64_t i, nv_stage *stage)
{
    stage->flat = i > 0;
}

static void only_a_lasting_plateau_is_improper(void)
{
    CU_ASSERT(ends((nv_stage){0}, flat_for_ever, NV_IMPROPER, 20));
    CU_ASSERT(ends((nv_stage){0}, flat_at_first, NV_CONVERGED, 32));
    CU_ASSERT(ends((nv_stage){0}, flat_at_the_end, NV_IMPROPER, 2));
}

int main(void)
{
    const test_case tests[] = {TEST(a_fit_converges_once_two_steps_are_small),
                               TEST(only_a_provisional_stage_overlooks_one_coordinate),
                               TEST(noise_doubles_the_draws_and_then_shortens_the_steps),
                               TEST(a_mixture_waits_for_its_elbo_to_stop_rising),
                               TEST(a_level_elbo_with_a_gradient_stalls_or_yields),
                               TEST(a_level_fit_that_costs_more_than_chains_is_left_to_them),
                               TEST(a_fit_that_will_only_be_a_metric_ends_early),
                               TEST(only_a_lasting_plateau_is_improper),
                               {0}};
    return run_suite("converge", tests);
}
