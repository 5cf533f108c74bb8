/* Axes and numbers, at every size that a double can have. */
#include "harness.h"

#include "report/chart.h"

#include <float.h>
#include <math.h>

static void any_range_gives_an_axis_with_a_few_ticks(void)
{
    const double ends[] = {-INFINITY, -DBL_MAX, -1e9 - 1e-3, -1e9,      -3,        0,       5e-324,
                           1e-305,    1e-20,    1,           1 + 3e-16, 1 + 1e-12, DBL_MAX, NAN};
    const int count = sizeof ends / sizeof *ends;
    for (int i = 0; i < count * count; i++) {
        const nv_axis axis = nv_axis_over((nv_axis){ends[i / count], ends[i % count], 0});
        const double ticks = floor(axis.high / axis.step) - ceil(axis.low / axis.step) + 1;
        CU_ASSERT(ticks >= 1 && ticks <= 6);
        for (int j = 0; j < count; j++)
            CU_ASSERT(nv_axis_place(axis, ends[j]) >= 0 && nv_axis_place(axis, ends[j]) <= 100);
    }
}

static void numbers_read_well(void)
{
    CU_ASSERT_STRING_EQUAL(nv_html_number(-0.012345, 3).text, "&minus;0.0123");
    CU_ASSERT_STRING_EQUAL(nv_html_number(-0.0, 3).text, "0");
    CU_ASSERT_STRING_EQUAL(nv_html_number(20000, 1).text, "20000");
    CU_ASSERT_STRING_EQUAL(nv_html_number(-INFINITY, 3).text, "&minus;&infin;");
    CU_ASSERT_STRING_EQUAL(nv_html_number(NAN, 3).text, "n/a");
    CU_ASSERT_STRING_EQUAL(nv_html_number(1e9 + 0.25, nv_digits_for(1e9, 0.05)).text,
                           "1000000000.25");
    CU_ASSERT_STRING_EQUAL(nv_html_count(1002003).text, "1,002,003");
    CU_ASSERT_STRING_EQUAL(nv_html_seconds(9000).text, "2.5 h");
}

int main(void)
{
    return run_suite("chart", (test_case[]){TEST(any_range_gives_an_axis_with_a_few_ticks),
                                            TEST(numbers_read_well),
                                            {0}});
}
