#include "family/standard.h"
#include "harness.h"

#include <math.h>

enum {
    P = 2,
    DRAWS = 40000
};

/* A component that is only its shape. */
static const double shape[P + 1] = {2, -1, 9};

static nv_family bare(const nv_family_kind *kind)
{
    return (nv_family){.kind = kind, .dimension = P, .size = P + 1, .slant = 0, .dof = P};
}

static void the_skew_t_matches_mpmath(void)
{
    /* p, nu, Q, s, log f, and nu^2 times its derivative in nu */
    static const double table[][6] = {
        {1, 0.5, 9, -6, -5.231251068928411, -0.1038801607677158},
        {3, 4, 2.5, 0.7, -3.883491982658895, 0.9537239345050501},
        {50, 6000, 61, -2, -79.53083460431495, -36.26763962413635},
        {1000000, 5, 1400000.0, 3, -1587180.2270948084, 2.029694502079037},
        {1000000, 100000000.0, 1001000, -1.5, -1419440.5484874079, 248551.08264580727},
        {2, 1200, 1000000000.0, -10000.0, -8255.247602864589, -9163910.188638873}};
    for (size_t i = 0; i < sizeof table / sizeof *table; i++) {
        const double *row = table[i];
        const nv_standard_terms at =
            nv_standard_at(&nv_skew_t_family, (int64_t)row[0], row[1], row[2], row[3]);
        CHECK_CLOSE(at.value, row[4], 1e-13);
        CHECK_CLOSE(at.by_dof * row[1] * row[1], row[5], 1e-9);
    }
}

static void derivatives_match_differences(void)
{
    const double h = 1e-5;
    for (const nv_family_kind *const *kind = nv_family_kinds; !(*kind)->general; kind++) {
        const double up = nv_standard_at(*kind, 3, 4 + h, 2, -1).value;
        const double down = nv_standard_at(*kind, 3, 4 - h, 2, -1).value;
        CHECK_CLOSE(nv_standard_at(*kind, 3, 4, 2, -1).by_dof, (up - down) / (2 * h), 1e-8);
        const nv_family family = bare(*kind);
        double z[] = {-1, 0.5, -1 + h, 0.5, -1 - h, 0.5, -1, 0.5 + h, -1, 0.5 - h};
        double values[5];
        double sums[] = {3, 4};
        nv_standard_add_scores(&family, shape, 1, z, sums);
        nv_standard_log_density(&family, shape, 5, z, values, true);
        CHECK_CLOSE(sums[0], 3 + z[0], 1e-14);
        CHECK_CLOSE(sums[1], 4 + z[1], 1e-14);
        CHECK_CLOSE(z[0], (values[1] - values[2]) / (2 * h), 1e-8);
        CHECK_CLOSE(z[1], (values[3] - values[4]) / (2 * h), 1e-8);
    }
}

static void pairs_fold_and_unfold(void)
{
    const double pairs[] = {1, 2, -1, -2, 3, 4, -3, -4, 5, 6};
    const double expected[] = {11, 22, 9, 18, 13, 24, 7, 16, 15, 26, 0, 0};
    double rows[12] = {0};
    CU_ASSERT(nv_fold_pairs(P, 5, pairs, rows) == 3);
    nv_unfold_pairs(P, (double[]){10, 20}, 5, rows, rows);
    for (int i = 0; i < 12; i++)
        CU_ASSERT(rows[i] == expected[i]);
}

/* moments += weight (1, z_1, z_2, z_1^2, z_1 z_2, z_2^2) */
static void add_moments(double weight, const double *z, double *moments)
{
    const double terms[] = {1, z[0], z[1], z[0] * z[0], z[0] * z[1], z[1] * z[1]};
    nv_axpy(6, weight, terms, moments);
}

/* By the trapezium rule in asinh z. The bound is checked on the way. */
static void integrate(const nv_family *family, double *moments)
{
    const double h = 0.08;
    bool bounded = true;
    for (int i = -60; i <= 60; i++)
        for (int j = -60; j <= 60; j++) {
            double z[] = {sinh(i * h), sinh(j * h)};
            double value = 0;
            nv_standard_log_density(family, shape, 1, z, &value, false);
            add_moments(exp(value) * cosh(i * h) * cosh(j * h) * h * h, z, moments);
            bounded &= value <= nv_standard_bound(family, shape, nv_dot(P, z, z)) + 1e-12;
        }
    CU_ASSERT(bounded);
}

static void draws_have_the_moments_of_the_density(void)
{
    double *z = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    for (const nv_family_kind *const *kind = nv_family_kinds; !(*kind)->general; kind++) {
        const nv_family family = bare(*kind);
        double exact[6] = {0};
        integrate(&family, exact);
        CHECK_CLOSE(exact[0], 1, 1e-7);
        for (int paired = 0; paired < 2; paired++) {
            (paired ? nv_standard_pairs : nv_standard_sample)(&family, shape,
                                                              (nv_stream){.seed = 3}, 0, DRAWS, z);
            double sampled[6] = {0};
            for (int64_t s = 0; s < DRAWS; s++)
                add_moments(1. / DRAWS, z + s * P, sampled);
            for (int m = 1; m < 6; m++)
                CHECK_CLOSE(sampled[m], exact[m], 0.035);
        }
    }
}

static void draws_depend_on_their_number_and_smoothly_on_the_shape(void)
{
    const nv_family family = bare(&nv_skew_t_family);
    const nv_stream stream = {.seed = 5};
    const double moved[P + 1] = {2 + 1e-6, -1, 9 + 1e-6};
    double all[8 * P];
    double part[3 * P];
    double near[3 * P];
    nv_standard_pairs(&family, shape, stream, 0, 8, all);
    nv_standard_pairs(&family, shape, stream, 2, 3, part);
    nv_standard_pairs(&family, moved, stream, 2, 3, near);
    for (int i = 0; i < 3 * P; i++) {
        CHECK_CLOSE(part[i], all[4 * P + i], 0);
        CHECK_CLOSE(near[i], part[i], 1e-5);
    }
    /* The mean of a pair lies along the slant. */
    CHECK_CLOSE((all[0] + all[P]) / (all[1] + all[P + 1]), shape[0] / shape[1], 1e-12);
}

int main(void)
{
    const test_case tests[] = {TEST(the_skew_t_matches_mpmath),
                               TEST(derivatives_match_differences),
                               TEST(pairs_fold_and_unfold),
                               TEST(draws_have_the_moments_of_the_density),
                               TEST(draws_depend_on_their_number_and_smoothly_on_the_shape),
                               {0}};
    return run_suite("standard", tests);
}
