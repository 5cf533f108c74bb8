#include "harness.h"

#include "parallel/collective.h"

#include <math.h>

enum {
    LONG_COUNT = (1 << 22) + 5 /* more than one piece */
};

static void a_failure_reaches_every_rank(void)
{
    CHECK_OK(nv_agree(MPI_COMM_WORLD, NATVI_OK, test_error));
    const int last = test_ranks() - 1;
    const natvi_status status =
        test_rank() == last ? NV_FAIL(test_error, NATVI_BAD_INPUT, "the last rank") : NATVI_OK;
    CHECK_FAILS(nv_agree(MPI_COMM_WORLD, status, test_error), NATVI_BAD_INPUT, "the last rank");
}

static void the_lowest_failing_rank_wins(void)
{
    const int first = test_ranks() / 2;
    natvi_status status = NATVI_OK;
    if (test_rank() >= first)
        status = NV_FAIL(test_error, test_rank() == first ? NATVI_BAD_INPUT : NATVI_STOPPED,
                         "rank %d", test_rank());
    CHECK_FAILS(nv_agree(MPI_COMM_WORLD, status, test_error), NATVI_BAD_INPUT,
                nv_format(test_arena, "rank %d", first));
}

/* Element i is i + this rank. One more element follows, which nothing may touch. */
static double *ramp(void)
{
    double *values = NV_NEW(test_arena, double, LONG_COUNT + 1);
    for (int i = 0; i <= LONG_COUNT; i++)
        values[i] = i + test_rank();
    return values;
}

static void check_ramp(const double *values, double slope, double offset)
{
    int wrong = 0;
    for (int i = 0; i < LONG_COUNT; i++)
        wrong += values[i] != slope * i + offset;
    CU_ASSERT(wrong == 0);
    CU_ASSERT(values[LONG_COUNT] == LONG_COUNT + test_rank());
}

static void long_arrays_are_summed(void)
{
    double *values = ramp();
    nv_sum(MPI_COMM_WORLD, 0, NULL);
    nv_sum(MPI_COMM_WORLD, LONG_COUNT, values);
    check_ramp(values, test_ranks(), 0.5 * test_ranks() * (test_ranks() - 1));
}

static void long_arrays_are_maximised(void)
{
    double *values = ramp();
    nv_maximum(MPI_COMM_WORLD, LONG_COUNT, values);
    check_ramp(values, 1, test_ranks() - 1);
    double lowest = test_rank() == 0 ? -3 : -INFINITY;
    nv_maximum(MPI_COMM_WORLD, 1, &lowest);
    CU_ASSERT(lowest == -3);
}

static void long_arrays_are_broadcast(void)
{
    const int root = test_ranks() / 2;
    double *values = ramp();
    nv_broadcast(MPI_COMM_WORLD, root, LONG_COUNT, values);
    check_ramp(values, 1, root);
}

static void one_raised_flag_is_enough(void)
{
    CU_ASSERT(!nv_any(MPI_COMM_WORLD, false));
    for (int rank = 0; rank < test_ranks(); rank++)
        CU_ASSERT(nv_any(MPI_COMM_WORLD, test_rank() == rank));
}

int main(void)
{
    const test_case tests[] = {TEST(a_failure_reaches_every_rank),
                               TEST(the_lowest_failing_rank_wins),
                               TEST(long_arrays_are_summed),
                               TEST(long_arrays_are_maximised),
                               TEST(long_arrays_are_broadcast),
                               TEST(one_raised_flag_is_enough),
                               {0}};
    return run_suite("collective", tests);
}
