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

static void add_term(const nv_mixture *mixture, int64_t k, const double *points, double *values,
                     double *scores)
{
    nv_component_log_density(&mixture->family, make_component(&mixture->family, k), DRAWS, points,
                             values, scores, true);
    for (int64_t s = 0; s < DRAWS; s++)
        values[s] += mixture->log_weights[k];
}

static nv_cloud make_cloud(const nv_mixture *mixture, int64_t k)
{
    double *component = nv_mixture_record(mixture, k);
    double *points = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    double *log_q = NV_NEW(test_arena, double, DRAWS);
    nv_copy(mixture->family.size, make_component(&mixture->family, k), component);
    nv_component_draw(&mixture->family, component, (nv_stream){1, NV_RANDOM_FIT, test_rank(), k}, 0,
                      DRAWS, points);
    double *scores = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    add_term(mixture, k, points, log_q, scores);
    return (nv_cloud){.own = k,
                      .count = DRAWS,
                      .points = points,
                      .log_q = log_q,
                      .scores = scores,
                      .log_shared = NV_NEW(test_arena, double, DRAWS),
                      .sharers = NV_NEW(test_arena, uint64_t, K * nv_sharer_words(DRAWS))};
}

/* Returns how many terms, of those that add to log q, are left out of its gradient. */
static int64_t check_cloud(const nv_mixture *mixture, const nv_cloud *cloud, double least_share)
{
    double terms[K][DRAWS];
    double scores[K][DRAWS * P];
    int64_t left_out = 0;
    for (int64_t k = 0; k < K; k++)
        add_term(mixture, k, cloud->points, terms[k], scores[k]);
    for (int64_t s = 0; s < DRAWS; s++) {
        double sum = 0;
        double shared = 0;
        double score[P] = {0};
        for (int64_t k = 0; k < K; k++) {
            const double share = exp(terms[k][s] - cloud->log_q[s]);
            const bool sharer = nv_shares_point(cloud, k, s);
            CU_ASSERT(sharer || share < least_share);
            left_out += !sharer && share > 1e-10;
            sum += share;
            shared += sharer ? share : 0;
            nv_axpy(P, sharer ? share : 0, scores[k] + s * P, score);
        }
        CHECK_CLOSE(sum, 1, 1e-9);
        CHECK_CLOSE(cloud->log_shared[s], cloud->log_q[s] + log(shared), 1e-9);
        for (int64_t i = 0; i < P; i++)
            CHECK_CLOSE(cloud->scores[s * P + i] * shared / score[i], 1, 1e-6);
    }
    return left_out;
}

static void check_mixture(const nv_family_kind *kind, int groups, bool exact)
{
    const nv_family family = full_family(kind);
    const nv_grid grid = nv_grid_create(test_arena, MPI_COMM_WORLD, groups);
    nv_mixture mixture = nv_mixture_allocate(test_arena, family, grid, K, family.size);
    nv_copy(K, test_normals(K, 99), mixture.log_weights);
    nv_mixture_normalise(&mixture);
    nv_cloud clouds[K];
    for (int64_t i = 0; i < mixture.owned; i++)
        clouds[i] = make_cloud(&mixture, i * groups + grid.group);
    const nv_density_work work = nv_density_allocate(test_arena, &mixture, DRAWS, false, exact);
    nv_mixture_log_density(&mixture, mixture.owned, clouds, &work);
    int64_t left_out = 0;
    for (int64_t i = 0; i < mixture.owned; i++)
        left_out += check_cloud(&mixture, &clouds[i], exact ? exp(-24.99) : 0.003);
    CU_ASSERT((left_out == 0) == exact);
    if (!kind->heavy) {
        CU_ASSERT(nv_exchange_serves(&work.exchange, 0, 1));
        CU_ASSERT_FALSE(nv_exchange_serves(&work.exchange, K - 1, K - 2));
    }
}

static void only_negligible_components_stay_away(void)
{
    for (const nv_family_kind *const *kind = nv_family_kinds; *kind; kind++)
        for (int groups = 1; groups <= test_ranks(); groups++)
            check_mixture(*kind, groups, true);
}

static void scores_are_those_of_the_sharers(void)
{
    for (const nv_family_kind *const *kind = nv_family_kinds; *kind; kind++)
        for (int groups = 1; groups <= test_ranks(); groups++)
            check_mixture(*kind, groups, false);
}

int main(void)
{
    const test_case tests[] = {
        TEST(only_negligible_components_stay_away), TEST(scores_are_those_of_the_sharers), {0}};
    return run_suite("density", tests);
}
