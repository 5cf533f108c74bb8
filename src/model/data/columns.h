/* The keys with which a model names a table, its columns, and what to do about missing values. */
#ifndef NATVI_MODEL_DATA_COLUMNS_H
#define NATVI_MODEL_DATA_COLUMNS_H

#include "base/log.h"
#include "io/config/config.h"
#include "io/table/table.h"

#define NV_NO_COLUMN (-1)

/* Opens the table that the required key `data` names; see nv_table_open(). */
natvi_status nv_open_data(nv_arena *arena, const nv_config *config, nv_table **table,
                          natvi_error *error);

/* The column called `name`. A failure points at `key`, which asked for it. */
natvi_status nv_find_column(const nv_config *config, const char *key, const nv_table *table,
                            const char *name, int64_t *column, natvi_error *error);

/* The one column that `key` names, or NV_NO_COLUMN if the key is absent. */
natvi_status nv_choose_column(const nv_config *config, const char *key, const nv_table *table,
                              int64_t *column, natvi_error *error);

typedef struct {
    int64_t count;
    int64_t *places;    /* count: in the table */
    const char **names; /* count */
} nv_column_list;

/* Those that the key `columns` lists, or else all. They live in `arena`. */
natvi_status nv_choose_columns(nv_arena *arena, const nv_config *config, const nv_table *table,
                               nv_column_list *columns, natvi_error *error);

/* Returns `status`, that of reading a predictor's cells. If the column is at fault, and was taken
 * only because the key `predictors` is absent, the error also says how to leave it out. */
natvi_status nv_blame_predictor(const nv_config *config, natvi_status status, natvi_error *error);

/* Follows the key `missing`, for the `count` columns that the model uses: drops the rows with a
 * gap, or has the error at a gap offer that. Collective over `subcomm`, which is the table's. */
natvi_status nv_handle_missing(const nv_config *config, nv_table *table, nv_subcomm *subcomm,
                               const int64_t *columns, int64_t count, nv_log *log,
                               natvi_error *error);

/* Warns of rows that sum up others: totals, subtotals and means. `columns` are those that the model
 * uses. Not collective; every rank finds the same. */
void nv_warn_of_totals(const nv_table *table, const int64_t *columns, int64_t count, nv_log *log);

/* Likewise, of row numbers and identifiers among predictors that the user did not list. */
void nv_warn_of_identifiers(const nv_table *table, const int64_t *predictors, int64_t count,
                            nv_log *log);

/* The rows of the file that those two look at: all that a spreadsheet can hold, or else its end. */
nv_range nv_reviewed_rows(const nv_table *table);

/* Puts a column's `levels` in order of value if they are ranges or dates, and says so. Without a
 * formula, a column of NV_COLUMN_WORDS keeps its order, on which released names depend. Collective
 * as nv_table_kind() is. */
natvi_status nv_order_levels(nv_arena *arena, const nv_config *config, const nv_table *table,
                             int64_t column, nv_levels *levels, nv_log *log, natvi_error *error);

typedef struct {
    const nv_table *table;
    nv_subcomm *subcomm; /* the table's */
    int64_t column;
    const nv_levels *levels;
    bool has_baseline; /* the first level is what the others are compared with */
} nv_labelled;

/* Collective, like nv_subcomm_agree(). Warns of levels that are spelt almost alike, and of a
 * baseline that has one row or all of them. `arena` gets working space. */
natvi_status nv_labels_review(nv_arena *arena, const nv_labelled *column, nv_log *log,
                              natvi_error *error);

#endif
