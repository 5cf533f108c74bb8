#include "harness.h"

#include <string.h>

static void arrays_are_zeroed_aligned_and_apart(void)
{
    for (int count = 0; count < 200; count += 7) {
        unsigned char *bytes = NV_NEW(test_arena, unsigned char, count);
        CHECK_OK(nv_arena_check(test_arena, test_error));
        CU_ASSERT(bytes && (uintptr_t)bytes % 64 == 0);
        for (int i = 0; bytes && i < count; i++) {
            CU_ASSERT(bytes[i] == 0);
            bytes[i] = 0xFF;
        }
    }
}

static void a_refusal_lasts_until_release(void)
{
    const int64_t impossible[] = {-1, INT64_C(1) << 61, INT64_MAX};
    for (int i = 0; i < 3; i++) {
        nv_arena arena = {0};
        CU_ASSERT_PTR_NULL(NV_NEW(&arena, double, impossible[i]));
        CU_ASSERT_PTR_NOT_NULL(NV_NEW(&arena, double, 1));
        CHECK_FAILS(nv_arena_check(&arena, test_error), NATVI_SYSTEM_FAILURE, "out of memory");
        nv_arena_release(&arena);
        CU_ASSERT(!arena.failed && arena.bytes == 0);
    }
}

static void counting_allocates_nothing(void)
{
    nv_arena arena = {.counting = true};
    CU_ASSERT_PTR_NULL(NV_NEW(&arena, double, INT64_C(1) << 50));
    CU_ASSERT_PTR_NULL(NV_NEW(&arena, int32_t, 3));
    CU_ASSERT(arena.bytes == 0x1p53 + 12 && !arena.failed && !arena.newest);
}

static void strings_have_any_length(void)
{
    CU_ASSERT_STRING_EQUAL(nv_format(test_arena, "%s=%d", "a%s", 7), "a%s=7");
    CU_ASSERT(strlen(nv_format(test_arena, "%9000d", 1)) == 9000);
    nv_arena counting = {.counting = true};
    CU_ASSERT_STRING_EQUAL(nv_format(&counting, "text"), "");
}

typedef struct {
    int *record;
    int digit;
} witness;

static void append_digit(void *resource)
{
    const witness *released = resource;
    *released->record = 10 * *released->record + released->digit;
}

static void resources_go_newest_first_and_once(void)
{
    int record = 0;
    witness witnesses[] = {{&record, 1}, {&record, 2}, {&record, 3}, {&record, 4}};
    nv_arena arena = {0};
    nv_arena_defer(&arena, append_digit, &witnesses[0]);
    nv_arena *child = nv_arena_child(&arena);
    nv_arena_defer(child, append_digit, &witnesses[1]);
    nv_arena_release(child);
    CU_ASSERT(record == 2);
    nv_arena_defer(&arena, append_digit, &witnesses[2]);
    nv_arena_defer(child, append_digit, &witnesses[3]);
    nv_arena_release(&arena);
    nv_arena_release(&arena);
    CU_ASSERT(record == 2341);
}

static void a_resource_that_cannot_be_kept_goes_at_once(void)
{
    int record = 0;
    nv_arena arena = {.counting = true};
    nv_arena_defer(&arena, append_digit, &(witness){&record, 1});
    CU_ASSERT(record == 1);
}

int main(void)
{
    const test_case tests[] = {TEST(arrays_are_zeroed_aligned_and_apart),
                               TEST(a_refusal_lasts_until_release),
                               TEST(counting_allocates_nothing),
                               TEST(strings_have_any_length),
                               TEST(resources_go_newest_first_and_once),
                               TEST(a_resource_that_cannot_be_kept_goes_at_once),
                               {0}};
    return run_suite("arena", tests);
}
