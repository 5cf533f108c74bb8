/* What a regression makes of ranges, dates, totals and row numbers. */
#include "examples.h"

#include "io/text/span.h"

#include <math.h>

#define GLM "kind: glm, data: data.csv, response: y, likelihood: gaussian, "
#define SAYS(text, part) CU_ASSERT_PTR_NOT_NULL(strstr((text), (part)))

/* The remarks of one kind, each followed by a line end. */
static const char *remarks(const char *keys, natvi_event_kind kind)
{
    nv_log log = {.arena = test_arena};
    CHECK_OK(try_model(nv_format(test_arena, GLM "%s", keys), &log, &(nv_model *){NULL}));
    const char *all = "";
    for (const nv_remark *remark = log.first; remark; remark = remark->next)
        if (remark->kind == kind)
            all = nv_format(test_arena, "%s%s\n", all, remark->text);
    return all;
}

/* A table whose column x goes through `cells`, which bars separate, `times` times. */
static void write_cycle(const char *cells, int times)
{
    const char *text = "y\tx\n";
    for (int row = 0; times > 0; times--)
        for (const char *at = cells; *at; row++) {
            const int length = (int)strcspn(at, "|");
            text = nv_format(test_arena, "%s%.4f\t%.*s\n", text, sin(row + 1), length, at);
            at += length + (at[length] != '\0');
        }
    test_file("data.csv", text);
}

static double value_with(const char *cells, int times)
{
    write_cycle(cells, times);
    return value_at(make_model(GLM "predictors: [x]"), (const double[]){0.5, -1e-4, 0.2, 0.1, 0.3});
}

static void ranges_are_categories_in_order(void)
{
    CHECK_CLOSE(value_with("10+|2|0|1", 3), value_with("d|c|a|b", 3), 1e-15);
    CHECK_CLOSE(value_with(">35|25-29|<25|30-35", 3), value_with("d|b|a|c", 3), 1e-15);
    write_cycle("2|1|3+|2|other|1", 3);
    SAYS(remarks("", NATVI_EVENT_NOTE),
         "'x' is read as 4 categories, in order of value: '1', '2', '3+', 'other'");
    /* The last release read these, and its names stay. */
    write_cycle("5-9|10-14|15-19", 3);
    SAYS(remarks("", NATVI_EVENT_NOTE), "baseline '10-14'");
    write_cycle("1|2|10+", 3);
    char name[40];
    const nv_layout *layout = &make_model(GLM "group: x")->layout;
    nv_layout_name(layout, layout->dimension - 1, name, sizeof name);
    CU_ASSERT_STRING_EQUAL(name, "u[2]");
}

static void measurements_are_not_categories(void)
{
    static const char *const columns[][2] = {
        {"0.02|<0.01|0.03", "'<0.01' is a bound"},
        {"<5|5|6|7|8|9|10|11|12|13|14|15|16|17", "'<5' is a bound"},
        {"1|2|3|2-3", "'2-3' is a bound"},
        {"1|2|3|4|2+", "'2+' is a bound"},
        {"1|2|3|many", "'many' is not a number"}};
    for (size_t i = 0; i < sizeof columns / sizeof *columns; i++) {
        write_cycle(columns[i][0], 4);
        CHECK_REFUSED(GLM, columns[i][1]);
    }
    write_cycle("7|12|>40|31|9", 1);
    CHECK_REFUSED(GLM, "data.csv:4: column x: '>40'");
    write_cycle("oops|1|1|1|2|2|2|3+|3+", 1);
    CHECK_REFUSED(GLM, "'oops' is not a number");
}

static void dates_are_days(void)
{
    static const char *const forms[] = {
        "2024-02-01|2024-02-13|2024-03-02 12:00", "1/2/2024|13/2/2024|2/3/2024 12:00",
        "2/1/2024|2/13/2024|3/2/2024 12:00 PM", "1.2.2024|13.2.2024|2.3.2024 12:00",
        "1 Feb 2024|13 Feb 2024|2 Mar 2024 12:00"};
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
        CHECK_CLOSE(value_with(forms[i], 2), value_with("19754|19766|19784.5", 2), 1e-15);
    write_cycle(forms[2], 1);
    SAYS(remarks("", NATVI_EVENT_NOTE),
         "with the month first, which are read as days since 1970-01-01");
    CU_ASSERT_EQUAL(make_model(GLM "group: x")->layout.dimension, 6);
    write_cycle(forms[0], 5);
    SAYS(remarks("", NATVI_EVENT_NOTE), "baseline '2024-02-01'");
    static const char *const refused[][2] = {
        {"1/1/2024|1/2/2024|1/3/2024", ":3: column x: '1/2/2024' is an ambiguous"},
        {"13/1/2024|14/1/2024|1/15/2024", "'1/15/2024' has its day and month in another order"},
        {"13/01/24|14/01/24|15/01/24", "two digits"},
        {"2023-02-27|2023-02-28|2023-02-29", "'2023-02-29' is not a date"},
        {"2023-02-27|2023-02-28|44986", "'44986' is not a date"},
        {"2023-02-27|2023-02-28|NA", "missing"}};
    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++) {
        write_cycle(refused[i][0], 1);
        CHECK_REFUSED(GLM, refused[i][1]);
    }
}

#define HEAD "site,x,y\n"
#define NORTH "a,40.7,4321\nb,43.1,4655\na,52.3,5057\nb,43.0,3401\n"
#define SOUTH "a,38.2,3790\nb,47.5,4410\na,45.9,4903\nb,50.4,5218\n"

static const char *warnings_of(const char *table, const char *keys)
{
    test_file("data.csv", table);
    return remarks(keys, NATVI_EVENT_WARNING);
}

static void totals_get_a_warning(void)
{
    static const char *const tables[][2] = {
        {HEAD NORTH SOUTH "Grand total:,1,2\n",
         "data.csv:10: column site: this row is labelled 'Grand total:'"},
        {HEAD NORTH SOUTH ",361.1,35755\n", "data.csv:10: column y: this row holds the sums"},
        {HEAD NORTH SOUTH ",45.14,35755\n", "holds the sums"},
        {HEAD NORTH SOUTH ",45.14,4469.4\n", "holds the means"},
        {HEAD ",361.1,35755\n" NORTH SOUTH, "data.csv:2: column y: this row holds the sums"},
        {HEAD NORTH "Subtotal,179.1,17434\n" SOUTH "Subtotal,182,18321\n" NORTH, "1 more like it"},
        {HEAD "Total,179.1,17434\n" NORTH "Total,182,18321\n" SOUTH "Total,179.1,17434\n" NORTH,
         "2 more like it"},
        {HEAD NORTH ",179.1,17434\n" SOUTH ",182,18321\n,361.1,35755\n", "2 more like it"}};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++)
        SAYS(warnings_of(tables[i][0], "predictors: [x]"), tables[i][1]);
    static const char *const sound[] = {
        HEAD NORTH SOUTH, HEAD NORTH SOUTH "Total,,35755\n",
        HEAD NORTH "total,41.5,4100\n" SOUTH "total,44.4,4400\ntotal,39.9,3900\n",
        HEAD "a,100,5.2\na,200,6.1\na,100,4.9\na,200,6.6\na,150,5.1\n",
        HEAD "a,1,0\na,2,0\na,3,0\na,6,0\na,12,1\n"};
    for (size_t i = 0; i < sizeof sound / sizeof *sound; i++)
        CU_ASSERT_STRING_EQUAL(warnings_of(sound[i], "predictors: [x], missing: drop"), "");
}

static void random_tables_seldom_have_totals(void)
{
    int alarms = 0;
    for (uint32_t seed = 0; seed < 300; seed++) {
        const int64_t rows = 6 + seed % 30;
        double *cells = test_normals(2 * rows, seed);
        for (int64_t i = 0; i < 2 * rows; i++)
            cells[i] = floor(exp(cells[i] + seed % 3));
        write_table("data.csv", "y,x", rows, 2, cells);
        alarms += strstr(remarks("", NATVI_EVENT_WARNING), "this row") != NULL;
    }
    CU_ASSERT_EQUAL(alarms, 0);
}

static const char *warnings_with(const char *name, const char *cells, const char *keys)
{
    const char *text = nv_format(test_arena, "%s,x,y\n", name);
    for (int row = 0; cells[row]; row++)
        text = nv_format(test_arena, "%s%c,%.3f,%.3f\n", text, cells[row], cos(row), sin(3 * row));
    return warnings_of(text, keys);
}

static void row_numbers_get_a_warning(void)
{
    SAYS(warnings_with("V1", "123456", ""), "'V1' only numbers the rows");
    SAYS(warnings_with("Unnamed: 0.1", "012345", ""), "only numbers the rows");
    SAYS(warnings_with("X", "124689", ""), "looks like an identifier");
    SAYS(warnings_with("patientID", "331177", ""), "looks like an identifier");
    SAYS(warnings_with("name", "abcdef", ""), "another label in nearly every row");
    static const char *const sound[][3] = {{"V1", "123456", "predictors: [V1, x]"},
                                           {"day", "123456", ""},
                                           {"acid", "315277", ""},
                                           {"", "123456", ""},
                                           {"patient", "010110", ""},
                                           {"dose", "124689", ""},
                                           {"id", "112233", "group: id"}};
    for (size_t i = 0; i < sizeof sound / sizeof *sound; i++)
        CU_ASSERT_STRING_EQUAL(warnings_with(sound[i][0], sound[i][1], sound[i][2]), "");
    write_cycle("1|2|3|4|5|6", 1); /* the only predictor is surely meant */
    CU_ASSERT_STRING_EQUAL(remarks("", NATVI_EVENT_WARNING), "");
}

int main(void)
{
    return run_suite("tables", (const test_case[]){TEST(ranges_are_categories_in_order),
                                                   TEST(measurements_are_not_categories),
                                                   TEST(dates_are_days),
                                                   TEST(totals_get_a_warning),
                                                   TEST(random_tables_seldom_have_totals),
                                                   TEST(row_numbers_get_a_warning),
                                                   {0}});
}
