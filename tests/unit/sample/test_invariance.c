/* Chains that start from exact draws must still be exact draws after any move, however poor the
 * metric. Each move is reversible too, so a chain's start and its end are exchangeable. The chains
 * are independent, so for any two sets of points, the counts of those that go from one to the other
 * and of those that go back differ as a fair coin's heads and tails do. */
#include "exact.h"

#include "sample/transition.h"

#include <gsl/gsl_sort_double.h>
#include <stdio.h>

enum {
    P = 4,
    BATCH = 50,
    REFERENCE = 1000, /* draws, whose quantiles are the edges of the bins */
    BINS = 8
};

/* Standard errors. Among the suite's 40,000 comparisons, chance seldom goes so far. */
static const double most_imbalance = 5;

typedef struct {
    const char *name;
    unsigned moves;
    bool has_gradient;
} move_kind;

static const move_kind hamiltonian = {"Hamiltonian", NV_LOCAL_MOVE, true};
static const move_kind random_walk = {"random walk", NV_LOCAL_MOVE, false};
static const move_kind independent_jump = {"independent jump", NV_INDEPENDENT_JUMP, true};
static const move_kind mode_jump = {"mode jump", NV_MODE_JUMP, false};
static const move_kind radial_move = {"radial move", NV_RADIAL_MOVE, true};
/* Like sweeps, it is not reversible. */
static const move_kind all_moves = {
    "all moves", NV_RADIAL_MOVE | NV_LOCAL_MOVE | NV_INDEPENDENT_JUMP | NV_MODE_JUMP, true};

typedef struct {
    const exact_target *exact;
    const move_kind *kind;
    const char *structure;
    int64_t p, components, chains, transitions;
    double step;   /* or 0 for the sampler's own */
    int64_t visit; /* 1 + the visit that stands for a chain's end; or 0 for its place */
    bool warped;
    bool swept; /* the model declares blocks, which it does not have */
} experiment;

typedef struct {
    double *before, *after; /* chains x p */
    int64_t moved;
    int64_t refused; /* trajectories that ended before their first step counted */
    nv_move_tally tally;
    nv_evaluations evaluations;
} outcome;

/* The jitter and the direction take two uniform numbers. Once a step counts, staying takes more. */
static int64_t count_refused(const nv_chains *chains, const double *before)
{
    int64_t refused = 0;
    for (int64_t c = 0; c < chains->count; c++) {
        const int64_t first = c * chains->metric->dimension;
        refused += chains->uniforms_taken[c] == 2 && chains->points[first] == before[first];
    }
    return refused;
}

/* What a chain holds for its next move is that of its point, under its present whitening. */
static void check_places(const exact_target *exact, const nv_chains *chains)
{
    const int64_t p = chains->metric->dimension;
    for (int64_t c = 0; c < chains->count; c++) {
        double point[P];
        double gradient[P];
        nv_copy(p, chains->points + c * p, point);
        const double volume = nv_warp_apply(&chains->metric->warp, point);
        CHECK_CLOSE(chains->values[c] + volume, exact->loss(p, point, gradient), 1e-12);
        if (chains->whitening[c] == NV_NO_GRADIENT)
            continue;
        nv_warp_undo(&chains->metric->warp, point, gradient);
        nv_metric_act(chains->metric, NV_B_INVERSE, 1, chains->whitening + c, gradient);
        for (int64_t i = 0; i < p && chains->gradients; i++)
            CHECK_CLOSE(chains->gradients[c * p + i], gradient[i], 1e-9);
    }
}

static void find_ends(const experiment *e, const nv_chains *chains, double *ends)
{
    for (int64_t c = 0; c < chains->count; c++) {
        const double *end =
            e->visit ? nv_chain_visit(chains, c, e->visit - 1) : chains->points + c * e->p;
        double gradient[P];
        nv_copy(e->p, end, ends + c * e->p);
        const double volume = nv_warp_apply(&chains->metric->warp, ends + c * e->p);
        if (e->visit)
            CHECK_CLOSE(end[e->p] + volume, e->exact->loss(e->p, ends + c * e->p, gradient), 1e-12);
    }
}

static outcome run(const experiment *e, uint64_t seed)
{
    static const double scales[P] = {1.4, 0.6, 1, 0.8};
    const int64_t p = e->p;
    nv_target *target = new_target(e->exact, p, e->kind->has_gradient, MPI_COMM_SELF);
    static const int32_t blocks[P] = {0, 1, 2, 1};
    target->model->blocks = e->swept ? blocks : NULL;
    target->model->block_count = 2;
    nv_metric metric;
    CHECK_OK(nv_metric_create(test_arena,
                              wrong_mixture(e->structure, p, e->components, MPI_COMM_SELF), target,
                              &metric, test_error));
    CU_ASSERT(metric.modes == nv_min(e->components, 2));
    if (e->warped)
        wrong_warp(&metric.warp, 0.1);
    metric.warped = NV_NEW(test_arena, double, BATCH *(p + 1));
    nv_sampler sampler = nv_sampler_allocate(test_arena, &metric, BATCH);
    nv_chains *chains = &sampler.chains;
    chains->scales = scales;
    chains->step = e->step > 0 ? e->step : chains->step;
    outcome found = {.before = exact_draws(e->exact, p, e->chains, seed),
                     .after = NV_NEW(test_arena, double, e->chains *p)};
    for (int64_t first = 0; first < e->chains; first += BATCH) {
        nv_copy(BATCH * p, found.before + first * p, chains->points);
        for (int64_t c = 0; c < BATCH; c++)
            nv_warp_undo(&metric.warp, chains->points + c * p, NULL);
        nv_sampler_start(&sampler);
        for (int64_t i = 0; i < e->transitions; i++) {
            nv_sampler_move(&sampler, (nv_stream){seed, NV_RANDOM_CHAINS, i, first},
                            e->kind->moves);
            found.refused += i == 0 ? count_refused(chains, found.before + first * p) : 0;
        }
        check_places(e->exact, chains);
        find_ends(e, chains, found.after + first * p);
    }
    for (int64_t c = 0; c < e->chains; c++)
        found.moved += fabs(found.after[c * p] - found.before[c * p]) > 1e-9;
    CHECK_OK(nv_target_agree(target, test_error));
    found.tally = chains->tally;
    found.evaluations = target->total;
    return found;
}

/* A coordinate; or l; or the length of l's gradient. */
static double feature(const experiment *e, const double *w, int64_t which)
{
    double gradient[P];
    if (which < e->p)
        return w[which];
    const double loss = e->exact->loss(e->p, w, gradient);
    return which == e->p ? loss : nv_dot(e->p, gradient, gradient);
}

static void find_edges(const experiment *e, const double *reference, int64_t which, double *edges)
{
    static const double levels[BINS - 1] = {0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98};
    double values[REFERENCE];
    for (int64_t s = 0; s < REFERENCE; s++)
        values[s] = feature(e, reference + s * e->p, which);
    gsl_sort(values, 1, REFERENCE);
    for (int i = 0; i < BINS - 1; i++)
        edges[i] = values[(int)(levels[i] * REFERENCE)];
}

static int bin_of(const double *edges, double value)
{
    int bin = 0;
    for (int i = 0; i < BINS - 1; i++)
        bin += value > edges[i];
    return bin;
}

static double imbalance(double there, double back)
{
    return fabs(there - back) / sqrt(fmax(there + back, 1));
}

/* Of the flows over each edge; and for a reversible move, between each two bins. */
static double worst_flow(double flows[BINS][BINS], bool reversible)
{
    double worst = 0;
    for (int edge = 1; edge < BINS; edge++) {
        double up = 0;
        double down = 0;
        for (int low = 0; low < edge; low++)
            for (int high = edge; high < BINS; high++) {
                up += flows[low][high];
                down += flows[high][low];
                if (reversible)
                    worst = fmax(worst, imbalance(flows[low][high], flows[high][low]));
            }
        worst = fmax(worst, imbalance(up, down));
    }
    return worst;
}

static outcome check_invariance(experiment e)
{
    static uint64_t seed;
    const double *reference = exact_draws(e.exact, e.p, REFERENCE, ++seed);
    const outcome found = run(&e, ++seed);
    double worst = 0;
    for (int64_t which = 0; which < e.p + 2; which++) {
        double edges[BINS - 1];
        double flows[BINS][BINS] = {{0}};
        find_edges(&e, reference, which, edges);
        for (int64_t c = 0; c < e.chains; c++)
            flows[bin_of(edges, feature(&e, found.before + c * e.p, which))]
                 [bin_of(edges, feature(&e, found.after + c * e.p, which))]++;
        worst = fmax(worst, worst_flow(flows, e.kind != &all_moves && !e.swept));
    }
    const double moved = (double)found.moved / (double)e.chains;
    const bool sound =
        worst < most_imbalance && moved > (e.kind->moves & NV_LOCAL_MOVE && !e.visit ? 0.5 : 0.1);
    if (!sound)
        printf("\n%s, %s, %s: an imbalance of %.1f, and %.2f of the chains moved\n", e.exact->name,
               e.kind->name, e.structure, worst, moved);
    CU_ASSERT(sound);
    CU_ASSERT(nv_all_finite(e.chains * e.p, found.after));
    return found;
}

/* A jump needs several components, and so does the choice of a mode's whitening. */
static void check_targets(const move_kind *kind, const char *structure, int64_t p, int64_t chains)
{
    const exact_target *const targets[] = {&curved, &funnel, &walled, &two_modes};
    for (int i = 0; i < 4; i++) {
        const bool several = kind->moves != NV_LOCAL_MOVE || targets[i] == &two_modes;
        check_invariance((experiment){targets[i], kind, structure, p, several ? 3 : 1, chains,
                                      .transitions = 3});
    }
}

static void check_structures(const move_kind *kind, int64_t chains)
{
    for (int i = 0; nv_structure_names[i]; i++)
        check_targets(kind, nv_structure_names[i], P, chains);
    check_targets(kind, "full", 1, chains);
}

static void trajectories_keep_the_target_in_every_structure(void)
{
    check_structures(&hamiltonian, 1000);
}

static void random_walks_keep_the_target_in_every_structure(void)
{
    check_structures(&random_walk, 1000);
}

static void independent_jumps_keep_the_target_in_every_structure(void)
{
    check_structures(&independent_jump, 2000);
}

static void mode_jumps_keep_the_target_in_every_structure(void)
{
    check_structures(&mode_jump, 2000);
}

static void radial_moves_keep_the_target_in_every_structure(void)
{
    check_structures(&radial_move, 2000);
}

/* Each move hands its gradient and its whitening to the next. */
static void moves_in_turn_keep_the_target(void)
{
    check_targets(&all_moves, "full", P, 4000);
}

static void finer_levels_keep_a_funnel(void)
{
    const experiment e = {&funnel, &hamiltonian, "full", P, 1, 20000, 3, .step = 1.5};
    const outcome found = check_invariance(e);
    CU_ASSERT((double)found.evaluations.gradients > 3 * found.tally.steps);
    /* Those that neither diverged nor overflowed failed the backward check. */
    CU_ASSERT(found.refused - (int64_t)found.tally.divergences - found.evaluations.rejected >
              e.chains / 50);
}

static void a_wall_is_neither_a_divergence_nor_a_fault(void)
{
    const experiment e = {&walled, &hamiltonian, "full", P, 1, 20000, 3, .step = 1};
    const outcome found = check_invariance(e);
    CU_ASSERT(found.evaluations.rejected > e.chains);
    CU_ASSERT(found.tally.divergences == 0 && found.tally.undefined == 0);
    int64_t beyond = 0;
    for (int64_t c = 0; c < e.chains; c++)
        beyond += found.after[c * P] < 0;
    CU_ASSERT(beyond == 0);
}

/* A short step makes deep trees, so that the checks for U-turns decide where a chain goes. */
static void long_trajectories_keep_the_target(void)
{
    check_invariance((experiment){&curved, &hamiltonian, "full", 2, 1, 50000, 1, .step = 0.3});
}

/* The curved target has much of its mass where the metric's modes meet. */
static void the_choice_of_whitening_keeps_the_target(void)
{
    check_invariance((experiment){&two_modes, &hamiltonian, "full", 2, 3, 20000, .transitions = 3});
    check_invariance((experiment){&curved, &hamiltonian, "full", 2, 3, 20000, .transitions = 3});
    check_invariance((experiment){&curved, &random_walk, "full", 2, 3, 20000, .transitions = 3});
}

/* The move to a visit is reversible only by itself, so there is one transition. */
static void every_visit_is_a_draw(void)
{
    const exact_target *const targets[NV_VISITS] = {&curved, &funnel, &walled, &two_modes};
    for (int i = 0; i < NV_VISITS; i++)
        check_invariance((experiment){targets[i], &hamiltonian, "full", 2, i % 3 ? 1 : 3, 20000, 1,
                                      .visit = i + 1});
}

static void moves_under_a_warp_keep_the_target(void)
{
    check_invariance((experiment){&curved, &all_moves, "full", P, 1, 6000, 3, .warped = true});
    check_invariance((experiment){&funnel, &radial_move, "full", 2, 1, 20000, 3, .warped = true});
}

static void sweeps_keep_the_target(void)
{
    const exact_target *const targets[NV_VISITS] = {&curved, &funnel, &walled, &two_modes};
    for (int i = 0; i < NV_VISITS; i++) {
        const outcome found = check_invariance((experiment){
            targets[i], &hamiltonian, "upper", P, 1, 6000, 1, .visit = i + 1, .swept = true});
        CU_ASSERT(found.evaluations.gradients == INT64_C(6000) * (1 + 4 * NV_VISITS));
    }
}

int main(void)
{
    const test_case tests[] = {TEST(trajectories_keep_the_target_in_every_structure),
                               TEST(random_walks_keep_the_target_in_every_structure),
                               TEST(independent_jumps_keep_the_target_in_every_structure),
                               TEST(mode_jumps_keep_the_target_in_every_structure),
                               TEST(radial_moves_keep_the_target_in_every_structure),
                               TEST(moves_in_turn_keep_the_target),
                               TEST(finer_levels_keep_a_funnel),
                               TEST(a_wall_is_neither_a_divergence_nor_a_fault),
                               TEST(long_trajectories_keep_the_target),
                               TEST(the_choice_of_whitening_keeps_the_target),
                               TEST(every_visit_is_a_draw),
                               TEST(moves_under_a_warp_keep_the_target),
                               TEST(sweeps_keep_the_target),
                               {0}};
    return run_suite("invariance", tests);
}
