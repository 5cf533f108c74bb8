/* Tables of data, from a delimited text file or from HDF5.
 *
 * Failures are NATVI_BAD_INPUT, and name the file, the row and the column. */
#ifndef NATVI_IO_TABLE_TABLE_H
#define NATVI_IO_TABLE_TABLE_H

#include "base/log.h"
#include "io/table/cell.h"
#include "parallel/subcomm.h"

typedef struct nv_table nv_table;

/* `source` is a text file, or FILE.h5[:/path] with a group of a data set per column or one matrix.
 * The table lives in `arena`; use a child arena, and release it once the columns are copied. */
natvi_status nv_table_open(nv_arena *arena, const char *source, nv_table **table,
                           natvi_error *error);

/* The shape of an HDF5 table, without reading it. False for any other source, sound or not. */
bool nv_table_measure(const char *source, int64_t *rows, int64_t *columns);

/* Which rows a rank reads. Zeros mean all. */
typedef struct {
    nv_subcomm *subcomm; /* shares them out, in order */
    int64_t most_rows;   /* only the first so many count */
} nv_portion;

/* Collective, straight after opening. From then on rows are this rank's, of which there may be
 * none. Whatever reads cells is collective too, in the way of nv_subcomm_agree(), and judges a
 * column by all the sub-communicator's rows. */
natvi_status nv_table_cut(nv_table *table, nv_portion portion, natvi_error *error);

/* Without a sub-communicator, at any time: only these of the source's rows are then in use. */
void nv_table_window(nv_table *table, nv_range rows);

/* Whether the whole file was parsed when it was opened. */
bool nv_table_is_parsed(const nv_table *table);

int64_t nv_table_rows(const nv_table *table);
int64_t nv_table_columns(const nv_table *table);
const char *nv_table_name(const nv_table *table, int64_t column);

/* The place of a row among all the source's rows, dropped or not; and how many those are. */
int64_t nv_table_source_row(const nv_table *table, int64_t row);
int64_t nv_table_source_rows(const nv_table *table);

/* Prefers an exact match to one that ignores case and padding. Failure suggests the nearest. */
natvi_status nv_table_find(const nv_table *table, const char *name, int64_t *column,
                           natvi_error *error);

/* Drops every row in which one of `columns` is missing. Later calls see only the rest.
 * *dropped counts those of the whole sub-communicator. */
natvi_status nv_table_drop_missing(nv_table *table, const int64_t *columns, int64_t count,
                                   int64_t *dropped, natvi_error *error);

/* After that, the name of the column that had the most gaps. */
const char *nv_table_sparsest(const nv_table *table);

/* Has the error at a missing value suggest `missing: drop`, which not every model takes. */
void nv_table_offer_dropping(nv_table *table);

/* From now on a column of dates reads as numbers: days since 1970-01-01, in UTC where a time gives
 * its zone. `log`, which may be NULL, is told of each such column once. */
natvi_status nv_table_accept_dates(nv_table *table, nv_log *log, natvi_error *error);

typedef enum {
    NV_COLUMN_NUMBERS, /* perhaps with stray words, so that nv_table_numbers() reports the first */
    NV_COLUMN_DATES,   /* where they are accepted, and are not a few that recur */
    NV_COLUMN_WORDS,   /* categories, mostly words */
    NV_COLUMN_RANGES   /* categories, mostly numbers and bounds: 1, 2, 3+ */
} nv_column_kind;

nv_column_kind nv_table_kind(const nv_table *table, int64_t column);

/* Whether a column holds categories. */
bool nv_table_is_text(const nv_table *table, int64_t column);

/* Has a column count as text, however few labels it holds. A failure marks the table's arena. */
void nv_table_declare_text(nv_table *table, int64_t column);

/* Whether a column that is not text holds TRUE/FALSE or yes/no, and no numbers. */
bool nv_table_is_logical(const nv_table *table, int64_t column);

/* Writes row i to values[i * stride]. TRUE/FALSE and yes/no read as 1/0. A cell that is missing,
 * infinite or other text fails. */
natvi_status nv_table_numbers(const nv_table *table, int64_t column, double *values, int64_t stride,
                              natvi_error *error);

/* Likewise, but a missing cell reads as NaN. */
natvi_status nv_table_numbers_with_gaps(const nv_table *table, int64_t column, double *values,
                                        natvi_error *error);

/* The levels live in `arena`. A missing cell fails. */
natvi_status nv_table_levels(const nv_table *table, int64_t column, nv_arena *arena,
                             nv_levels *levels, natvi_error *error);

/* Where a cell is, for a message: "data.csv:12: column y". */
typedef struct {
    char text[sizeof((natvi_error){0}).message];
} nv_place;

/* Collective. The place of the first of the rows that the ranks give. A rank that has none gives
 * nv_table_rows(), but one rank must have one. */
natvi_status nv_table_first_place(const nv_table *table, int64_t row, int64_t column,
                                  nv_place *place, natvi_error *error);

/* Looking at the whole file, whatever has been cut or dropped. None of this is collective. */
nv_place nv_table_source_place(const nv_table *table, int64_t row, int64_t column);

/* The cells of some of its rows, in `arena`. They have no `cells` if they cannot be read. */
nv_cells nv_table_source_cells(const nv_table *table, int64_t column, nv_range rows,
                               nv_arena *arena);

/* Rejects a cell for a reason that the caller gives: "data.csv:12: column y: <reason>". Has the
 * value NATVI_BAD_INPUT. */
#define NV_REJECT_CELL(table, row, column, error, ...)                                             \
    (nv_error_set((error), NATVI_BAD_INPUT, __VA_ARGS__),                                          \
     nv_table_locate((table), (row), (column), (error)), NATVI_BAD_INPUT)

void nv_table_locate(const nv_table *table, int64_t row, int64_t column, natvi_error *error);

#endif
