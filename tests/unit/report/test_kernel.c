/* Kernel estimates against the densities that their draws come from. */
#include "harness.h"

#include "base/linear.h"
#include "report/chart.h"

#include <fftw3.h>
#include <math.h>

enum {
    DRAWS = 4000
};

static double normal(double x)
{
    return exp(-x * x / 2) / sqrt(2 * M_PI);
}

static double half_normal(double x)
{
    return 2 * normal(x);
}

static double far_modes(double x)
{
    return (normal(x - 20) + normal(x + 20)) / 2;
}

/* The integral of |estimate - truth| */
static double distance(const double *draws, double low, double high, double (*truth)(double))
{
    nv_kernel *kernel = NULL;
    CHECK_OK(nv_kernel_create(test_arena, &kernel, test_error));
    const double *density = nv_kernel_estimate(kernel, DRAWS, draws, low, high);
    const double width = high - low;
    double mass = 0;
    double sum = 0;
    for (int i = 0; i < NV_KERNEL_BINS; i++) {
        const double x = low + width * (i + 0.5) / NV_KERNEL_BINS;
        sum += fabs(density[i] - width * truth(x)) / NV_KERNEL_BINS;
        mass += density[i] / NV_KERNEL_BINS;
    }
    CHECK_CLOSE(mass, 1, 1e-12);
    return sum;
}

static void finds_a_normal_density(void)
{
    CU_ASSERT(distance(test_normals(DRAWS, 1), -4, 4, normal) < 0.05);
}

static void loses_nothing_at_a_bound(void)
{
    double *draws = test_normals(DRAWS, 2);
    for (int i = 0; i < DRAWS; i++)
        draws[i] = fabs(draws[i]);
    CU_ASSERT(distance(draws, 0, 4, half_normal) < 0.05);
}

/* A bandwidth from the overall spread would blur them. */
static void keeps_far_modes_narrow(void)
{
    double *draws = test_normals(DRAWS, 3);
    for (int i = 0; i < DRAWS; i++)
        draws[i] += i % 2 ? 20 : -20;
    CU_ASSERT(distance(draws, -25, 25, far_modes) < 0.1);
}

static void survives_useless_draws(void)
{
    const double draws[] = {NAN, INFINITY, -INFINITY, 7, 1, 1};
    nv_kernel *kernel = NULL;
    CHECK_OK(nv_kernel_create(test_arena, &kernel, test_error));
    const double *none = nv_kernel_estimate(kernel, 4, draws, 0, 1);
    CU_ASSERT(nv_dot(NV_KERNEL_BINS, none, none) == 0);
    const double *spike = nv_kernel_estimate(kernel, 6, draws, 0, 1);
    CU_ASSERT(nv_all_finite(NV_KERNEL_BINS, spike));
    CU_ASSERT(spike[NV_KERNEL_BINS - 1] > 100);
}

static fftw_plan plan_like_ours(double *values, unsigned flags)
{
    return fftw_plan_r2r_1d(NV_KERNEL_BINS, values, values, FFTW_REDFT10, flags);
}

static void leaves_a_hosts_plans_and_wisdom_alone(void)
{
    double *values = NV_NEW(test_arena, double, NV_KERNEL_BINS);
    fftw_plan own = fftw_plan_r2r_1d(4, values, values, FFTW_R2HC, FFTW_MEASURE);
    nv_arena arena = {0};
    nv_kernel *kernel = NULL;
    CHECK_OK(nv_kernel_create(&arena, &kernel, test_error));
    nv_arena_release(&arena);
    CU_ASSERT_PTR_NULL(plan_like_ours(values, FFTW_MEASURE | FFTW_WISDOM_ONLY));
    fftw_plan again = fftw_plan_r2r_1d(4, values, values, FFTW_R2HC, FFTW_WISDOM_ONLY);
    CU_ASSERT_PTR_NOT_NULL(again);
    nv_fill(4, 1, values);
    fftw_execute(own);
    CHECK_CLOSE(values[0], 4, 1e-15);
    fftw_destroy_plan(again);
    fftw_destroy_plan(own);
}

int main(void)
{
    return run_suite("kernel", (test_case[]){TEST(finds_a_normal_density),
                                             TEST(loses_nothing_at_a_bound),
                                             TEST(keeps_far_modes_narrow),
                                             TEST(survives_useless_draws),
                                             TEST(leaves_a_hosts_plans_and_wisdom_alone),
                                             {0}});
}
