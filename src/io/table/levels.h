/* Which labels are one category, and in what order the categories come. */
#ifndef NATVI_IO_TABLE_LEVELS_H
#define NATVI_IO_TABLE_LEVELS_H

#include "io/table/cell.h"

/* A column read as categories. */
typedef struct {
    int64_t count;
    const char *const *labels; /* count: sorted by value if all are numbers, otherwise by bytes */
    const int64_t *codes;      /* rows: indices into labels */
} nv_levels;

/* Makes the labels from the `distinct` words, whose arena gets working space, and turns `codes`
 * from their indices into levels. */
natvi_status nv_levels_sort(nv_arena *arena, const nv_words *distinct, int64_t rows, int64_t *codes,
                            nv_levels *levels, natvi_error *error);

#endif
