/* How the search for modes judges a place by its mass. */
#include "exact.h"

#include "sample/laplace.h"
#include "sample/smoothing.h"

static nv_smoothing smoothing_of(const exact_target *exact, const nv_mixture *mixture)
{
    nv_target *target = new_target(exact, mixture->family.dimension, true, MPI_COMM_SELF);
    nv_metric *metric = NV_NEW(test_arena, nv_metric, 1);
    CHECK_OK(nv_metric_create(test_arena, mixture, target, metric, test_error));
    const nv_smoothing smoothing = nv_smoothing_allocate(test_arena, metric, metric->components);
    nv_smoothing_draw(&smoothing, (nv_stream){.seed = 1});
    return smoothing;
}

static void the_smoothed_gradient_matches_differences(void)
{
    const nv_smoothing smoothing =
        smoothing_of(&funnel, wrong_mixture("full", 4, 1, MPI_COMM_SELF));
    double point[] = {0.3, -0.5, 0.2, 0.8, -1};
    double gradient[5];
    double unwanted[5];
    nv_smoothed(&smoothing, point, gradient);
    for (int i = 0; i < 5; i++) {
        point[i] += 1e-5;
        const double above = nv_smoothed(&smoothing, point, unwanted);
        point[i] -= 2e-5;
        const double below = nv_smoothed(&smoothing, point, unwanted);
        point[i] += 1e-5;
        CHECK_CLOSE(gradient[i], (above - below) / 2e-5, 1e-6);
    }
}

/* A chain with the coefficient 0.9, whose innovations have sds from 1 down to exp(-2). */
static double chain_loss(int64_t p, const double *w, double *gradient)
{
    double loss = 0;
    for (int64_t i = 0; i < p; i++) {
        const double innovation = w[i] - (i > 0 ? 0.9 * w[i - 1] : 0);
        gradient[i] = innovation * exp(4 * (double)i / (double)(p - 1));
        loss += gradient[i] * innovation / 2;
        if (i > 0)
            gradient[i - 1] -= 0.9 * gradient[i];
    }
    return loss;
}

/* Its log volume is -p, and the component's is p log 0.5. */
static void check_volume(int64_t p, double tolerance)
{
    static const exact_target chain = {"chain", chain_loss, NULL};
    const nv_smoothing smoothing = smoothing_of(&chain, plain_mixture(p, 0, 0.5, MPI_COMM_SELF));
    const double volume = nv_laplace_volume(smoothing.metric, smoothing.component, smoothing.signs,
                                            NV_NEW(test_arena, double, nv_laplace_work(p)));
    CU_ASSERT(fabs(volume - (double)p * (log(2) - 1)) < tolerance);
}

static void a_volume_is_exact_for_few_parameters_and_close_for_many(void)
{
    check_volume(20, 1e-8);
    check_volume(600, 2 * sqrt(600));
}

int main(void)
{
    const test_case tests[] = {TEST(the_smoothed_gradient_matches_differences),
                               TEST(a_volume_is_exact_for_few_parameters_and_close_for_many),
                               {0}};
    return run_suite("mass", tests);
}
