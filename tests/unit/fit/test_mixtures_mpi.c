/* The sharded log q and its derivatives, against plain sums and finite differences. */
#include "rig.h"

#include "fit/step/step.h"
#include "parallel/collective.h"

#include <math.h>

enum {
    K = 5
};

typedef struct {
    nv_fit *fit;
    double *components; /* K x size: every rank's own copy of them all */
} example;

/* Four components overlap, and the other is about `distance` away in each coordinate. */
static example make_example(const char *structure, const nv_estimator *estimator, int64_t samples,
                            bool shared, double distance, double edge)
{
    target *goal = random_target(0.02, 1);
    nv_fit *fit = start_fit(goal, structure,
                            (nv_fit_options){.components = K,
                                             .estimator = estimator,
                                             .samples = samples,
                                             .shared_draws = shared,
                                             .step = 1e-300});
    const int64_t size = fit->family.size;
    double *components = NV_NEW(test_arena, double, K *size);
    for (int64_t k = 0; k < K; k++) {
        double *component = components + k * size;
        nv_axpy(P, k == 2 ? distance : 0.5, test_normals(P, (uint32_t)k), component);
        random_factor(fit->family.structure, (uint32_t)(10 + 2 * k), component + P);
        fit->mixture.log_weights[k] = log((double)k + 1);
        if (nv_mixture_record(&fit->mixture, k))
            nv_copy(size, component, nv_mixture_record(&fit->mixture, k));
    }
    nv_mixture_normalise(&fit->mixture);
    goal->edge = edge;
    CHECK_OK(nv_fit_step(fit, test_error));
    goal->edge = INFINITY;
    return (example){fit, components};
}

static double plain_b(const example *e, const double *point)
{
    const nv_family *family = &e->fit->family;
    double q = 0;
    for (int64_t k = 0; k < K; k++) {
        const double *component = e->components + k * family->size;
        double z[P];
        nv_component_whiten(family, component, 1, point, z);
        q += exp(e->fit->mixture.log_weights[k] + nv_component_log_determinant(family, component) -
                 nv_dot(P, z, z) / 2) /
             pow(2 * M_PI, P / 2.0);
    }
    double loss = 0;
    CHECK_OK(nv_model_evaluate(
        e->fit->model, &(nv_batch){.count = 1, .points = point, .values = &loss}, test_error));
    return loss + log(q);
}

static double shifted_b(const example *e, const double *point, int i, double x, int j, double y)
{
    double moved[P];
    nv_copy(P, point, moved);
    moved[i] += x;
    moved[j] += y;
    return plain_b(e, moved);
}

static void add_differences(const example *e, const double *point, double weight, double *g,
                            double *h)
{
    const double d = 1e-3;
    for (int i = 0; i < P; i++) {
        g[i] +=
            weight * (shifted_b(e, point, i, d, i, 0) - shifted_b(e, point, i, -d, i, 0)) / (2 * d);
        for (int j = 0; j < P; j++)
            h[i * P + j] += weight / (4 * d * d) *
                            (shifted_b(e, point, i, d, j, d) - shifted_b(e, point, i, d, j, -d) -
                             shifted_b(e, point, i, -d, j, d) + shifted_b(e, point, i, -d, j, -d));
    }
}

/* Over the draws that were kept. */
static void check_slot(const example *e, const nv_slot *slot)
{
    const nv_fit *fit = e->fit;
    const nv_structure *structure = fit->family.structure;
    double g[P + P * P] = {0};
    for (int64_t s = 0; s < fit->iteration.work.draws; s++) {
        if (slot->weights[s] == 0)
            continue;
        CHECK_CLOSE(slot->loss[s] + slot->draw_batch->log_q[s], plain_b(e, slot->points + s * P),
                    1e-10);
        add_differences(e, slot->points + s * P,
                        slot->weights[s] /
                            (slot->report->kept * (double)fit->iteration.work.samples),
                        g, g + P);
    }
    nv_sum(fit->mixture.grid.team, P + P * P, g);
    nv_component_act(&fit->family, slot->component, NV_B_INVERSE, 1, g);
    for (int i = 0; i < P; i++)
        CHECK_CLOSE(slot->gradient[i], g[i], 1e-5);
    const double *x = whitened_matrix(structure, slot->component + P, g + P);
    for (int64_t i = 0; i < structure->tangent_size; i++)
        CHECK_CLOSE(slot->curvature[i], x[i], 1e-4);
}

static void hessians_of_a_mixture_match_finite_differences(void)
{
    for (const char *const *name = nv_structure_names; *name; name++) {
        const example e = make_example(*name, &nv_hessian_estimator, 6, false, 30, INFINITY);
        for (int64_t i = 0; i < e.fit->mixture.owned; i++)
            check_slot(&e, &e.fit->iteration.work.slots[i]);
    }
}

static void rejected_draws_leave_the_hessian_of_a_mixture(void)
{
    for (int shared = 0; shared < 2; shared++)
        for (const char *const *name = nv_structure_names; *name; name++) {
            const example e = make_example(*name, &nv_hessian_estimator, 24, shared, 0.5, 0.8);
            CU_ASSERT(e.fit->target.total.rejected > 0);
            for (int64_t i = 0; i < e.fit->mixture.owned; i++)
                check_slot(&e, &e.fit->iteration.work.slots[i]);
        }
}

static void a_shared_draw_is_rejected_once(void)
{
    const example e = make_example("full", &nv_stein_estimator, 100, true, 0.5, 1);
    double beyond = (double)((target *)e.fit->model->state)->beyond;
    nv_sum(MPI_COMM_WORLD, 1, &beyond);
    CU_ASSERT(beyond > 0);
    CHECK_CLOSE((double)e.fit->target.total.rejected, beyond, 0);
}

/* The step was too short to matter, so a probe with its number sees the same draws. */
static void a_probe_finds_the_residuals_and_the_gap_of_a_step(void)
{
    for (const nv_estimator *const *estimator = nv_estimators; !(*estimator)->at_mean;
         estimator++) {
        const example e = make_example("full", *estimator, 24, false, 0.5, INFINITY);
        nv_iteration *it = &e.fit->iteration;
        const nv_statistics stepped = nv_gather_statistics(it);
        const int64_t size = it->work.draws * P;
        double *residuals = NV_NEW(test_arena, double, size);
        nv_copy(size, it->work.slots->residuals, residuals);
        nv_fill(size, NAN, it->work.slots->residuals);
        nv_statistics probed;
        CHECK_OK(nv_iteration_probe(it, &probed, test_error));
        CHECK_CLOSE(probed.gap, stepped.gap, 1e-10);
        for (int64_t i = 0; i < size; i++)
            CHECK_CLOSE(it->work.slots->residuals[i], residuals[i], 1e-10);
        CHECK_CLOSE(nv_dot(it->family.structure->tangent_size, it->work.slots->tangent_sums[0],
                           it->work.slots->tangent_sums[0]),
                    0, 0);
    }
}

static void shared_draws_agree_with_each_components_own(void)
{
    const example reference =
        make_example("full", &nv_hessian_estimator, 10000, false, 0.5, INFINITY);
    for (const nv_estimator *const *estimator = nv_estimators; !(*estimator)->at_mean;
         estimator++) {
        const example e = make_example("full", *estimator, 60000, true, 0.5, INFINITY);
        for (int64_t i = 0; i < e.fit->mixture.owned; i++)
            for (int j = 0; j < P + P * P; j++)
                CHECK_CLOSE(e.fit->iteration.work.slots[i].sums[j],
                            reference.fit->iteration.work.slots[i].sums[j], 0.3);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(hessians_of_a_mixture_match_finite_differences),
                               TEST(rejected_draws_leave_the_hessian_of_a_mixture),
                               TEST(a_shared_draw_is_rejected_once),
                               TEST(a_probe_finds_the_residuals_and_the_gap_of_a_step),
                               TEST(shared_draws_agree_with_each_components_own),
                               {0}};
    return run_suite("mixtures", tests);
}
