/* Formulas: their syntax, their designs, their faults and limits, and the designs of new tables. */
#include "designs.h"

#include "model/formula/formula.h"

#include <math.h>

static const char table[] = "y,x,t,a,b,k,g,h,n,ok,rank\n"
                            "1,0.5,1,low,u,10,1,p,4,yes,mid\n"
                            "0,-1,2,high,v,2,1,q,3,no,low\n"
                            "3,2,4,low,v,2,2,p,3,no,top\n"
                            "2,0,3,high,u,10,2,p,7,yes,mid\n"
                            "2,1.5,9,high,v,3,10,q,2,no,low\n"
                            "5,-2,6,low,u,3,10,q,6,no,top\n";

static nv_log remarks;
static nv_design design;

static natvi_status try_keys(const char *text, const char *keys, nv_response_kind kind)
{
    test_file("data.csv", text);
    remarks = (nv_log){.arena = test_arena};
    return try_design("data.csv", keys, kind, (nv_portion){0}, &remarks, &design);
}

static natvi_status try_formula(const char *formula)
{
    return try_keys(table, nv_format(test_arena, "formula: '%s'", formula), NV_ANY_NUMBER);
}

static natvi_status try_new(const char *text)
{
    nv_table *rows = NULL;
    NV_TRY(nv_table_open(test_arena, test_file("new.csv", text), &rows, test_error));
    return nv_design_read_new(test_arena, nv_design_recipe(test_arena, &design), rows, &remarks,
                              &design, test_error);
}

#define CHECK_BAD(call, text) CHECK_FAILS((call), NATVI_BAD_INPUT, (text))
#define CHECK_WARNED(text) CU_ASSERT(remarked(&remarks, NATVI_EVENT_WARNING, (text)))
#define CHECK_NUMBERS(actual, ...)                                                                 \
    CU_ASSERT(same_numbers((actual), (double[]){__VA_ARGS__},                                      \
                           sizeof(double[]){__VA_ARGS__} / sizeof(double)))

static bool same_numbers(const double *a, const double *b, size_t count)
{
    bool same = a != NULL;
    for (size_t i = 0; same && i < count; i++)
        same = fabs(a[i] - b[i]) < 1e-14;
    return same;
}

static const char *labels(void)
{
    return joined(design.rows.width, design.labels);
}

static const char *repeated(const char *text, int count)
{
    nv_buffer all = {.arena = test_arena};
    for (int i = 0; i < count; i++)
        nv_buffer_add(&all, nv_span_of(text));
    return all.bytes;
}

static void expressions_print_as_in_r(void)
{
    static const char *const cases[][2] = {
        {"y~a+b*c :d ^ 2", "y ~ a + b * c:d^2"},
        {"I( x / 2.50>=-1e3&!z )", "I(x/2.5 >= -1000 & !z)"},
        {"`a b`+`x`+`.`+`1`+`q\\`r`", "`a b` + x + `.` + `1` + `q\\`r`"},
        {"f(k,base='a\"b')\u00A0+\n\u00E9t\u00E9.2", "f(k, base = \"a\\\"b\") + \u00E9t\u00E9.2"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        nv_expression *e = NULL;
        CHECK_OK(nv_expression_parse(test_arena, cases[i][0], &e, test_error));
        CU_ASSERT_STRING_EQUAL(nv_expression_text(test_arena, e), cases[i][1]);
    }
}

static void terms_expand_to_labelled_columns(void)
{
    static const char *const cases[][2] = {
        {"y ~ a * x", "intercept a=low x a=low:x"},
        {"y ~ a:x + t", "intercept t a=high:x a=low:x"},
        {"y ~ 0 + x + a + b", "x a=high a=low b=v"},
        {"y ~ a / b - 1", "a=high a=low a=high:b=v a=low:b=v"},
        {"y ~ (x + t + n)^2 - t:x", "intercept x t n x:n t:n"},
        {"y ~ factor(k) + I(x^2)", "intercept k=3 k=10 I(x^2)"},
        {"y ~ factor(k, baseline = 10.0)", "intercept k=2 k=3"},
        {"y ~ relevel(a, \"low\")", "intercept a=high"},
        {"y ~ ok + I(x > 0):t", "intercept ok I(x > 0)=FALSE:t I(x > 0)=TRUE:t"},
        {"log(t) | weights(n) ~ . - A - b - k - g - h - ok - rank", "intercept y x"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        CHECK_OK(try_formula(cases[i][0]));
        CU_ASSERT_STRING_EQUAL(labels(), cases[i][1]);
    }
    CHECK_OK(try_formula("y ~ 0 + I(-x^2 + 2^-1 * t - 1) + offset(n) + offset(t / 2)"));
    CHECK_NUMBERS(design.rows.x, -0.75, -1, -3);
    CHECK_NUMBERS(design.rows.offset, 4.5, 4, 5);
}

static void random_terms_gather_by_factor(void)
{
    CHECK_OK(try_formula("y ~ (1 | g/h) + (0 + x + t | g) + (0 + a | h:g)"));
    CU_ASSERT_FATAL(design.grouping_count == 2 && design.groups == 0);
    const nv_grouping *g = &design.groupings[0];
    CU_ASSERT_STRING_EQUAL(joined(g->levels, g->level_labels), "1 2 10");
    CU_ASSERT_STRING_EQUAL(joined(g->width, g->labels), "intercept x t");
    CU_ASSERT(g->term[0] == 0 && g->term[1] == 1 && g->term[2] == 1);
    CHECK_NUMBERS(g->z, 1, 0.5, 1, 1, -1, 2);
    CHECK_CLOSE(g->columns[2].mean, 25.0 / 6, 1e-15);
    g++;
    CU_ASSERT_STRING_EQUAL(g->name, "g:h");
    CU_ASSERT_STRING_EQUAL(joined(g->levels, g->level_labels), "1:p 1:q 2:p 10:q");
    CU_ASSERT(g->level[1] == 1 && g->level[3] == 2 && g->level[5] == 3);
    CHECK_OK(try_formula("y ~ (1 | g) + (x || h)"));
    CU_ASSERT(!design.groupings[0].z && design.groupings[1].term[1] == 1);
    const uint64_t apart = design.hash;
    CHECK_OK(try_formula("y ~ (1 | g) + (x | h)"));
    CU_ASSERT(design.hash != apart);
}

static void faults_are_named_and_placed(void)
{
    static const char *const cases[][2] = {
        {"y ~ x + s(x, bs = \"cr\")", "'s(x, bs = \"cr\")' at character 9 is not supported"},
        {"y ~ poly(x, degree)", "x + I(x^2)"},
        {"y ~ (1 | ID | g)", "character 6 is not supported"},
        {"y ~ splines::ns(x)", "character 12, which starts '::ns(x)', is not supported"},
        {"y ~ d$x", "character 6, which starts '$x', is not supported"},
        {"y ~ x \u2212 1", "character 7"},
        {"y ~ log(x, 2)", "is not supported"},
        {"y ~ x + 1 | g", "goes in parentheses"},
        {"y ~ x:(1 | g)", "goes in parentheses"},
        {"y ~ x - (1 | g)", "goes in parentheses"},
        {"y ~ (1 | g + h)", "not supported as a grouping factor"},
        {"y ~ (0 | g)", "has no effects"},
        {"y ~ (1 | g) + (x | g)", "the effect 'intercept' twice"},
        {"y ~ x:offset(t)", "not supported here"},
        {"y ~ t + x > 1", "go in I()"},
        {"y ~ 2 * x", "go in I()"},
        {"y ~ 1 * x", "not supported in an interaction"},
        {"y ~ (x + t)^1.5", "whole power"},
        {"y ~ I(2)", "uses no column"},
        {"y ~ \"x\"", "back quotes"},
        {"y ~ relevel(factor(k), ref = 2)", "ref = \"x\""},
        {"y ~ factor(a, baseline = \"hihg\")", "did you mean 'high'"},
        {"y ~ I(a == \"hihg\")", "no row has that label"},
        {"y ~ a + factor(a)", "two terms give the coefficient 'a=low'"},
        {"y | se(t) ~ x", "character 5 is not supported"},
        {"y | trials(n) ~ x", "has no trials"},
        {"y ~ x + log(y)", "is the response"},
        {"y ~ rnak", "did you mean 'rank'"},
        {"y ~ x +", "ends where it needs a name"},
        {"y ~ (x", "closing parenthesis"},
        {"y ~ x t", "character 7"},
        {"y ~ `x", "never closed"},
        {"~ x", "response must come before"},
        {"y + x", "has one ~"},
        {"y ~ log(x)", "data.csv:3: column x: log(x) is not a number"},
        {"log(y) ~ x", "data.csv:3: column y: log(y) is infinite"},
        {"y ~ I(t^60):I(n^110)", "data.csv:5: column n: an interaction's product is beyond"},
        {"y ~ log(a)", "data.csv:2: column a"},
        {"y ~ scale(0 * x + 0.1)", "divide by zero"},
        {"y | weights(x) ~ t", "data.csv:3: column x: a weight must be 0 or more"},
        {"y | weights(0 * x) ~ t", "every weight is 0"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_BAD(try_formula(cases[i][0]), cases[i][1]);
    CHECK_BAD(try_keys(table, "formula: y ~ x\ngroup: g", NV_ANY_NUMBER), "group: this key does");
    CHECK_BAD(try_keys(table, "formula: y | weights(n) ~ x\nweights: t", NV_ANY_NUMBER), "too");
    CHECK_BAD(try_keys("y,g\n1,a\n2,a\n", "formula: y ~ (1 | g)", NV_COUNT), "'a' in every row");
    CHECK_BAD(try_keys("y,g,h\n1,a:b,c\n2,a,b:c\n", "formula: y ~ (1 | g:h)", NV_COUNT), "both");
}

static void size_is_limited(void)
{
    const char *const cases[][3] = {
        {repeated(" ", NV_LONGEST_FORMULA), "x", "20000 bytes"},
        {repeated("(", 33), "x", "32 levels of nesting"},
        {repeated("x^", 33), "x", "32 levels of nesting"},
        {repeated("x + ", 1001), "x", "1000 operators"},
        {repeated("(1 | g) + ", 101), "x", "100 random terms"},
        {"x:t:a:b:k:g:h:n:", "ok", "8 variables"},
        {"", "(0 + factor(x):factor(t) | g)", "from 1 to 32"},
        {"factor(x):factor(t):factor(n):factor(k):factor(g):", "rank:a:b", "19441 columns"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_BAD(try_formula(nv_format(test_arena, "y ~ %s%s", cases[i][0], cases[i][1])),
                  cases[i][2]);
    const char *sum = "x";
    for (int i = 0; i < 100; i++)
        sum = nv_format(test_arena, "%s + I(x + %d)", sum, i);
    CHECK_BAD(try_formula(nv_format(test_arena, "y ~ (%s)^2", sum)), "too many terms");
}

static void doubtful_columns_get_warnings(void)
{
    CHECK_OK(try_formula("y ~ a * b + x + (1 | g)"));
    CU_ASSERT(!remarked(&remarks, NATVI_EVENT_WARNING, ""));
    CHECK_OK(try_formula("y ~ factor(g) * h"));
    CHECK_WARNED("'g=2:h=q' is 0 in every row");
    CHECK_WARNED("'g=10:h=q' is a combination of other columns");
    CHECK_OK(try_formula("y ~ x + t + I(1e6 + x / 3 - t)"));
    CHECK_WARNED("- t)' is a combination");
    CHECK_OK(try_formula("y ~ 0 + x + I(x + 1)"));
    CU_ASSERT(!remarked(&remarks, NATVI_EVENT_WARNING, ""));
    CHECK_OK(try_formula("y ~ . + (1 | g)"));
    CHECK_WARNED("write `. - g`");
    CHECK_OK(try_formula("y ~ x^2 + (1 | t)"));
    CHECK_WARNED("write I(x^2)");
    CHECK_WARNED("a level for every row");
    CHECK_OK(try_keys(table, "formula: y ~ (1 | t)", NV_COUNT));
    CU_ASSERT(!remarked(&remarks, NATVI_EVENT_WARNING, ""));
}

static void listed_columns_are_the_same_terms(void)
{
    CHECK_OK(try_keys(table,
                      "response: y\npredictors: [x, a, ok]\noffset: k\ntrials: n\nweights: t",
                      NV_SUCCESSES));
    const nv_design listed = design;
    CHECK_OK(try_keys(table, "formula: y | weights(t) + trials(n) ~ x + a + ok + offset(k)",
                      NV_SUCCESSES));
    CU_ASSERT_STRING_EQUAL(labels(), joined(listed.rows.width, listed.labels));
    CU_ASSERT(design.hash == listed.hash && same_numbers(design.rows.x, listed.rows.x, 24));
    CHECK_OK(try_keys(table, "formula: cbind(y, n - y) | weights(t) ~ x + a + ok + offset(k)",
                      NV_SUCCESSES));
    CU_ASSERT(design.hash == listed.hash);
    CHECK_OK(try_keys(table, "response: y\npredictors: [a]\nintercept: false\ngroup: h\nweights: t",
                      NV_COUNT));
    CU_ASSERT_STRING_EQUAL(labels(), "a=low");
    CHECK_NUMBERS(design.rows.weight, 1, 4, 3, 2, 9, 6);
    CU_ASSERT(design.file_row[1] == 2 && design.file_row[3] == 1);
}

static void responses_suit_their_likelihoods(void)
{
    CHECK_OK(try_keys(table, "response: a\npredictors: []", NV_ZERO_OR_ONE));
    CHECK_NUMBERS(design.rows.y, 1, 0, 1, 0);
    CU_ASSERT(remarked(&remarks, NATVI_EVENT_NOTE, "'low' as 1"));
    CHECK_OK(try_keys(table, "formula: a ~ 1\ncategories: [low, high]", NV_ZERO_OR_ONE));
    CHECK_NUMBERS(design.rows.y, 0, 1, 0, 1);
    CHECK_OK(try_keys("r\nY\nn\ny\n", "formula: r ~ 1", NV_ZERO_OR_ONE));
    CHECK_NUMBERS(design.rows.y, 1, 0, 1);
    CHECK_BAD(try_keys(table, "formula: rank ~ 1", NV_ZERO_OR_ONE), "has 3: 'low', 'mid', 'top'");
    CHECK_BAD(try_keys(table, "formula: y ~ 1", NV_POSITIVE_NUMBER), "csv:3: column y");
    CHECK_BAD(try_keys(table, "formula: y | trials(t) ~ 1\nweights: x", NV_SUCCESSES), "csv:3");
    CHECK_BAD(try_keys(table, "formula: n | trials(t) ~ 1", NV_SUCCESSES), "trials (1), not 4");
    CHECK_BAD(try_keys(table, "formula: y | trials(x) ~ 1", NV_SUCCESSES), "not 0.5");
    CHECK_BAD(try_keys(table, "formula: y ~ 1\ncategories: [a, b]", NV_COUNT), "no categories");
}

static void ranked_responses_have_an_order_and_no_intercept(void)
{
    CHECK_OK(try_keys(table, "formula: k ~ 0 + a + x", NV_RANKED));
    CU_ASSERT(!design.intercept && strcmp(labels(), "a=low x") == 0);
    CU_ASSERT_STRING_EQUAL(joined(design.categories, design.category_labels), "2 3 10");
    CHECK_NUMBERS(design.rows.y, 2, 0, 0, 2, 1, 1);
    CHECK_OK(try_keys(table, "formula: rank ~ a\ncategories: [top, mid, nil, low]", NV_RANKED));
    CHECK_NUMBERS(design.rows.y, 1, 3, 0);
    CHECK_WARNED("no row has the category 'nil'");
    CHECK_OK(try_new("a,rank\nlow,low\n"));
    CU_ASSERT(design.categories == 4 && design.rows.y[0] == 3 && design.rows.width == 1);
    CHECK_BAD(try_keys(table, "formula: rank ~ a", NV_RANKED), "model.categories");
    CHECK_BAD(try_keys(table, "formula: x ~ a", NV_RANKED), "whole number, not 0.5");
    CHECK_BAD(try_keys(table, "formula: rank ~ a\ncategories: [low, mid]", NV_RANKED), "csv:4");
    CHECK_BAD(try_keys(table, "formula: rank ~ a\ncategories: [low, low]", NV_RANKED), "distinct");
}

static void dropping_covers_every_column_in_use(void)
{
    CHECK_OK(try_keys(
        "y,w,x,z,g,u\n1,1,1,1,a,\n1,,1,1,a,\n1,1,,1,a,\n1,1,1,,a,\n1,1,1,1,,\n2,1,3,2,b,\n",
        "formula: y | weights(w) ~ scale(x) + u - u + (z | g)\nmissing: drop", NV_COUNT));
    CU_ASSERT_FATAL(design.total == 2 && design.file_rows == 6 && design.file_row[1] == 5);
    CHECK_NUMBERS(design.rows.x, 1, -sqrt(0.5), 1, sqrt(0.5));
    CHECK_OK(try_new("x,z,g,y\n,1,a,1\n2,1,a,\n"));
    CU_ASSERT(design.rows.count == 1 && design.file_row[0] == 1 && !design.rows.y);
}

static void a_recipe_repeats_the_design(void)
{
    static const char *const keys[] = {
        "formula: scale(y) ~ . - Rank - g - h + factor(k, baseline = 3):scale(x) + (ok || g/h)",
        "formula: y ~ 0 + I(a == \"low\") + offset(log(t))\nweights: n", "response: y\noffset: t"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        CHECK_OK(try_keys(table, keys[i], NV_ANY_NUMBER));
        const nv_design fitted = design;
        CHECK_OK(try_new(table));
        CU_ASSERT(design.hash == fitted.hash);
        CU_ASSERT_STRING_EQUAL(labels(), joined(fitted.rows.width, fitted.labels));
    }
    const char *odd =
        "y,\"a \"\"b\\\"\n1,null\xC2\x85x\n2,# \u2028: [\n3,x\u00A0\\n\n4,~\n5,\U0001F600\n";
    CHECK_OK(try_keys(odd, "formula: y ~ .", NV_ANY_NUMBER));
    const uint64_t hash = design.hash;
    CHECK_OK(try_new(odd));
    CU_ASSERT(design.hash == hash && design.rows.width == 5);
}

static void new_rows_are_coded_as_the_fitted_ones(void)
{
    CHECK_OK(try_formula("y ~ a + factor(k) + scale(g) + (1 | g/h)"));
    CHECK_OK(try_new("h,g,k,a\nq,2.0,10.0,low\nq,7,3,low\nq,1,3,low\nq,7,2,low\n"));
    CHECK_NUMBERS(design.rows.x, 1, 1, 0, 1, (2 - 13.0 / 3) / sqrt(292.0 / 15));
    const nv_grouping *g = design.groupings;
    CU_ASSERT(!design.rows.y && g->levels == 3 && g->unseen == 1);
    CU_ASSERT(g->level[0] == 1 && g->level[1] == 3 && g->level[2] == 0 && g->level[3] == 3);
    g++;
    CU_ASSERT_STRING_EQUAL(joined(g->levels + g->unseen, g->level_labels),
                           "1:p 1:q 2:p 10:q 2:q 7:q");
    CU_ASSERT(g->level[0] == 4 && g->level[1] == 5 && g->level[2] == 1);
    const nv_design fitted = design;
    CHECK_BAD(try_new("h,g,k,a\nq,1,2,low\nq,1,2,lwo\n"),
              "new.csv:3: column a: 'lwo' is not among");
    design = fitted;
    CHECK_BAD(try_new("h,k,a\nq,2,low\n"), "no column is named 'g'");
    CHECK_OK(try_keys("y,a,g\n1,none,p\n2,some,q\n3,much,p\n", "response: y\ngroup: g", NV_COUNT));
    CHECK_OK(try_new("a,g\nnone,r\nnone,q\n"));
    CHECK_NUMBERS(design.rows.x, 1, 1, 0);
    CU_ASSERT(design.rows.group[0] == 2 && design.rows.group[1] == 1 && design.unseen_groups == 1);
}

static void new_dates_are_days_however_few(void)
{
    const char *text = "y,day\n";
    for (int i = 1; i < 29; i++)
        text = nv_format(test_arena, "%s%d,1970-01-%02d\n", text, i % 3, i);
    CHECK_OK(try_keys(text, "formula: y ~ 0 + day", NV_COUNT));
    CHECK_OK(try_new(nv_format(test_arena, "day\n%s", repeated("1970-02-01\n", 20))));
    CHECK_NUMBERS(design.rows.x, 31, 31);
}

int main(void)
{
    const test_case tests[] = {TEST(expressions_print_as_in_r),
                               TEST(terms_expand_to_labelled_columns),
                               TEST(random_terms_gather_by_factor),
                               TEST(faults_are_named_and_placed),
                               TEST(size_is_limited),
                               TEST(doubtful_columns_get_warnings),
                               TEST(listed_columns_are_the_same_terms),
                               TEST(responses_suit_their_likelihoods),
                               TEST(ranked_responses_have_an_order_and_no_intercept),
                               TEST(dropping_covers_every_column_in_use),
                               TEST(a_recipe_repeats_the_design),
                               TEST(new_rows_are_coded_as_the_fitted_ones),
                               TEST(new_dates_are_days_however_few),
                               {0}};
    return run_suite("formula", tests);
}
