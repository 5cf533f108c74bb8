#include "harness.h"

#include "base/linear.h"
#include "base/random.h"
#include "sample/pareto.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

/* The ratios are -a log u + b sin 7u - 500, with u = s / (2^31 - 1) from the generator
 * s <- 48271 s mod (2^31 - 1). The results are those of ArviZ 0.23.4's psislw(ratios, reff=1). */
static const struct {
    int64_t count, seed;
    double a, b;
    double k;
    double log_weights[3]; /* at the largest ratio, the fourth largest and the smallest */
} recorded[] = {
    {30, 11, 0.5, 0, 0.790632742418, {-1.84258726878, -3.03363631663, -3.93091302208}},
    {100, 12, 0.3, 0, 0.639881389124, {-3.03170675674, -3.93275154441, -4.99644474104}},
    {1000, 13, 0.7, 0, 0.727480247555, {-2.63836171988, -4.05237236918, -8.06709753699}},
    {4000, 14, 1.2, 0, 1.421693544524, {-1.96446283286, -2.77925336582, -11.64078688056}},
    {4000, 15, 0, 2, -1.558180132315, {-7.10233603441, -7.10233603441, -11.10233569096}},
    {50000, 16, 0.2, 1, 1.233519875543, {-8.67721639624, -9.78633275091, -12.25869702111}},
};

static double smooth(int64_t count, double *ratios)
{
    double k = NAN;
    CHECK_OK(nv_pareto_smooth(count, ratios, &k, test_error));
    CHECK_CLOSE(nv_log_sum_exp(count, ratios), 0, 1e-11);
    return k;
}

static void agrees_with_arviz(void)
{
    for (size_t c = 0; c < sizeof recorded / sizeof *recorded; c++) {
        const int64_t count = recorded[c].count;
        double *ratios = NV_NEW(test_arena, double, count);
        size_t *order = NV_NEW(test_arena, size_t, count);
        int64_t state = recorded[c].seed;
        for (int64_t i = 0; i < count; i++) {
            state = state * 48271 % INT32_MAX;
            const double u = (double)state / INT32_MAX;
            ratios[i] = -recorded[c].a * log(u) + recorded[c].b * sin(7 * u) - 500;
        }
        gsl_sort_index(order, ratios, 1, (size_t)count);
        CHECK_CLOSE(smooth(count, ratios), recorded[c].k, 1e-9);
        CHECK_CLOSE(ratios[order[count - 1]], recorded[c].log_weights[0], 1e-9);
        CHECK_CLOSE(ratios[order[count - 4]], recorded[c].log_weights[1], 1e-9);
        CHECK_CLOSE(ratios[order[0]], recorded[c].log_weights[2], 1e-9);
    }
}

/* The estimate's standard error is about (1 + k) / sqrt(M), for a tail of M = 3 sqrt(count). */
static void recovers_known_shapes(void)
{
    const double shapes[] = {-0.3, 0.1, 0.5, 0.7, 1.5};
    const int64_t count = 250000;
    double *ratios = NV_NEW(test_arena, double, count);
    for (uint32_t c = 0; c < sizeof shapes / sizeof *shapes; c++) {
        const double k = shapes[c];
        for (int64_t i = 0; i < count; i++)
            ratios[i] = log((pow(nv_random_uniform((nv_stream){.seed = c}, i), -k) - 1) / k);
        CHECK_CLOSE(smooth(count, ratios) - k, 0, 3 * (1 + k) / sqrt(1500));
    }
}

static void order_does_not_matter(void)
{
    double *sorted = test_normals(5000, 1);
    gsl_sort(sorted, 1, 5000);
    CHECK_CLOSE(smooth(5000, sorted), smooth(5000, test_normals(5000, 1)), 1e-14);
    for (int i = 1; i < 5000; i++)
        CU_ASSERT(sorted[i] >= sorted[i - 1]);
}

static void equal_ratios_have_no_tail(void)
{
    const double levels[] = {0, -585, 1e9};
    for (int c = 0; c < 6; c++) {
        double *ratios = test_normals(1000, 2);
        for (int i = 0; i < 1000; i++)
            ratios[i] = levels[c / 2] + (c % 2) * 1e-15 * (1000 + fabs(levels[c / 2])) * ratios[i];
        const double k = smooth(1000, ratios);
        CU_ASSERT(isfinite(k) && k <= 0);
        CHECK_CLOSE(ratios[7], -log(1000), 1e-5);
    }
}

static void too_few_ratios_are_only_normalised(void)
{
    for (int count = 1; count <= 20; count++) {
        const double *before = test_normals(count, 3);
        double *ratios = test_normals(count, 3);
        CU_ASSERT(smooth(count, ratios) == INFINITY);
        for (int i = 0; i < count; i++)
            CHECK_CLOSE(ratios[i], before[i] - nv_log_sum_exp(count, before), 1e-14);
    }
}

static void impossible_draws_keep_no_weight(void)
{
    const int possible[] = {1, 4, 50, 900};
    for (int c = 0; c < 4; c++) {
        double *ratios = test_normals(1000, 4);
        nv_fill(1000 - possible[c], -INFINITY, ratios + possible[c]);
        const double k = smooth(1000, ratios);
        CU_ASSERT(possible[c] < 5 ? k == INFINITY : isfinite(k));
        CU_ASSERT(nv_all_finite(possible[c], ratios));
        CU_ASSERT(ratios[possible[c]] == -INFINITY && ratios[999] == -INFINITY);
    }
}

static void a_few_dominant_ratios_are_flagged(void)
{
    for (int power = 1; power <= 6; power++) {
        double *ratios = test_normals(4000, 5);
        nv_scale(4000, pow(10, power), ratios);
        CU_ASSERT(smooth(4000, ratios) > 1);
        CU_ASSERT(nv_all_finite(4000, ratios));
    }
}

int main(void)
{
    const test_case tests[] = {TEST(agrees_with_arviz),
                               TEST(recovers_known_shapes),
                               TEST(order_does_not_matter),
                               TEST(equal_ratios_have_no_tail),
                               TEST(too_few_ratios_are_only_normalised),
                               TEST(impossible_draws_keep_no_weight),
                               TEST(a_few_dominant_ratios_are_flagged),
                               {0}};
    return run_suite("pareto", tests);
}
