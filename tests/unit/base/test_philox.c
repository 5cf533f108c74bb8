/* Both paths to Philox's words. The source is included, so that the test can reach its words and
 * can deny it AVX-512. A processor without AVX-512 takes the plain path both times. */
#include "harness.h"

#include <stdbool.h>

static bool plain;

/* NOLINTNEXTLINE(bugprone-reserved-identifier) */
#define __builtin_cpu_supports(feature) (!plain && __builtin_cpu_supports(feature))
#include "base/random.c" /* NOLINT(bugprone-suspicious-include) */

/* Those of philox4x32 with 10 rounds, in Random123's kat_vectors. */
static const struct {
    uint32_t counter[4], key[2], words[4];
} known[] = {{{0, 0, 0, 0}, {0, 0}, {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}},
             {{0xffffffff, 0xffffffff, 0xffffffff, 0xffffffff},
              {0xffffffff, 0xffffffff},
              {0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}},
             {{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344},
              {0xa4093822, 0x299f31d0},
              {0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}}};

static uint64_t joined(const uint32_t *halves)
{
    return (uint64_t)halves[1] << 32U | halves[0];
}

static void both_paths_give_the_known_answers(void)
{
    for (size_t i = 0; i < 2 * (sizeof known / sizeof *known); i++) {
        const uint32_t *counter = known[i / 2].counter;
        const nv_stream stream = {
            .seed = joined(known[i / 2].key), .component = counter[2], .iteration = counter[3]};
        const uint32_t lane = counter[0] % COUNTERS;
        int32_t bits[BLOCK];
        plain = i % 2;
        fill_bits(&stream, (int64_t)(joined(counter) - lane) / COUNTERS, bits);
        for (uint32_t j = 0; j < 4; j++)
            CU_ASSERT_EQUAL((uint32_t)bits[j * COUNTERS + lane], known[i / 2].words[j]);
    }
}

/* The counters pass 2^32, where they carry into their second word. */
static void both_paths_give_the_same_normals(void)
{
    enum {
        COUNT = 100 * BLOCK
    };
    const int64_t first = (INT64_C(1) << 34) - COUNT / 2;
    for (nv_purpose purpose = NV_RANDOM_FIT; purpose <= NV_RANDOM_CHECK; purpose++) {
        const nv_stream stream = {NV_LARGEST_SEED - purpose, purpose, UINT32_MAX - purpose, 7};
        double normals[2][COUNT];
        for (int path = 0; path < 2; path++) {
            plain = path;
            nv_random_normals(stream, first, COUNT, normals[path]);
        }
        int same = 0;
        for (int i = 0; i < COUNT; i++)
            same += normals[0][i] == normals[1][i];
        CU_ASSERT_EQUAL(same, COUNT);
    }
}

int main(void)
{
    const test_case tests[] = {
        TEST(both_paths_give_the_known_answers), TEST(both_paths_give_the_same_normals), {0}};
    return run_suite("philox", tests);
}
