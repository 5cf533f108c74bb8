/* What the file formats supply to table.h, and share. A format only hands over cells, for a range
 * of rows; their meaning, and which rows are in use, are decided in table.c for all formats alike.
 */
#ifndef NATVI_IO_TABLE_SOURCE_H
#define NATVI_IO_TABLE_SOURCE_H

#include "io/table/cell.h"
#include "io/text/text.h"
#include "parallel/subcomm.h"

/* A request for part of a column. */
typedef struct {
    int64_t column;
    int64_t first, count; /* rows */
    bool spelt;        /* give numbers as words too, so that their text and all digits are kept */
    nv_arena *scratch; /* released after the cells have been used */
    double *cells;     /* count: to be filled in */
    nv_words *words;   /* an empty set to add to, or to be pointed at the source's own */
    const char *doubt; /* set to a whole message if the numbers could be read in two ways */
} nv_slice;

/* Fills the slice's cells with the words for `values`. A failure marks its arena. */
void nv_spell_integers(const int64_t *values, bool has_sign, nv_slice *slice);

typedef struct {
    const char *name; /* for messages */
    int64_t rows, columns;
    const char **names; /* columns */
    void *state;
    natvi_status (*read)(void *state, nv_slice *slice, natvi_error *error);
    /* Optional: whether a column is known to hold no labels, without reading it. */
    bool (*is_numeric)(const void *state, int64_t column);
    /* Optional: the line of the file where a row starts. */
    int64_t (*line)(const void *state, int64_t row);
    int64_t header_line; /* or 0 */
} nv_table_source;

natvi_status nv_table_text_open(nv_arena *arena, const char *path, nv_table_source *source,
                                natvi_error *error);

/* `inside` is the path of a group or a matrix. */
natvi_status nv_table_hdf5_open(nv_arena *arena, const char *path, const char *inside,
                                nv_table_source *source, natvi_error *error);

/* Collective. Replaces `words` by all ranks' words, in the order in which one rank would have met
 * them. `codes` holds `count` indices of words, which are brought up to date. */
natvi_status nv_words_unite(nv_subcomm *subcomm, nv_words *words, int64_t count, int64_t *codes,
                            natvi_error *error);

/* Splitting delimited text into records and fields, with the quoting of RFC 4180. */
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
