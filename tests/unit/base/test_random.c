#include "harness.h"

#include "base/linear.h"
#include "base/random.h"

#include <math.h>
#include <string.h>

enum {
    COUNT = 400000
};

static void normals_follow_the_normal_distribution(void)
{
    const double *z = test_normals(COUNT, 1);
    for (int cut = -3; cut <= 3; cut++) {
        const double expected = 0.5 * erfc(-cut / sqrt(2));
        double below = 0;
        for (int i = 0; i < COUNT; i++)
            below += z[i] < cut;
        CHECK_CLOSE(below / COUNT, expected, 4 * sqrt(expected * (1 - expected) / COUNT));
    }
    for (int lag = 1; lag <= 64; lag++)
        CHECK_CLOSE(nv_dot(COUNT - lag, z, z + lag) / COUNT, 0, 4.5 / sqrt(COUNT));
}

static void any_range_gives_the_same_bits(void)
{
    const double *whole = test_normals(300, 2);
    double part[100];
    for (int first = 0; first < 200; first += 13) {
        nv_random_normals((nv_stream){.seed = 2}, first, 100, part);
        for (int i = 0; i < 100; i++)
            CU_ASSERT(part[i] == whole[first + i]);
    }
}

static void every_field_of_a_stream_matters(void)
{
    const nv_stream others[] = {{.seed = 4},
                                {.seed = 3 + (UINT64_C(1) << 40U)},
                                {.seed = 3, .purpose = NV_RANDOM_MODEL},
                                {.seed = 3, .iteration = 1},
                                {.seed = 3, .component = 1}};
    const double *z = test_normals(COUNT, 3);
    double *other = NV_NEW(test_arena, double, COUNT);
    for (size_t i = 0; i < sizeof others / sizeof *others; i++) {
        nv_random_normals(others[i], 0, COUNT, other);
        CHECK_CLOSE(nv_dot(COUNT, z, other) / COUNT, 0, 4 / sqrt(COUNT));
    }
}

static void uniforms_have_the_right_moments(void)
{
    double sum = 0;
    double squares = 0;
    for (int i = 0; i < COUNT; i++) {
        const double u = nv_random_uniform((nv_stream){.seed = 5}, i);
        sum += u;
        squares += u * u;
    }
    CHECK_CLOSE(sum / COUNT, 0.5, 0.002);
    CHECK_CLOSE(squares / COUNT, 1.0 / 3, 0.002);
}

int main(void)
{
    const test_case tests[] = {TEST(normals_follow_the_normal_distribution),
                               TEST(any_range_gives_the_same_bits),
                               TEST(every_field_of_a_stream_matters),
                               TEST(uniforms_have_the_right_moments),
                               {0}};
    return run_suite("random", tests);
}
