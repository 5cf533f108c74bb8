/* The conformance suite for estimators: every one, in every structure. */
#include "rig.h"

#include "fit/estimate/estimator.h"

#include <math.h>

typedef void (*check)(const nv_estimator *estimator, const char *structure, uint32_t seed);

static void for_each_combination(check run)
{
    uint32_t seed = 0;
    for (const nv_estimator *const *estimator = nv_estimators; (*estimator)->use == NV_FOR_FACTORS;
         estimator++)
        for (const char *const *name = nv_structure_names; *name; name++)
            for (int repeat = 0; repeat < 2; repeat++)
                run(*estimator, *name, seed += 10);
}

static double squared_distance(int64_t size, const double *a, const double *b)
{
    double sum = 0;
    for (int64_t i = 0; i < size; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

/* The KL by which a slot's estimate misses g = B^-1 A^T (A mean - c) and X = B^-1 A^T A B^-T - I.
 */
static double error_of(const nv_fit *fit, const target *goal, const double *component)
{
    const nv_structure *structure = fit->family.structure;
    const nv_slot *slot = fit->iteration.work.slots;
    double h[P * P];
    double g[P] = {0};
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, P, P, P, 1, goal->a, P, goal->a, P, 0, h, P);
    for (int64_t i = 0; i < P; i++)
        nv_axpy(P, nv_dot(P, goal->a + i * P, component) - goal->c[i], goal->a + i * P, g);
    nv_component_act(&fit->family, component, NV_B_INVERSE, 1, g);
    double *x = whitened_matrix(structure, component + P, h);
    structure->ops->add_identity(structure, -1, x);
    return squared_distance(P, g, slot->gradient) / 2 +
           squared_distance(structure->tangent_size, x, slot->curvature) / 4;
}

/* The step is too short to matter, so the slot still holds the estimate at the same component. */
static void check_gaussian(const nv_estimator *estimator, const char *structure, uint32_t seed)
{
    target *goal = random_target(0, seed);
    const bool shared = seed % 20 == 0 && !estimator->at_mean;
    nv_fit *fit = start_fit(goal, structure,
                            (nv_fit_options){.seed = seed,
                                             .estimator = estimator,
                                             .samples = estimator->at_mean ? 1 : 20002,
                                             .shared_draws = shared,
                                             .step = 1e-300});
    double *component = fit->mixture.records;
    nv_axpy(P, 0.3, test_normals(P, seed + 2), component);
    random_factor(fit->family.structure, seed + 3, component + P);
    CHECK_OK(nv_fit_step(fit, test_error));

    const nv_report *report = fit->iteration.work.reports;
    const double error = error_of(fit, goal, component);
    CU_ASSERT(report->signal > 0.3);
    CU_ASSERT(error < 0.01 * report->signal);
    /* The reported noise is the scale of the error; antithetic Hessians have none. */
    CU_ASSERT(error < 30 * report->noise + 1e-20);
    CU_ASSERT(estimator->order < 2 || shared || error < 1e-20);
}

static void estimates_match_a_gaussian_target(void)
{
    for_each_combination(check_gaussian);
}

/* Lin et al., second-order paper, section 2: for K^T = F in the group, the fit of l(K y) from
 * F B and K^-1 mean stays at F B_t and K^-1 mean_t. */
static void check_invariance(const nv_estimator *estimator, const char *structure, uint32_t seed)
{
    if (structure_named(structure)->ops->locate) /* it is no group */
        return;
    const nv_fit_options options = {.seed = seed,
                                    .estimator = estimator,
                                    .samples = estimator->at_mean ? 1 : 200,
                                    .step = 0.05};
    target *goal = random_target(0.05, seed);
    target *moved_goal = random_target(0.05, seed);
    nv_fit *fit = start_fit(goal, structure, options);
    nv_fit *moved = start_fit(moved_goal, structure, options);
    const nv_family *family = &fit->family;
    double *change = NV_NEW(test_arena, double, family->size);
    random_factor(family->structure, seed + 5, change + P);
    nv_component_act(family, change, NV_B, P, moved_goal->a); /* A <- A F^T */
    nv_copy(family->size, change, moved->mixture.records);
    for (int iteration = 0; iteration < 10; iteration++) {
        CHECK_OK(nv_fit_step(fit, test_error));
        CHECK_OK(nv_fit_step(moved, test_error));
    }

    /* Both must then give the same z the same point w = F^T y. */
    double w[3 * P];
    double y[3 * P];
    const double *z = test_normals((int64_t)3 * P, seed + 7);
    nv_component_place(family, fit->mixture.records, 3, z, w);
    nv_component_place(family, moved->mixture.records, 3, z, y);
    nv_component_act(family, change, NV_B_TRANSPOSED, 3, y);
    CU_ASSERT(squared_distance((int64_t)3 * P, w, z) > 0.01);
    CHECK_CLOSE(sqrt(squared_distance((int64_t)3 * P, w, y)), 0, 1e-10);
}

static void updates_are_invariant_under_their_group(void)
{
    for_each_combination(check_invariance);
}

int main(void)
{
    const test_case tests[] = {TEST(estimates_match_a_gaussian_target),
                               TEST(updates_are_invariant_under_their_group),
                               {0}};
    return run_suite("estimators", tests);
}
