/* log q of a sharded mixture, against a plain sum over every component. */
#include "family/density.h"
#include "harness.h"

#include <math.h>

enum {
    P = 3,
    K = 11,
    DRAWS = 40
};

static nv_family full_family(const nv_family_kind *kind)
{
    const nv_structure_spec spec = {.name = "full", .dimension = P};
    nv_structure *structure = NULL;
    CHECK_OK(nv_structure_create(test_arena, &spec, &structure, test_error));
    structure->scratch = NV_NEW(test_arena, double, structure->scratch_size);
    return nv_family_make(kind, structure);
}

/* Correlated components in very unlike units, ever further apart along the narrowest coordinate:
 * the first overlap, the last are alone, and those between are at the edge of mattering. */
static double *make_component(const nv_family *family, int64_t k)
{
    static const double units[P] = {1e-4, 1, 1e4};
    const double *noise = test_normals(family->size, (uint32_t)k);
    double *component = NV_NEW(test_arena, double, family->size);
    nv_copy(family->size, noise, component);
    for (int64_t i = 0; i < P; i++) {
        component[i] = units[i] * (noise[i] + (i == 0 ? pow(1.6, (double)k) : 0));
        for (int64_t j = 0; j < P; j++)
            component[P + i * P + j] = (j < i ? 0.5 * noise[P + i * P + j] : j == i) / units[i];
    }
    if (family->kind->heavy)
        component[family->dof] = 30;
    return component;
}

static void add_term(const nv_mixture *mixture, int64_t k, const double *points, double *values)
{
    double work[DRAWS * P];
    nv_component_log_density(&mixture->family, make_component(&mixture->family, k), DRAWS, points,
                             values, work, false);
    for (int64_t s = 0; s < DRAWS; s++)
        values[s] += mixture->log_weights[k];
}

static nv_draw_batch make_draw_batch(const nv_mixture *mixture, int64_t k)
{
    double *component = nv_mixture_record(mixture, k);
    double *points = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    double *log_q = NV_NEW(test_arena, double, DRAWS);
    nv_copy(mixture->family.size, make_component(&mixture->family, k), component);
    nv_component_draw(&mixture->family, component, (nv_stream){1, NV_RANDOM_FIT, test_rank(), k}, 0,
                      DRAWS, points);
    add_term(mixture, k, points, log_q);
    return (nv_draw_batch){.own = k, .count = DRAWS, .points = points, .log_q = log_q};
}

static void check_draw_batch(const nv_mixture *mixture, const nv_exchange *exchange,
                             const nv_draw_batch *draw_batch)
{
    double terms[K][DRAWS];
    for (int64_t k = 0; k < K; k++)
        add_term(mixture, k, draw_batch->points, terms[k]);
    for (int64_t s = 0; s < DRAWS; s++) {
        double sum = 0;
        for (int64_t k = 0; k < K; k++) {
            sum += exp(terms[k][s] - draw_batch->log_q[s]);
            CU_ASSERT(k == draw_batch->own || nv_exchange_serves(exchange, draw_batch->own, k) ||
                      terms[k][s] < draw_batch->log_q[s] - 24.99);
        }
        CHECK_CLOSE(sum, 1, 1e-9);
    }
}

static void check_mixture(const nv_family_kind *kind, int groups)
{
    const nv_family family = full_family(kind);
    const nv_grid grid = nv_grid_create(test_arena, MPI_COMM_WORLD, groups);
    nv_mixture mixture = nv_mixture_allocate(test_arena, family, grid, K, family.size);
    nv_copy(K, test_normals(K, 99), mixture.log_weights);
    nv_mixture_normalise(&mixture);
    nv_draw_batch draw_batches[K];
    for (int64_t i = 0; i < mixture.owned; i++)
        draw_batches[i] = make_draw_batch(&mixture, i * groups + grid.group);
    const nv_density_work work = nv_density_allocate(test_arena, &mixture, DRAWS, NV_NO_HESSIAN);
    nv_mixture_log_density(&mixture, mixture.owned, draw_batches, &work);
    for (int64_t i = 0; i < mixture.owned; i++)
        check_draw_batch(&mixture, &work.exchange, &draw_batches[i]);
    if (!kind->heavy) {
        CU_ASSERT(nv_exchange_serves(&work.exchange, 0, 1));
        CU_ASSERT_FALSE(nv_exchange_serves(&work.exchange, K - 1, K - 2));
    }
}

/* The Hessians of each half, for draws around the first of the overlapping components. One
 * coordinate of one draw is moved by `slip`. */
static const double *hessians(nv_hessian_sum kind, double slip)
{
    const nv_family family = full_family(&nv_gaussian_family);
    const nv_grid grid = nv_grid_create(test_arena, MPI_COMM_WORLD, 1);
    nv_mixture mixture = nv_mixture_allocate(test_arena, family, grid, K, family.size);
    nv_mixture_normalise(&mixture);
    nv_draw_batch draw_batches[K];
    for (int64_t k = 0; k < K; k++)
        draw_batches[k] = make_draw_batch(&mixture, k);
    double *sums = NV_NEW(test_arena, double, (int64_t)NV_HALVES *P *P);
    nv_draw_batch *draw_batch = draw_batches;
    draw_batch->scores = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    draw_batch->second_half = 14;
    draw_batch->accumulators[0] = sums;
    draw_batch->accumulators[1] = sums + (int64_t)P * P;
    draw_batch->neighbours = NV_NEW(test_arena, bool, K);
    /* With this in place of the own term, every weight is 1. */
    double *log_own = NV_NEW(test_arena, double, DRAWS);
    nv_draw_batch plain = make_draw_batch(&mixture, 0);
    const nv_density_work values = nv_density_allocate(test_arena, &mixture, DRAWS, NV_NO_HESSIAN);
    nv_mixture_log_density(&mixture, 1, &plain, &values);
    for (int64_t s = 0; s < DRAWS; s++)
        log_own[s] = plain.log_q[s] + mixture.log_weights[0];
    draw_batch->log_own = log_own;
    ((double *)draw_batch->points)[2 * P - 1] += slip;
    const nv_density_work work = nv_density_allocate(test_arena, &mixture, DRAWS, kind);
    CU_ASSERT((work.replicated == NULL) == (kind == NV_WEIGHTED_HESSIAN));
    nv_mixture_log_density(&mixture, 1, draw_batch, &work);
    CU_ASSERT(draw_batch->overlapped);
    for (int h = 0; h < NV_HALVES; h++)
        family.structure->ops->whiten_accumulator(family.structure, mixture.records + P,
                                                  draw_batch->accumulators[h]);
    return sums;
}

static void replicated_components_give_the_hessians_of_broadcast_ones(void)
{
    const double *received = hessians(NV_WEIGHTED_HESSIAN, 0);
    const double *replicated = hessians(NV_PLAIN_HESSIAN, 0);
    const double *quick = hessians(NV_QUICK_HESSIAN, 0);
    for (int i = 0; i < NV_HALVES * P * P; i++) {
        CHECK_CLOSE(replicated[i], received[i], 1e-9);
        CU_ASSERT(fabs(quick[i] - received[i]) < 0.005 * DRAWS / 2);
    }
}

static void a_point_that_overflowed_spoils_no_sum(void)
{
    const double *sums = hessians(NV_QUICK_HESSIAN, INFINITY);
    CU_ASSERT(nv_all_finite((int64_t)NV_HALVES * P * P, sums));
}

static void only_negligible_components_stay_away(void)
{
    for (const nv_family_kind *const *kind = nv_family_kinds; !(*kind)->general; kind++)
        for (int groups = 1; groups <= test_ranks(); groups++)
            check_mixture(*kind, groups);
}

int main(void)
{
    const test_case tests[] = {TEST(only_negligible_components_stay_away),
                               TEST(replicated_components_give_the_hessians_of_broadcast_ones),
                               TEST(a_point_that_overflowed_spoils_no_sum),
                               {0}};
    return run_suite("density", tests);
}
