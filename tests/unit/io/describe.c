#include "describe.h"

#include "harness.h"
#include "io/text/span.h"

#include <inttypes.h>

nv_table *open_table(const char *source)
{
    nv_table *table = NULL;
    CHECK_OK(nv_table_open(test_arena, source, &table, test_error));
    return table;
}

static void add(nv_buffer *text, const char *piece)
{
    nv_buffer_add(text, nv_span_of(piece));
}

static natvi_status describe(const nv_table *table, nv_buffer *text)
{
    double *values = NV_NEW(test_arena, double, 2 * nv_table_rows(table));
    for (int64_t j = 0; j < nv_table_columns(table); j++) {
        nv_levels levels = {0};
        NV_TRY(nv_table_is_text(table, j)
                   ? nv_table_levels(table, j, test_arena, &levels, test_error)
                   : nv_table_numbers(table, j, values, 2, test_error));
        add(text, nv_format(test_arena, "%s:", nv_table_name(table, j)));
        for (int64_t i = 0; i < nv_table_rows(table); i++)
            add(text, levels.codes ? nv_format(test_arena, " <%s>", levels.labels[levels.codes[i]])
                                   : nv_format(test_arena, " %.15g", values[2 * i]));
        add(text, "; ");
    }
    return NATVI_OK;
}

static void check_text(const nv_buffer *text, const char *expected)
{
    const char *actual = nv_buffer_span(text).start;
    CU_assertImplementation(strcmp(actual, expected) == 0, __LINE__,
                            nv_format(test_arena, "\"%s\" is not \"%s\"", actual, expected),
                            __FILE__, "", CU_FALSE);
}

void check_table(const nv_table *table, const char *expected)
{
    nv_buffer text = {.arena = test_arena};
    CHECK_OK(describe(table, &text));
    check_text(&text, expected);
}

void check_table_refused(const char *source, const char *message)
{
    nv_table *table = NULL;
    natvi_status status = nv_table_open(test_arena, source, &table, test_error);
    if (status == NATVI_OK)
        status = describe(table, &(nv_buffer){.arena = test_arena});
    CHECK_FAILS(status, NATVI_BAD_INPUT, message);
}

void check_levels(const nv_table *table, int64_t column, const char *expected)
{
    nv_levels levels;
    CHECK_OK(nv_table_levels(table, column, test_arena, &levels, test_error));
    nv_buffer text = {.arena = test_arena};
    for (int64_t k = 0; k < levels.count; k++)
        add(&text, nv_format(test_arena, "<%s> ", levels.labels[k]));
    for (int64_t i = 0; i < nv_table_rows(table); i++)
        add(&text, nv_format(test_arena, "%" PRId64 " ", levels.codes[i]));
    check_text(&text, expected);
}
