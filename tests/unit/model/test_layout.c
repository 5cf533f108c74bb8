#include "harness.h"

#include "model/layout.h"

#include <math.h>

static const char *const labels[] = {"age", "a[1]"};
static const double information[] = {0.25, 1e12};
static const nv_variable variables[] = {
    {"beta", 0, 2, .axis = "predictor", .labels = labels},
    {"b", 2, 1, .transform = NV_UNIT},
    {"rest", 3, 1, .transform = NV_REMAINDER, .partner = 2},
    {"tau", 4, 1, .transform = NV_POSITIVE},
    {"u", 5, 2, .axis = "level", .transform = NV_SHRUNK, .partner = 4, .information = information}};
static const nv_layout layout = {7, 5, .variables = variables};

static void transforms_follow_their_formulas(void)
{
    double points[] = {-1, 2, log(3), 0, log(2), 1, 1, 0, 0, -900, 900, -900, 1, 1};
    const double expected[] = {-1, 2, 0.75, 0.125, 2, M_SQRT2, 1e-6, 0, 0, 0, 1, 0, 0, 0};
    nv_layout_constrain(&layout, 2, points);
    for (int i = 0; i < 14; i++)
        CHECK_CLOSE(points[i], expected[i], 1e-15);
}

static void each_name_finds_its_coordinate(void)
{
    const char *const expected[] = {"beta[age]", "beta[a[1]]", "b", "rest", "tau", "u[1]", "u[2]"};
    for (int64_t k = 0; k < layout.dimension; k++) {
        char name[20];
        int64_t first = 0;
        int64_t count = 0;
        nv_layout_name(&layout, k, name, sizeof name);
        CU_ASSERT_STRING_EQUAL(name, expected[k]);
        CU_ASSERT(nv_layout_find(&layout, name, &first, &count) && first == k && count == 1);
    }
    char cut[4];
    CU_ASSERT(nv_layout_name(&layout, 0, cut, sizeof cut) == 9);
    CU_ASSERT_STRING_EQUAL(cut, "bet");
}

static void whole_variables_are_found_and_strangers_are_not(void)
{
    int64_t first = 0;
    int64_t count = 0;
    CU_ASSERT(nv_layout_find(&layout, "u", &first, &count) && first == 5 && count == 2);
    const char *const strangers[] = {"",     "bet", "beta[", "beta[]", "beta[ag]", "u[0]",
                                     "u[3]", "u[]", "u[1x]", "tau[1]", "taus"};
    for (size_t i = 0; i < sizeof strangers / sizeof *strangers; i++)
        CU_ASSERT_FALSE(nv_layout_find(&layout, strangers[i], &first, &count));
}

int main(void)
{
    const test_case tests[] = {TEST(transforms_follow_their_formulas),
                               TEST(each_name_finds_its_coordinate),
                               TEST(whole_variables_are_found_and_strangers_are_not),
                               {0}};
    return run_suite("layout", tests);
}
