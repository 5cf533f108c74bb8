/* Warps against finite differences, and what is learnt against known posteriors. */
#include "exact.h"

#include "sample/warp_fit.h"

#include <gsl/gsl_linalg.h>

enum {
    P = 4,
    EXAMPLES = 256
};

static nv_metric new_metric(const exact_target *exact, const nv_mixture *mixture)
{
    nv_metric metric;
    CHECK_OK(nv_metric_create(test_arena, mixture,
                              new_target(exact, mixture->family.dimension, true, MPI_COMM_SELF),
                              &metric, test_error));
    metric.warped = NV_NEW(test_arena, double, metric.dimension + 1);
    return metric;
}

/* Sets the derivatives of w along one coordinate of u, and returns that of the warped l. */
static double differentiate(const nv_metric *metric, const double *u, int i, double *slopes)
{
    const double step = 1e-5;
    double slope = 0;
    nv_fill(P, 0, slopes);
    for (int sign = -1; sign <= 1; sign += 2) {
        double point[P];
        double value = 0;
        nv_copy(P, u, point);
        point[i] += sign * step;
        nv_metric_evaluate(metric, 1, point, &value, NULL);
        nv_warp_apply(&metric->warp, point);
        nv_axpy(P, sign / (2 * step), point, slopes);
        slope += sign * value / (2 * step);
    }
    return slope;
}

static void a_warp_has_its_inverse_volume_and_gradient(void)
{
    nv_metric metric = new_metric(&curved, wrong_mixture("full", P, 1, MPI_COMM_SELF));
    wrong_warp(&metric.warp, 0.1);
    for (uint32_t seed = 1; seed <= 20; seed++) {
        const double *u = test_normals(P, seed);
        double point[P];
        double gradient[P];
        double jacobian[P * P];
        double value = 0;
        nv_metric_evaluate(&metric, 1, u, &value, gradient);
        nv_copy(P, u, point);
        const double volume = nv_warp_apply(&metric.warp, point);
        nv_warp_undo(&metric.warp, point, NULL);
        for (int i = 0; i < P; i++) {
            CHECK_CLOSE(point[i], u[i], 1e-12);
            CHECK_CLOSE(gradient[i], differentiate(&metric, u, i, jacobian + (int64_t)i * P), 1e-6);
        }
        int sign = 0;
        gsl_matrix_view matrix = gsl_matrix_view_array(jacobian, P, P);
        gsl_linalg_LU_decomp(&matrix.matrix, &(gsl_permutation){P, (size_t[P]){0}}, &sign);
        CHECK_CLOSE(volume, gsl_linalg_LU_lndet(&matrix.matrix), 1e-6);
    }
}

/* From exact draws, under a standard normal fit. Returns the gain. */
static double learn(const exact_target *exact, int64_t p, nv_warp *warp)
{
    const nv_metric metric = new_metric(exact, plain_mixture(p, 0, 1, MPI_COMM_SELF));
    const nv_examples examples = {
        EXAMPLES, exact->draw ? exact_draws(exact, p, EXAMPLES, 1) : test_normals(EXAMPLES * p, 1),
        NV_NEW(test_arena, double, EXAMPLES *p)};
    double values[EXAMPLES];
    double gain = 0;
    *warp = metric.warp;
    warp->numbers = NV_NEW(test_arena, double, nv_warp_size(p));
    nv_metric_evaluate(&metric, EXAMPLES, examples.points, values, examples.gradients);
    CHECK_OK(nv_fit_warp(&metric, examples, warp, &gain, test_error));
    return gain;
}

/* Given w_0, the others are independent normals. Warped, they should be standard ones. */
static void check_straightened(const exact_target *exact)
{
    const int64_t p = 16;
    const int64_t count = 200;
    nv_warp warp;
    CU_ASSERT(learn(exact, p, &warp) > 3 && nv_warp_layer(&warp, 0)->driver == 0);
    double *points = exact_draws(exact, p, count, 2);
    double *gradient = NV_NEW(test_arena, double, p);
    double error = 0;
    for (double *point = points; point < points + count * p; point += p) {
        exact->loss(p, point, gradient);
        nv_warp_undo(&warp, point, gradient);
        for (int64_t i = 1; i < p; i++)
            error += fabs(gradient[i] - point[i]) / (double)(count * (p - 1));
    }
    CU_ASSERT(error < 0.25);
}

static void funnels_and_curved_ridges_are_straightened(void)
{
    check_straightened(&funnel);
    check_straightened(&curved);
}

static void a_gaussian_is_left_alone(void)
{
    nv_warp warp;
    learn(&standard_normal, P, &warp);
    CU_ASSERT(nv_warp_depth(&warp) == 0);
}

int main(void)
{
    const test_case tests[] = {TEST(a_warp_has_its_inverse_volume_and_gradient),
                               TEST(funnels_and_curved_ridges_are_straightened),
                               TEST(a_gaussian_is_left_alone),
                               {0}};
    return run_suite("warp", tests);
}
