/* Tables in text files. */
#include "describe.h"
#include "harness.h"

#include "io/text/span.h"

#include <stdio.h>

static nv_table *table_of(const char *text)
{
    return open_table(test_file("d.csv", text));
}

static void check_forms(const char *const *forms, const char *expected)
{
    for (; *forms; forms++)
        check_table(table_of(*forms), expected);
}

static void check_refused(const char *text, const char *message)
{
    check_table_refused(test_file("d.csv", text), message);
}

static void delimiters_and_quotes(void)
{
    static const char *const forms[] = {"x,y\n1.5,1000\n-2,0\n",
                                        "\xEF\xBB\xBFx,y\r\n1.5,1.0D+3\r\n-2,0",
                                        "x\ty\r1.5\t1e3\r-2\t0\r",
                                        "x\ty\n1,5\t1000\n-2\t0\n",
                                        "x;y\n1,5;1000\n-2;0\n",
                                        "sep=;\nx;y\n1.5;1000\n-2;0\n",
                                        "x|y\n1.5|1000\n-2|0\n",
                                        "   x     y\n 1.5  1000 \n  -2 \t 0\n",
                                        "x y\n1,5 1000\n-2 0\n",
                                        "\"x\"  \"y\"\n\"1.5\"   1000\n-2 \"0\" \n",
                                        "\"x\",\"y\"\n\"1,5\",\"1000\"\n\"-2\" , \"0\"\n",
                                        " x , y\u00A0\n1.5, 1000\n-2, 0\n",
                                        "x,\ty\n1.5,\t1000\n-2,\t0\n",
                                        "x,y\t\n1.5,1000\t\n-2,0\t\n",
                                        "x,y,\n1.5,1000,\n-2,0,\n",
                                        "x,y\n1.5,1000,\n-2,0,\n",
                                        "x,y,\n1.5,1000\n-2,0\n",
                                        ",,,\n,,x,y\n,,1.5,1000\n,,-2,0\n",
                                        NULL};
    check_forms(forms, "x: 1.5 -2; y: 1000 0; ");
    check_table(table_of("\"a,b\",=1+1\n\"x\n\"\"y\"\"\",1\nsays \"hi\",2\n"),
                "a,b: <x\n\"y\"> <says \"hi\">; =1+1: 1 2; ");
    check_table(table_of("gr\xF6\xDF"
                         "e;n\nZ\xFCrich;1\n"),
                "größe: <Zürich>; n: 1; ");
}

static void titles_comments_and_indices(void)
{
    static const char *const forms[] = {"\n\nx,y\n\n1.5,1000\n,\n  \n-2,0\n\n",
                                        "# a, b; c\nx,y\n# \"note\n1.5,1000\n#7,8\n-2,0\n# end",
                                        "My data\nx,y\n1.5,1000\n-2,0\n",
                                        "My data,\nsecond line,\n,\nx,y\n1.5,1000\n-2,0\n",
                                        "Survey, 2024\nx,y\n1.5,1000\n-2,0\n",
                                        "Sales, by region\n\nx,y\n1.5,1000\n-2,0\n",
                                        "Sales; by region\nx,y\n1.5,1000\n-2,0\n",
                                        "\"Big\" survey\nof\nmany\nlines\nx\ty\n1.5\t1000\n-2\t0\n",
                                        "A longer title here\nx y\n1.5 1000\n-2 0\n",
                                        "# x y\n1.5 1000\n-2 0\n",
                                        "#,x,y\n1,1.5,1000\n2,-2,0\n",
                                        ",x,y\n0,1.5,1000\n1,-2,0\n",
                                        "\"\"\t\"x\"\t\"y\"\n\"a\"\t1.5\t1000\n\"b\"\t-2\t0\n",
                                        "\tx\ty\n0\t1.5\t1000\n1\t-2\t0\n",
                                        "Unnamed: 0,x,y\n0,1.5,1000\n1,-2,0\n",
                                        "\"x\" \"y\"\n\"3\" 1.5 1000\n\"7\" -2 0\n",
                                        "x\ty\n1\t1.5\t1000\n2\t-2\t0\n",
                                        "x,y\nann,1.5,1000\nbob,-2,0\n",
                                        NULL};
    check_forms(forms, "x: 1.5 -2; y: 1000 0; ");
    check_table(table_of(",0,1\n0,5,6\n"), "0: 5; 1: 6; ");
    check_table(table_of("id,2019\na,6\n"), "id: <a>; 2019: 6; ");
}

static void one_column(void)
{
    static const char *const forms[] = {"log y\n1.5\n-2.5\n",
                                        "log y\n1,5\n-2,5\n",
                                        "My data\nlog y\n1.5\n-2.5\n",
                                        "Daily, close\nlog y\n1.5\n-2.5\n",
                                        "sep=,\nlog y\n1.5\n-2.5\n",
                                        "# log y\n1.5\n-2.5\n",
                                        "\"log y\"\n\"1\",1.5\n\"2\",-2.5\n",
                                        "log y,\n1.5,\n-2.5,\n",
                                        NULL};
    check_forms(forms, "log y: 1.5 -2.5; ");
    check_table(table_of("t\n2024-01-15 10:30\n2024-01-16 11:00\n"),
                "t: <2024-01-15 10:30> <2024-01-16 11:00>; ");
    check_refused("y\n1\n\"\"\n2\n", "d.csv:3: column y: the value is missing");
    check_refused("y\nabc\n1\n2\n", "d.csv:2: column y: 'abc' is not a number");
}

static void broken_tables(void)
{
    check_refused("", "is empty");
    check_refused("x,y\n", "no rows");
    check_refused("1,2\n3,4\n", "no header");
    check_refused("1,5;2,5\n3,5;4,5\n", "no header");
    check_refused("x,y\n1,2\n3\n5,6\n",
                  "d.csv:3: this row has 1 field, but the header on line 1 calls for 2");
    check_refused("x,y\n1,2\n3,4,5\n5,6\n", "d.csv:3: this row has 3 fields");
    check_refused("x,y\n7,2,3\n4,5,6\n", "d.csv:2: this row has 3 fields");
    check_refused("x,y,z\n1,2\n4,5\n", "d.csv:2: this row has 2 fields");
    check_refused("x,y,x\n1,2,3\n", "columns 1 and 3 are both named 'x'");
    check_refused("x,,y\n1,2,3\n", "field 2 holds a value, but has no name");
    check_refused("x,y\n1,2\n3,4\n5,\"6\n7,8\n", "d.csv:4: a quotation mark is never closed");
    check_refused("x,y\n\"a,1\n\"b\",2\nc,3\nd,4\n", "d.csv:2: a quotation mark is out of place");
    check_refused("x,y\na,b\nc,d\n\"e\"f\",g\n", "d.csv:4: a quotation mark is out of place");
    check_refused("x,y\na,b\nc,d\n\"e\",f\"g\n", "d.csv:4: a quotation mark is out of place");
    check_refused("x,y\n1,2\nx,y\n3,4\n", "d.csv:3: column x: 'x' is not a number");
    check_table_refused(test_path("none.csv"), "No such file");
}

static void ambiguous_tables(void)
{
    check_refused("x\ty\n1,234\t1\n950\t2\n", "d.csv:2: column x: ambiguous numbers: the comma");
    check_refused("x;y\n1.234;1,5\n950;2\n", "column x: ambiguous numbers: the point");
    check_refused("x;y\n1.5;1\n2,5;2\n", "line 2 has a point and line 3 a comma");
    check_refused("y\n1,5\n2,25\n3,5\n", "the comma is ambiguous");
    check_refused("c,y\nred,1\n#00ff00,2\n", "d.csv:3: ambiguous line");
    check_table(table_of("x\ty\n1,234\t0,125\n"), "x: 1.234; y: 0.125; ");
    check_table(table_of("x;y\n1,234;1\n"), "x: 1.234; y: 1; ");
    check_table(table_of("x;y\n1.234;1.5\n"), "x: 1.234; y: 1.5; ");
}

static void numbers_flags_and_labels(void)
{
    check_table(table_of("a,b,c,d\nTRUE,yes,yes,none\nFALSE,No,maybe,some\ntrue,1,maybe,-\n"),
                "a: 1 0 1; b: 1 0 1; c: <yes> <maybe> <maybe>; d: <none> <some> <->; ");
    check_table(table_of("t,n\n36 months,1\n60 months,2\n36 months,3\n"),
                "t: <36 months> <60 months> <36 months>; n: 1 2 3; ");
    check_refused("x,y\n1,1\n2,oops\n3,2\n", "d.csv:3: column y: 'oops' is not a number");
    check_refused("x,y\n1,1.5\n2,no\n3,2\n", "'no' is not a number");
    check_refused("x,y\n1,yes\n2,yse\n3,no\n", "'yse' is not a number");
    check_refused("x,y\n1,\"1,200.50\"\n2,$5\n3,12%\n", "'1,200.50' is not a number as it stands");
    check_refused("x,y\n1,0.25 mg\n2,10 mg\n3,7.5 mg\n", "remove units");
    check_refused("x,y\n1,1e999\n", "infinite");
    double values[2];
    const nv_table *table = table_of("a,b\nY,M\nN,F\n");
    CHECK_OK(nv_table_numbers(table, 0, values, 1, test_error));
    CU_ASSERT(values[0] == 1 && values[1] == 0);
    CHECK_FAILS(nv_table_numbers(table, 1, values, 1, test_error), NATVI_BAD_INPUT, "'M'");
}

static void levels_keep_their_text(void)
{
    const nv_table *table =
        table_of("a,b,c\n10,b,9007199254740993\n1.0,1.0,9007199254740992\n007,B,5\n1,1,5\n");
    check_levels(table, 0, "<1.0> <007> <10> 2 0 1 0 ");
    check_levels(table, 1, "<1> <1.0> <B> <b> 3 1 2 0 ");
    check_levels(table, 2, "<5> <9007199254740992> <9007199254740993> 2 1 0 0 ");
    check_levels(table_of("a,b\n1.10,1\n1.1,1\n2,1\n2.0,1\n1.10,1\n"), 0,
                 "<1.1> <1.10> <2> 1 0 2 2 1 ");
    check_levels(table_of("a,b\n\"1,000\",1\n1,1\n999,1\n01,1\n\"1,000\",1\n"), 0,
                 "<1> <1,000> <999> 1 0 2 0 1 ");
}

static void missing_values(void)
{
    static const char *const marks[] = {"", "NA", "NaN", "n/a", "#N/A", "NULL", ".", "?", "None"};
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++)
        check_refused(nv_format(test_arena, "x,y\n1,2\n\n%s,3\n", marks[i]),
                      "d.csv:4: column x: the value is missing");
    check_refused("g,y\na,2\nNA,3\n", "is missing (NA); fill it in, or remove the row");
    nv_table *table = table_of("x,g,unused\nNA,1,1\n2,02,NA\n3,,1\n4,4.0,1\n?,5,NA\n");
    int64_t dropped = 0;
    CHECK_OK(nv_table_drop_missing(table, (int64_t[]){0, 1}, 2, &dropped, test_error));
    CU_ASSERT_EQUAL(dropped, 3);
    check_levels(table, 1, "<02> <4.0> 0 1 ");
    CHECK_FAILS(NV_REJECT_CELL(table, 1, 0, test_error, "why"), NATVI_BAD_INPUT,
                "d.csv:5: column x: why");
    CHECK_OK(nv_table_drop_missing(table, (int64_t[]){2}, 1, &dropped, test_error));
    check_table(table, "x: 4; g: 4; unused: 1; ");
    CHECK_FAILS(
        nv_table_drop_missing(table_of("x,y\n1,\n"), (int64_t[]){1}, 1, &dropped, test_error),
        NATVI_BAD_INPUT, "every row");
}

static void finding_columns(void)
{
    const nv_table *table = table_of("Age,AGE, Höhe ,weight\n1,2,3,4\n");
    int64_t column = -1;
    CU_ASSERT(!nv_table_find(table, "AGE", &column, test_error) && column == 1);
    CU_ASSERT(!nv_table_find(table, " HÖHE", &column, test_error) && column == 2);
    CHECK_FAILS(nv_table_find(table, "age", &column, test_error), NATVI_BAD_INPUT, "ambiguous");
    CHECK_FAILS(nv_table_find(table, "wieght", &column, test_error), NATVI_BAD_INPUT,
                "did you mean 'weight'?");
}

static void a_table_of_many_blocks(void)
{
    const int rows = 100000;
    const double *truth = test_normals(rows, 1);
    nv_buffer text = {.arena = test_arena};
    nv_buffer_add(&text, nv_span_of("x,g\n"));
    for (int i = 0; i < rows; i++) {
        char line[64];
        (void)snprintf(line, sizeof line, "%.17g,g%04d\n", truth[i], i % 5000);
        nv_buffer_add(&text, nv_span_of(line));
    }
    const nv_table *table = table_of(text.bytes);
    CU_ASSERT_EQUAL_FATAL(nv_table_rows(table), rows);
    double *values = NV_NEW(test_arena, double, rows);
    nv_levels levels;
    CHECK_OK(nv_table_numbers(table, 0, values, 1, test_error));
    CHECK_OK(nv_table_levels(table, 1, test_arena, &levels, test_error));
    int wrong = 0;
    for (int i = 0; i < rows; i++)
        wrong += values[i] != truth[i] || levels.codes[i] != i % 5000;
    CU_ASSERT_EQUAL(wrong, 0);
}

static void too_many_columns(void)
{
    nv_buffer text = {.arena = test_arena};
    for (int i = 0; i <= 2000000; i++)
        nv_buffer_add(&text, nv_span_of("x\t"));
    check_refused(text.bytes, "d.csv:1: over the limit of 2,000,000 columns");
}

int main(void)
{
    return run_suite("table", (const test_case[]){TEST(delimiters_and_quotes),
                                                  TEST(titles_comments_and_indices),
                                                  TEST(one_column),
                                                  TEST(broken_tables),
                                                  TEST(ambiguous_tables),
                                                  TEST(numbers_flags_and_labels),
                                                  TEST(levels_keep_their_text),
                                                  TEST(missing_values),
                                                  TEST(finding_columns),
                                                  TEST(a_table_of_many_blocks),
                                                  TEST(too_many_columns),
                                                  {0}});
}
