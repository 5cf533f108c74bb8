/* A text table. Names and labels must be UTF-8, numbers finite and codes in range. */
#include "fuzz.h"

#include "model/data/columns.h"

#include <math.h>
#include <unistd.h>

static void read_column(nv_arena *arena, const nv_table *table, int64_t column)
{
    natvi_error error = {0};
    int64_t found = -1;
    REQUIRE(is_utf8(arena, nv_table_name(table, column)));
    REQUIRE(!nv_table_find(table, nv_table_name(table, column), &found, &error) && found == column);
    const int64_t rows = nv_table_rows(table);
    double *values = NV_NEW(arena, double, rows);
    if (accepted(arena, nv_table_numbers(table, column, values, 1, &error), &error))
        for (int64_t i = 0; i < rows; i++)
            REQUIRE(isfinite(values[i]));
    nv_levels levels;
    if (accepted(arena, nv_table_levels(table, column, arena, &levels, &error), &error)) {
        if (nv_table_is_text(table, column))
            nv_levels_order_by_value(arena, rows, &levels);
        for (int64_t i = 0; i < rows; i++)
            REQUIRE(levels.codes[i] < levels.count &&
                    is_utf8(arena, levels.labels[levels.codes[i]]));
    } else {
        REQUIRE(strstr(error.message, "missing"));
    }
}

static void read_table(nv_arena *arena, const char *path)
{
    natvi_error error = {0};
    nv_table *table = NULL;
    if (!accepted(arena, nv_table_open(arena, path, &table, &error), &error))
        return;
    int64_t column = 0;
    int64_t dropped = 0;
    const int64_t ends[] = {0, nv_table_columns(table) - 1};
    accepted(arena, nv_table_accept_dates(table, NULL, &error), &error);
    nv_warn_of_totals(table, ends, 2, NULL);
    nv_warn_of_identifiers(table, ends, 2, NULL);
    accepted(arena, nv_table_find(table, "y", &column, &error), &error);
    read_column(arena, table, column);
    accepted(arena, nv_table_drop_missing(table, &column, 1, &dropped, &error), &error);
    read_column(arena, table, nv_table_columns(table) - 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    nv_arena arena = {0};
    char path[] = "table-XXXXXX";
    const int file = mkstemp(path);
    REQUIRE(file >= 0 && write(file, data, size) == (ssize_t)size && close(file) == 0);
    read_table(&arena, path);
    nv_arena_release(&arena);
    unlink(path);
    return 0;
}
