/* What table.c, which reads a column, shares with kind.c, which judges it. The functions are
 * collective, and judge by all the sub-communicator's rows. */
#ifndef NATVI_IO_TABLE_VIEW_H
#define NATVI_IO_TABLE_VIEW_H

#include "io/table/source.h"
#include "io/table/table.h"

struct nv_table {
    nv_arena *arena;
    nv_arena *scratch; /* holds one column at a time */
    nv_table_source source;
    nv_subcomm *subcomm;
    int64_t first;    /* of this rank's rows in the source */
    int64_t rows;     /* in use */
    int64_t *kept;    /* rows: the source's row for each, in order; or NULL while all are in use */
    int64_t sparsest; /* the column with the most gaps, when rows were last dropped */
    bool offers_dropping;
    bool *declared_text; /* for each column; or NULL */
    bool *dated;         /* columns: it has been read as dates; or NULL if they are not accepted */
    nv_log *log;
};

/* A column's cells in the rows that are in use. */
typedef struct {
    const double *cells;
    const nv_words *words;
    const char *doubt;
    int64_t numbers;
    int64_t others; /* numbers besides 0 and 1 */
    int64_t kinds[NV_WORD_KINDS];
    bool declared; /* to be text */
    bool is_text;  /* words outnumber numbers. This and the counts are of all ranks' rows. */
} nv_view;

/* Sets `is_text`, which the others need. */
natvi_status nv_view_find_text(const nv_table *table, nv_view *v, natvi_error *error);

natvi_status nv_view_kind(const nv_table *table, const nv_view *v, nv_column_kind *kind,
                          natvi_error *error);

typedef struct {
    bool found;   /* most cells are dates, and the table accepts them */
    bool ordered; /* some show whether the day or the month comes first */
    int order;    /* which: an index of nv_date.days */
} nv_dates;

natvi_status nv_view_find_dates(const nv_table *table, const nv_view *v, nv_dates *dates,
                                natvi_error *error);

/* Returns NULL, or what is wrong with the cell. `word` is NULL for a number. */
const char *nv_dates_read(nv_dates dates, const nv_word *word, double *days);

/* For a note: " with the day first", or nothing. */
const char *nv_dates_order(nv_dates dates);

#endif
