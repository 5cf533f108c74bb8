/* Tables of data, from a delimited text file or from HDF5.
 *
 * Failures are NATVI_BAD_INPUT, and name the file, the row and the column. */
#ifndef NATVI_IO_TABLE_H
#define NATVI_IO_TABLE_H

#include "base/arena.h"

typedef struct nv_table nv_table;

/* A column read as categories. */
typedef struct {
    int64_t count;
    const char *const *labels; /* count: sorted by value if all are numbers, otherwise by bytes */
    const int64_t *codes;      /* rows: indices into labels */
} nv_levels;

/* `source` is a text file, or FILE.h5[:/path] with a group of a data set per column or one matrix.
 * The table lives in `arena`; use a child arena, and release it once the columns are copied. */
natvi_status nv_table_open(nv_arena *arena, const char *source, nv_table **table,
                           natvi_error *error);

int64_t nv_table_rows(const nv_table *table);
int64_t nv_table_columns(const nv_table *table);
const char *nv_table_name(const nv_table *table, int64_t column);

/* Prefers an exact match to one that ignores case and padding. Failure suggests the nearest. */
natvi_status nv_table_find(const nv_table *table, const char *name, int64_t *column,
                           natvi_error *error);

/* Drops every row in which one of `columns` is missing. Later calls see only the rest. */
natvi_status nv_table_drop_missing(nv_table *table, const int64_t *columns, int64_t count,
                                   int64_t *dropped, natvi_error *error);

/* Whether a column holds categories. One of numbers with a few stray words does not, so that
 * nv_table_numbers() reports the first of them. */
bool nv_table_is_text(const nv_table *table, int64_t column);

/* Writes row i to values[i * stride]. TRUE/FALSE and yes/no read as 1/0. A cell that is missing,
 * infinite or other text fails. */
natvi_status nv_table_numbers(const nv_table *table, int64_t column, double *values, int64_t stride,
                              natvi_error *error);

/* The levels live in `arena`. A missing cell fails. */
natvi_status nv_table_levels(const nv_table *table, int64_t column, nv_arena *arena,
                             nv_levels *levels, natvi_error *error);

/* Rejects a cell for a reason that the caller gives: "data.csv:12: column y: <reason>". Has the
 * value NATVI_BAD_INPUT. */
#define NV_REJECT_CELL(table, row, column, error, ...)                                             \
    (nv_table_reject((table), (row), (column), (error), __VA_ARGS__), NATVI_BAD_INPUT)

void nv_table_reject(const nv_table *table, int64_t row, int64_t column, natvi_error *error,
                     const char *format, ...) NV_PRINTF(5);

#endif
