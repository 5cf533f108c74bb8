#include "model/data/columns.h"

#include <inttypes.h>

enum {
    SPREADSHEET_ROWS = 1 << 20,
    LAST_ROWS = 1000,
    MOST_SHOWN = 12 /* levels in a note */
};

natvi_status nv_open_data(nv_arena *arena, const nv_config *config, nv_table **table,
                          natvi_error *error)
{
    const char *source = NULL;
    NV_TRY(nv_config_require(config, "data", error));
    NV_TRY(nv_config_path(config, "data", &source, error));
    return nv_table_open(arena, source, table, error);
}

natvi_status nv_find_column(const nv_config *config, const char *key, const nv_table *table,
                            const char *name, int64_t *column, natvi_error *error)
{
    if (nv_table_find(table, name, column, error) != NATVI_OK)
        return NV_REJECT(config, key, error, "%s", error->message);
    return NATVI_OK;
}

natvi_status nv_choose_column(const nv_config *config, const char *key, const nv_table *table,
                              int64_t *column, natvi_error *error)
{
    const char *name = NULL;
    *column = NV_NO_COLUMN;
    NV_TRY(nv_config_text(config, key, &name, error));
    return name ? nv_find_column(config, key, table, name, column, error) : NATVI_OK;
}

natvi_status nv_choose_columns(nv_arena *arena, const nv_config *config, const nv_table *table,
                               nv_column_list *columns, natvi_error *error)
{
    const char *const *listed = NULL;
    int64_t d = nv_table_columns(table);
    NV_TRY(nv_config_texts(config, "columns", &listed, &d, error));
    int64_t *places = NV_NEW(arena, int64_t, d);
    *columns = (nv_column_list){d, places, NV_NEW(arena, const char *, d)};
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < d; j++) {
        places[j] = j;
        if (listed)
            NV_TRY(nv_find_column(config, "columns", table, listed[j], &places[j], error));
        for (int64_t earlier = 0; listed && earlier < j; earlier++)
            if (places[earlier] == places[j])
                return NV_REJECT(config, "columns", error,
                                 "'%s' is repeated; remove it from the list", listed[j]);
        columns->names[j] = nv_format(arena, "%s", nv_table_name(table, places[j]));
    }
    return NATVI_OK;
}

natvi_status nv_blame_predictor(const nv_config *config, natvi_status status, natvi_error *error)
{
    if (status == NATVI_BAD_INPUT && !nv_config_has(config, "predictors") &&
        !nv_config_has(config, "formula"))
        nv_error_set(
            error, status,
            "%s. If it is not meant as a predictor, list those that are in model.predictors",
            error->message);
    return status;
}

natvi_status nv_handle_missing(const nv_config *config, nv_table *table, nv_subcomm *subcomm,
                               const int64_t *columns, int64_t count, nv_log *log,
                               natvi_error *error)
{
    static const char *const policies[] = {"error", "drop", NULL};
    int drop = 0;
    NV_TRY(nv_config_choice(config, "missing", policies, &drop, error));
    if (!drop) {
        nv_table_offer_dropping(table);
        return NATVI_OK;
    }
    int64_t dropped = 0;
    NV_TRY(nv_table_drop_missing(table, columns, count, &dropped, error));
    int64_t kept = nv_table_rows(table);
    NV_TRY(nv_subcomm_count(subcomm, 1, &kept, NULL, error));
    if (dropped > kept)
        nv_warn(log,
                "dropped %" PRId64 " of %" PRId64 " rows for missing values; the column with the "
                "most gaps is '%s', so consider leaving it out",
                dropped, dropped + kept, nv_show(nv_table_sparsest(table)).text);
    else if (dropped > 0)
        nv_note(log, "dropped %" PRId64 " of %" PRId64 " rows for missing values", dropped,
                dropped + kept);
    return NATVI_OK;
}

nv_range nv_reviewed_rows(const nv_table *table)
{
    const int64_t rows = nv_table_source_rows(table);
    return rows <= SPREADSHEET_ROWS ? (nv_range){0, rows} : (nv_range){rows - LAST_ROWS, LAST_ROWS};
}

natvi_status nv_order_levels(nv_arena *arena, const nv_config *config, const nv_table *table,
                             int64_t column, nv_levels *levels, nv_log *log, natvi_error *error)
{
    if (!nv_config_has(config, "formula") && nv_table_kind(table, column) == NV_COLUMN_WORDS)
        return NATVI_OK;
    if (!nv_levels_order_by_value(arena, nv_table_rows(table), levels))
        return nv_arena_check(arena, error);
    const char *list = "";
    for (int64_t k = 0; k < levels->count && k < MOST_SHOWN; k++)
        list =
            nv_format(arena, "%s%s'%s'", list, k > 0 ? ", " : "", nv_show(levels->labels[k]).text);
    nv_note(log, "the column '%s' is read as %" PRId64 " categories, in order of value: %s%s",
            nv_show(nv_table_name(table, column)).text, levels->count, list,
            levels->count > MOST_SHOWN ? ", ..." : "");
    return nv_arena_check(arena, error);
}
