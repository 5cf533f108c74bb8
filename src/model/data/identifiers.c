/* Warnings about columns that tell rows apart, and were taken as predictors by default. */
#include "model/data/columns.h"

#include "io/text/date.h"
#include "io/text/number.h"
#include "io/text/scan.h"

#include <math.h>

enum {
    FEWEST_ROWS = 5,
    FIRST_COLUMNS = 8 /* of an HDF5 table are read for this, and others only for their names */
};

typedef enum {
    NAMES_OTHER,
    NAMES_TIME, /* which may well count the rows */
    NAMES_ROW,  /* perhaps: it does if no value repeats */
    NAMES_IDENTIFIER
} meaning;

/* The last run of letters, or of a name in camel case the last word. */
static nv_span last_word(const char *name)
{
    const char *end = name + strlen(name);
    while (end > name && !nv_is_letter(end[-1]))
        end--;
    const char *start = end;
    while (start > name && nv_is_letter(start[-1]) &&
           (start == end || *start >= 'a' || start[-1] < 'a'))
        start--;
    return (nv_span){start, end - start};
}

static meaning meaning_of(const char *name)
{
    static const char *const identifiers[] = {"id",    "rownames", "rowname",
                                              "rowid", "unnamed",  NULL};
    static const char *const units[] = {"subject", "patient", "participant", "respondent", NULL};
    static const char *const rows[] = {"row",  "index",  "idx",    "obs", "observation",
                                       "case", "record", "serial", "no",  "nr",
                                       "num",  "number", "sample", "key", NULL};
    static const char *const times[] = {
        "t",   "time", "trend", "year",  "years",  "quarter", "month",  "months", "week", "weeks",
        "day", "days", "hour",  "hours", "minute", "minutes", "period", "age",    NULL};
    const nv_span word = last_word(name);
    if (nv_span_among(word, identifiers) || nv_span_among(nv_span_of(name), units))
        return NAMES_IDENTIFIER;
    if (nv_span_among(word, rows) || strcmp(name, "X") == 0)
        return NAMES_ROW;
    return nv_span_among(word, times) ? NAMES_TIME : NAMES_OTHER;
}

typedef struct {
    int64_t count;
    double least, greatest;
    bool whole, rising;
    bool counting; /* each is its row's number, from 0 or from 1 */
} numbers;

static numbers survey(const double *cells, nv_range rows)
{
    numbers s = {0,         INFINITY,
                 -INFINITY, true,
                 true,      cells[0] == (double)rows.first || cells[0] == (double)rows.first + 1};
    for (int64_t i = 0; i < rows.count && s.whole; i++) {
        const double x = cells[i];
        if (isnan(x))
            continue;
        s.count++;
        s.whole = x >= 0 && x == floor(x);
        s.rising &= x > s.greatest;
        s.counting &= x == cells[0] + (double)i;
        s.least = fmin(s.least, x);
        s.greatest = fmax(s.greatest, x);
    }
    return s;
}

/* Whether nine rows in ten have a value that no earlier row has. */
static bool seldom_repeats(nv_arena *arena, nv_cells column, int64_t rows)
{
    nv_words seen = {.arena = arena};
    for (int64_t i = 0; i < rows; i++) {
        const nv_word *word = nv_cell_word(column.words, column.cells[i]);
        nv_words_add(&seen,
                     word ? word->text : nv_span_of(nv_number_show(column.cells[i], false).text));
        if (10 * (i + 1 - seen.count) > rows)
            return false;
    }
    return true;
}

/* What the column seems to be, or NULL for a predictor like any other. */
static const char *judge(nv_arena *arena, nv_cells column, nv_range rows, meaning name, bool alone)
{
    const nv_word *word = nv_cell_word(column.words, column.cells[0]);
    if (word && word->kind == NV_WORD_LABEL && !nv_date_parse(word->text, &(nv_date){0}))
        return seldom_repeats(arena, column, rows.count) ? "has another label in nearly every row"
                                                         : NULL;
    const numbers s = survey(column.cells, rows);
    if (!s.whole || 2 * s.count <= rows.count || s.greatest - s.least < 2 || name == NAMES_TIME)
        return NULL;
    if (s.counting && (!alone || name != NAMES_OTHER))
        return "only numbers the rows";
    const bool dense = s.greatest - s.least + 1 == (double)s.count;
    if (name == NAMES_IDENTIFIER ||
        (name == NAMES_ROW &&
         ((s.rising && !alone) || (dense && seldom_repeats(arena, column, rows.count)))))
        return "looks like an identifier";
    return NULL;
}

void nv_warn_of_identifiers(const nv_table *table, const int64_t *predictors, int64_t count,
                            nv_log *log)
{
    const nv_range rows = nv_reviewed_rows(table);
    for (int64_t j = 0; j < count && rows.count >= FEWEST_ROWS; j++) {
        const char *name = nv_table_name(table, predictors[j]);
        const meaning meant = meaning_of(name);
        if (!nv_table_is_parsed(table) && j >= FIRST_COLUMNS && meant < NAMES_ROW)
            continue;
        nv_arena arena NV_SCOPED = {0};
        const nv_cells column = nv_table_source_cells(table, predictors[j], rows, &arena);
        const char *finding = column.cells ? judge(&arena, column, rows, meant, count == 1) : NULL;
        if (finding)
            nv_warn(log,
                    "the column '%s' %s, but is a predictor, since by default every column is; "
                    "list the predictors in model.predictors or the formula, with it only if it is "
                    "meant",
                    nv_show(name).text, finding);
    }
}
