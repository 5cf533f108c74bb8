/* Splitting delimited text into records and fields, with the quoting of RFC 4180. */
#ifndef NATVI_IO_TABLE_RECORD_H
#define NATVI_IO_TABLE_RECORD_H

#include "io/text/text.h"

enum {
    NV_MOST_COLUMNS = 2000000
};

/* It lasts until the next one is read. */
typedef struct {
    const nv_span *fields; /* count: unquoted and trimmed */
    int64_t count;
    int64_t filled; /* fields up to the last that is not empty */
    int64_t line;   /* where it starts; 0 after the last record */
    bool starts_quoted;
    bool comment;      /* it starts with #, which is left out of the fields */
    bool spaced;       /* a comment whose # is followed by a space, or by another # */
    const char *fault; /* why it cannot be split, with the remedy; or NULL */
} nv_record;

typedef struct nv_records nv_records;

natvi_status nv_records_open(nv_arena *arena, const char *path, nv_records **records,
                             natvi_error *error);

/* Starts from the top. A `delimiter` of ' ' stands for any run of spaces and tabs, and '\0' for
 * none. */
natvi_status nv_records_start(nv_records *records, char delimiter, natvi_error *error);

/* Skips blank lines, and rows whose fields are all empty. */
natvi_status nv_records_next(nv_records *records, nv_record *record, natvi_error *error);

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
