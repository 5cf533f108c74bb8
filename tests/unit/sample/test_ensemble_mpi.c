/* Chains that are shared out over ranks, and the draws that are taken from them. */
#include "exact.h"

#include "sample/adaptation.h"
#include "sample/chain_draws.h"
#include "sample/mixing.h"

static nv_ensemble *new_ensemble(const nv_mixture *mixture, nv_ensemble_sizes sizes)
{
    nv_target *target = new_target(&curved, mixture->family.dimension, true, mixture->grid.world);
    nv_ensemble *ensemble = NULL;
    CHECK_OK(nv_ensemble_create(test_arena, mixture, target, sizes, 1, &ensemble, test_error));
    return ensemble;
}

static nv_draws take(const nv_ensemble *ensemble, int64_t recorded, int64_t count)
{
    nv_draws draws;
    CHECK_OK(nv_take_chain_draws(test_arena, ensemble, recorded, count, &draws, test_error));
    CU_ASSERT(draws.count == (ensemble->mixture->grid.rank == 0 ? count : 0));
    return draws;
}

/* Row n of all the chains' has the point values[n], and l = -n, so a draw's log p says which it is.
 */
static nv_ensemble *made_up_ensemble(int64_t chains, int64_t length, const double *values)
{
    nv_ensemble *ensemble = new_ensemble(plain_mixture(1, 0, 1, MPI_COMM_WORLD),
                                         (nv_ensemble_sizes){chains, 2 * length, 2, 1});
    for (int64_t c = 0; c < ensemble->mine.count; c++)
        for (int64_t row = 0; row < length; row++) {
            const int64_t n = (ensemble->mine.first + c) * length + row;
            nv_copy(2, (double[]){values[n], -(double)n}, nv_history_row(&ensemble->kept, c, row));
        }
    return ensemble;
}

static void check_thinning(int64_t chains, int64_t length, int64_t count)
{
    const double *values = test_normals(chains * length, 1);
    const nv_draws draws = take(made_up_ensemble(chains, length, values), length, count);
    int64_t *taken = NV_NEW(test_arena, int64_t, chains);
    int64_t last = -1;
    for (int64_t s = 0; s < draws.count; s++) {
        const int64_t n = (int64_t)draws.log_p[s];
        CU_ASSERT_FATAL(n >= 0 && n < chains * length);
        CU_ASSERT(count <= chains * length ? n > last : n == last || n == last + 1);
        CU_ASSERT(draws.points[s] == values[n]);
        CHECK_CLOSE(draws.log_q[s], -(values[n] * values[n] + log(8 * atan(1))) / 2, 1e-12);
        taken[n / length]++;
        last = n;
    }
    for (int64_t c = 0; c < chains; c++)
        CU_ASSERT(taken[c] == draws.count / chains || taken[c] == draws.count / chains + 1);
}

static void draws_are_distinct_rows_in_order_while_there_are_enough(void)
{
    static const int64_t chains[] = {2, 16, 18};
    static const int64_t lengths[] = {1, 8, 37};
    static const int64_t counts[] = {0, 1, 3, 16, 17, 100, 128};
    for (int i = 0; i < 3 * 3 * 7; i++)
        check_thinning(chains[i % 3], lengths[i / 3 % 3], counts[i / 9]);
}

static double variance(int64_t count, const double *values)
{
    double mean = 0;
    for (int64_t i = 0; i < count; i++)
        mean += values[i] / (double)count;
    return nv_dot(count, values, values) / (double)count - mean * mean;
}

/* Any 320 draws of a log-normal would miss its variance by about 60%. */
static void thinning_keeps_the_variance_of_a_heavy_tail(void)
{
    const int64_t chains = 16;
    const int64_t length = 400;
    for (uint32_t seed = 1; seed <= 10; seed++) {
        double *values = test_normals(chains * length, seed);
        for (int64_t n = 0; n < chains * length; n++)
            values[n] = exp(values[n]);
        const nv_draws draws = take(made_up_ensemble(chains, length, values), length, 320);
        if (test_rank() == 0)
            CHECK_CLOSE(variance(draws.count, draws.points) / variance(chains * length, values), 1,
                        0.1);
    }
}

typedef struct {
    nv_move_tally tally;
    nv_mixing mixing;
    nv_draws draws;
    double *table;
} result;

enum {
    P = 3,
    TRANSITIONS = 16,
    JUMPS = 2,
    ROWS = JUMPS + NV_VISITS,
    RECORDED = TRANSITIONS * ROWS,
    STORED = 7
};

/* In `blocks` blocks, with histories that have to be thinned, and one parameter unwatched. */
static result run_chains(MPI_Comm world, int64_t chains, int64_t blocks)
{
    const unsigned jumps = NV_INDEPENDENT_JUMP | NV_MODE_JUMP;
    nv_ensemble *ensemble =
        new_ensemble(wrong_mixture("full", P, 3, world), (nv_ensemble_sizes){chains, 12, 24, 2});
    nv_copy(ensemble->mine.count * P, exact_draws(&curved, P, chains, 1) + ensemble->mine.first * P,
            ensemble->sampler.chains.points);
    result found;
    for (int64_t done = 0; done < TRANSITIONS; done += TRANSITIONS / blocks) {
        const nv_transitions block = {done,  TRANSITIONS / blocks, done * ROWS, 0.5, JUMPS,
                                      jumps, .radial_jumps = true};
        CHECK_OK(nv_ensemble_advance(ensemble, block, &found.tally, test_error));
        CU_ASSERT(found.tally.jumps == (double)(block.count * chains * (JUMPS + 1)));
    }
    CHECK_OK(nv_measure_mixing(ensemble, RECORDED, &found.mixing, test_error));
    found.draws = take(ensemble, RECORDED, STORED);
    CHECK_OK(
        nv_chain_marginals(test_arena, ensemble, RECORDED, &found.draws, &found.table, test_error));
    return found;
}

/* With two chains, a third rank has none. */
static void results_depend_on_neither_the_ranks_nor_the_blocks(void)
{
    for (int64_t chains = 2; chains <= 5; chains += 3) {
        const result alone = run_chains(MPI_COMM_SELF, chains, 1);
        const result shared = run_chains(MPI_COMM_WORLD, chains, 8);
        CHECK_CLOSE(shared.mixing.r_hat, alone.mixing.r_hat, 1e-6);
        CHECK_CLOSE(shared.mixing.effective_size, alone.mixing.effective_size, 1e-6);
        for (int64_t i = 0; i < shared.draws.count * P; i++)
            CHECK_CLOSE(shared.draws.points[i], alone.draws.points[i], 1e-6);
        for (int i = 0; i < 5 * P && test_rank() == 0; i++)
            CHECK_CLOSE(shared.table[i], alone.table[i], 1e-6);
    }
}

/* Returns the last row that the first rank has. */
static const double *adapt_and_go_on(MPI_Comm world)
{
    nv_ensemble *ensemble =
        new_ensemble(plain_mixture(P, 0, 1, world), (nv_ensemble_sizes){4, RECORDED, 2, 1});
    const int64_t count = ensemble->mine.count;
    const double *points = ensemble->sampler.chains.points;
    const nv_transitions block = {
        0, TRANSITIONS, 0, 0.5, JUMPS, NV_RADIAL_MOVE, .radial_jumps = true};
    nv_move_tally tally;
    double change = 0;
    double before[4 * P];
    CHECK_OK(nv_ensemble_advance(ensemble, block, &tally, test_error));
    CHECK_OK(nv_ensemble_learn(ensemble, RECORDED, 1.15, &change, test_error));
    nv_copy(count * P, points, before);
    nv_ensemble_adapt(ensemble);
    CU_ASSERT(isinf(change) && nv_warp_depth(&ensemble->metric.warp) > 0);
    for (int64_t c = 0; c < count; c++) {
        double point[P];
        nv_copy(P, points + c * P, point);
        nv_warp_apply(&ensemble->metric.warp, point);
        for (int i = 0; i < P; i++)
            CHECK_CLOSE(point[i], before[c * P + i], 1e-9);
    }
    CHECK_OK(nv_ensemble_advance(ensemble, block, &tally, test_error));
    return nv_history_row(&ensemble->kept, 0, RECORDED - 1);
}

static void warped_chains_keep_points_of_the_model_on_any_ranks(void)
{
    const double *alone = adapt_and_go_on(MPI_COMM_SELF);
    const double *shared = adapt_and_go_on(MPI_COMM_WORLD);
    double gradient[P];
    CHECK_CLOSE(alone[P], curved.loss(P, alone, gradient), 1e-9);
    for (int i = 0; i <= P && test_rank() == 0; i++)
        CHECK_CLOSE(shared[i], alone[i], 1e-6);
}

static void every_plan_has_room_for_its_draws(void)
{
    static const int64_t draws[] = {0, 1, 3, 4000, 1000000};
    static const int64_t rows[] = {1, 3, 4, 17};
    static const int64_t dimensions[] = {1, 1000, 10000000};
    for (int i = 0; i < 5 * 4 * 3; i++) {
        const nv_model_kind kind = {0};
        nv_model model = {.kind = &kind, .layout.dimension = dimensions[i / 20]};
        const nv_ensemble_sizes sizes =
            nv_ensemble_plan(&model, draws[i % 5], rows[i / 5 % 4], 1000, 1 + i % 2);
        CU_ASSERT(sizes.chains >= (i % 2 ? 16 : 8) && sizes.chains % rows[i / 5 % 4] == 0);
        CU_ASSERT(sizes.kept_rows >= 2 && sizes.kept_rows % 2 == 0);
        CU_ASSERT(sizes.kept_rows / 2 * sizes.chains >= draws[i % 5]);
        CU_ASSERT(sizes.watched_rows >= 16 && sizes.watched_rows % 2 == 0);
        CU_ASSERT(sizes.watched >= 1 && sizes.watched <= model.layout.dimension);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(draws_are_distinct_rows_in_order_while_there_are_enough),
                               TEST(thinning_keeps_the_variance_of_a_heavy_tail),
                               TEST(results_depend_on_neither_the_ranks_nor_the_blocks),
                               TEST(warped_chains_keep_points_of_the_model_on_any_ranks),
                               TEST(every_plan_has_room_for_its_draws),
                               {0}};
    return run_suite("ensemble", tests);
}
