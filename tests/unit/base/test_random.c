#include "harness.h"

#include "base/linear.h"
#include "base/random.h"

#include <Random123/philox.h>
#include <math.h>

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

/* A block of 64 comes from 16 counters: two words of each give radii, and two give angles. */
static void normals_are_box_and_muller_to_rounding(void)
{
    const nv_stream stream = {(UINT64_C(6) << 32U) + 7, NV_RANDOM_MODEL, 8, 9};
    const philox4x32_key_t key = {{7, 6U | 2U << 24U}};
    double z[6400];
    nv_random_normals(stream, (int64_t)(UINT64_C(5) << 34U), 6400, z);
    for (uint32_t index = 0; index < 1600; index++) {
        const philox4x32_ctr_t words = philox4x32(((philox4x32_ctr_t){{index, 5, 9, 8}}), key);
        for (uint32_t j = 0; j < 2; j++) {
            const double radius = sqrt(-2 * log(((int32_t)words.v[j] + 0.5) * 0x1p-32 + 0.5));
            const double angle = ((int32_t)words.v[2 + j] + 0.5) * 0x1p-31 * M_PI;
            const uint32_t place = index / 16 * 64 + j * 16 + index % 16;
            CHECK_CLOSE(z[place], radius * sin(angle), 1e-14);
            CHECK_CLOSE(z[place + 32], radius * cos(angle), 1e-14);
        }
    }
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
    const test_case tests[] = {
        TEST(normals_follow_the_normal_distribution), TEST(normals_are_box_and_muller_to_rounding),
        TEST(any_range_gives_the_same_bits),          TEST(every_field_of_a_stream_matters),
        TEST(uniforms_have_the_right_moments),        {0}};
    return run_suite("random", tests);
}
