/* What a file format supplies to table.h. A format only hands over cells, for a range of rows;
 * their meaning, and which rows are in use, are decided in table.c for all formats alike. */
#ifndef NATVI_IO_TABLE_SOURCE_H
#define NATVI_IO_TABLE_SOURCE_H

#include "io/table/cell.h"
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

#endif
