#include "base/simd.h"
#include "harness.h"

#include <float.h>
#include <math.h>

static void it_is_within_two_ulps_of_the_library(void)
{
    double worst = 0;
    for (int i = -200000; i <= 200000; i++) {
        const double x = 708 * pow(i / 200000.0, 3);
        worst = fmax(worst, (double)fabsl(nv_exp(x) / expl(x) - 1));
    }
    CU_ASSERT(worst <= DBL_EPSILON);
}

static void it_keeps_one_and_passes_nan_on(void)
{
    CU_ASSERT(nv_exp(0) == 1);
    CU_ASSERT(isnan(nv_exp(NAN)));
}

int main(void)
{
    const test_case tests[] = {
        TEST(it_is_within_two_ulps_of_the_library), TEST(it_keeps_one_and_passes_nan_on), {0}};
    return run_suite("exponential", tests);
}
