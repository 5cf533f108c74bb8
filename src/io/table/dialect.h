/* Working out how a text table is laid out, from its first records. */
#ifndef NATVI_IO_TABLE_DIALECT_H
#define NATVI_IO_TABLE_DIALECT_H

#include "io/table/record.h"

typedef struct {
    char delimiter;      /* as for nv_records_start() */
    int64_t header_line; /* what is above it is a title */
    bool row_names;      /* each row starts with a field that the header has no cell for */
} nv_dialect;

natvi_status nv_dialect_find(nv_records *records, const char *path, nv_dialect *dialect,
                             natvi_error *error);

/* Rejects a record: for its fault, or else for not having the header's `width` fields. */
natvi_status nv_dialect_misfit(const nv_dialect *dialect, int64_t width, const char *path,
                               const nv_record *record, natvi_error *error);

#endif
