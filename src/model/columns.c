#include "model/columns.h"

natvi_status nv_choose_columns(nv_arena *arena, const nv_config *config, const nv_table *table,
                               nv_columns *columns, natvi_error *error)
{
    const char *const *listed = NULL;
    int64_t d = nv_table_columns(table);
    NV_TRY(nv_config_texts(config, "columns", &listed, &d, error));
    int64_t *places = NV_NEW(arena, int64_t, d);
    *columns = (nv_columns){d, places, NV_NEW(arena, const char *, d)};
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < d; j++) {
        natvi_error cause;
        places[j] = j;
        if (listed && nv_table_find(table, listed[j], &places[j], &cause))
            return NV_REJECT(config, "columns", error, "%s", cause.message);
        for (int64_t earlier = 0; listed && earlier < j; earlier++)
            if (places[earlier] == places[j])
                return NV_REJECT(config, "columns", error,
                                 "'%s' is repeated; remove it from the list", listed[j]);
        columns->names[j] = nv_format(arena, "%s", nv_table_name(table, places[j]));
    }
    return NATVI_OK;
}
