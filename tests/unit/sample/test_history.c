#include "harness.h"

#include "sample/history.h"

enum {
    CHAINS = 3
};

/* Each row holds its transition and its chain. */
static void check_rows(const nv_chain_history *history, int64_t transitions)
{
    const int64_t spacing = nv_history_spacing(history, transitions);
    const int64_t length = nv_history_length(history, transitions);
    CU_ASSERT_FATAL(length <= history->capacity);
    CU_ASSERT(transitions <= history->capacity ? length == transitions
                                               : 2 * length >= history->capacity);
    CU_ASSERT(transitions - length * spacing < spacing);
    for (int64_t c = 0; c < CHAINS; c++)
        for (int64_t row = 0; row < length; row++) {
            const double *kept = nv_history_row(history, c, row);
            CU_ASSERT(kept[0] == (double)((row + 1) * spacing) && kept[1] == (double)c);
        }
}

static void rows_stay_evenly_spaced_and_fill_half_of_the_room(void)
{
    for (int64_t capacity = 2; capacity <= 10; capacity += 2) {
        const nv_chain_history history = {capacity, 2,
                                          NV_NEW(test_arena, double, capacity * 2 * CHAINS)};
        for (int64_t transitions = 1; transitions <= 200; transitions++) {
            for (int64_t c = 0; c < CHAINS; c++) {
                double *row = nv_history_next(&history, c, transitions);
                if (!row)
                    continue;
                row[0] = (double)transitions;
                row[1] = (double)c;
            }
            check_rows(&history, transitions);
        }
    }
}

int main(void)
{
    const test_case tests[] = {TEST(rows_stay_evenly_spaced_and_fill_half_of_the_room), {0}};
    return run_suite("history", tests);
}
