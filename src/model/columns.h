/* The key `columns` of a model that reads several columns of a table alike. */
#ifndef NATVI_MODEL_COLUMNS_H
#define NATVI_MODEL_COLUMNS_H

#include "io/config.h"
#include "io/table.h"

typedef struct {
    int64_t count;
    int64_t *places;    /* count: in the table */
    const char **names; /* count */
} nv_columns;

/* Those that the key lists, or else all. They live in `arena`. */
natvi_status nv_choose_columns(nv_arena *arena, const nv_config *config, const nv_table *table,
                               nv_columns *columns, natvi_error *error);

#endif
