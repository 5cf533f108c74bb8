/* Warnings about rows that sum up other rows.
 *
 * Each row is compared with the sums and the means of the rows above it: of all, and of those since
 * the last such row. A match counts by how unlikely it is to be chance. A label such as "Total" is
 * enough in the first or last row; one that recurs may be a category, so its rows must match too.
 */
#include "model/data/columns.h"

#include "base/linear.h"
#include "io/text/scan.h"

#include <inttypes.h>
#include <math.h>

enum {
    MOST_COLUMNS = 8, /* that are searched for labels, and that are added up */
    FOOT_ROWS = 3     /* at the end, where a total is likeliest */
};

/* The greatest chance of a match that is believed. */
static const struct {
    double labelled, at_an_end, elsewhere;
} limits = {0.5, 1e-4, 1e-7};

/* Of a column's numbers, less the first. */
typedef struct {
    double count, first, sum, squares;
} tally;

typedef struct {
    int64_t count, last; /* rows that stay in the fit, and the last of them */
    bool sums;           /* it has sums, not only means */
} finding;

typedef struct {
    nv_range rows;
    int width;
    const double *cells[MOST_COLUMNS]; /* of the columns of numbers */
    int64_t first_column;              /* of those, in the table */
    const char **labels;               /* rows: such as "Total", or NULL */
    int64_t last_label, label_column;  /* where the last of them is */
    bool *has_gap;                     /* rows: it is dropped or refused anyway */
    tally all[MOST_COLUMNS], section[MOST_COLUMNS];
    finding unlabelled, labelled;
    int64_t label_count, label_matches, previous; /* the latest labelled row, or -1 */
    bool label_recurs;
} search;

static bool names_total(nv_span text)
{
    static const char *const anywhere[] = {"total",     "totals", "subtotal", "subtotals",
                                           "totale",    "totaal", "totaux",   "gesamt",
                                           "insgesamt", "summe",  NULL};
    static const char *const alone[] = {
        "sum",      "sums", "all",    "overall",      "mean",         "means",      "average",
        "averages", "avg",  "median", "grand mean",   "overall mean", "mittelwert", "moyenne",
        "somme",    "suma", "\u03A3", "\u5408\u8A08", "\u5408\u8BA1", NULL};
    while (text.length > 0 && strchr(":.*", text.start[text.length - 1]))
        text.length--;
    nv_span last = nv_span_after(text, text.length);
    while (last.start > text.start && nv_is_letter(last.start[-1]))
        last = nv_span_after(last, -1);
    return nv_span_among(text, alone) || nv_span_among(last, anywhere) ||
           nv_span_among((nv_span){text.start, nv_run_length(text, nv_is_letter)}, anywhere);
}

/* Notes a column's labels and, if the model uses it, its gaps. Returns its count of numbers. */
static int64_t read_words(search *s, nv_cells column, int64_t place, bool used)
{
    nv_arena arena NV_SCOPED = {0};
    int8_t *known = NV_NEW(&arena, int8_t, column.words->count); /* 1 for a total, -1 for another */
    int64_t numbers = 0;
    for (int64_t i = 0; known && i < s->rows.count; i++) {
        const nv_word *word = nv_cell_word(column.words, column.cells[i]);
        numbers += !word;
        if (!word)
            continue;
        s->has_gap[i] |= used && word->kind == NV_WORD_MISSING;
        int8_t *verdict = &known[word - column.words->words];
        if (*verdict == 0)
            *verdict = names_total(word->text) ? 1 : -1;
        if (*verdict > 0 && !s->labels[i]) {
            s->labels[i] = word->text.start;
            s->label_column = i >= s->last_label ? place : s->label_column;
            s->last_label = nv_max(s->last_label, i);
        }
    }
    return numbers;
}

static void read_columns(nv_arena *arena, const nv_table *table, const int64_t *used, int64_t count,
                         search *s)
{
    for (int64_t j = 0; j < nv_min(count, 2 * (int64_t)MOST_COLUMNS) && s->width < MOST_COLUMNS;
         j++) {
        const nv_cells column = nv_table_source_cells(table, used[j], s->rows, arena);
        if (!column.cells || 2 * read_words(s, column, used[j], true) <= s->rows.count)
            continue;
        s->first_column = s->width == 0 ? used[j] : s->first_column;
        s->cells[s->width++] = column.cells;
    }
    /* The words of a parsed table outlast its cells. */
    for (int64_t j = 0;
         nv_table_is_parsed(table) && j < nv_min(nv_table_columns(table), MOST_COLUMNS); j++) {
        nv_arena scratch NV_SCOPED = {0};
        const nv_cells column = nv_table_source_cells(table, j, s->rows, &scratch);
        if (column.cells)
            read_words(s, column, j, false);
    }
}

static void add_row(const search *s, int64_t row, tally *tallies)
{
    for (int j = 0; j < s->width; j++) {
        tally *t = &tallies[j];
        const double x = s->cells[j][row];
        if (isnan(x))
            continue;
        t->first = t->count++ > 0 ? t->first : x;
        t->sum += x - t->first;
        t->squares += (x - t->first) * (x - t->first);
    }
}

/* The place of the last decimal of `x`, down to its seventh figure. */
static double last_place(double x)
{
    double scale = 1;
    while (fabs(x * scale) < 1e6 && fabs(x * scale - round(x * scale)) > 1e-9 * fabs(x * scale))
        scale *= 10;
    return fmax(1 / scale, 1e-6 * fabs(x));
}

/* The chance that a cell like the tally's is as near their sum, or mean, as `x` is; or NaN if `x`
 * is not that, as far as it is written. Chebyshev's inequality bounds the chance of being so far
 * out. */
static double chance_of(double x, tally t, bool sum)
{
    const double mean = t.first + t.sum / t.count;
    const double miss = fabs(x - (sum ? t.count * mean : mean));
    /* The terms of a sum may have been rounded after it was taken. */
    const double roundings = sum && x != floor(x) ? 1 + sqrt(t.count) : 1;
    if (!(miss <= roundings * fmax(1, 1e-6 * fabs(x))))
        return NAN;
    const double window = roundings * last_place(x);
    if (miss > 0.501 * window)
        return NAN;
    const double sd = sqrt(fmax(t.squares - t.sum * t.sum / t.count, 0) / t.count);
    const double distance = fmax(fmax(sd, fabs(x - mean)), window);
    const double tail = fmax(fmax(sd, window) / distance, 1 / t.count);
    return window / distance * tail * tail;
}

typedef struct {
    double of_sums; /* the chance of the cells that are sums */
    double of_all;  /* and of those that are sums or means */
    int sums, means, others;
} match;

static match compare(const search *s, int64_t row, const tally *tallies, bool until_a_miss)
{
    match m = {.of_sums = 1, .of_all = 1};
    for (int j = 0; j < s->width && !(until_a_miss && m.others > 0); j++) {
        const double x = s->cells[j][row];
        if (isnan(x) || tallies[j].count < 2)
            continue;
        double chance = chance_of(x, tallies[j], true);
        m.sums += !isnan(chance);
        m.of_sums *= isnan(chance) ? 1 : chance;
        if (isnan(chance)) {
            chance = chance_of(x, tallies[j], false);
            ++*(isnan(chance) ? &m.others : &m.means);
        }
        m.of_all *= isnan(chance) ? 1 : chance;
    }
    return m;
}

static bool bears_out_label(const search *s, int64_t row, const tally *tallies)
{
    const match m = compare(s, row, tallies, false);
    return m.others == 0 ? m.of_all < limits.labelled
                         : m.sums >= m.others && m.of_sums < limits.labelled;
}

static void record(const search *s, int64_t row, bool sums, finding *found)
{
    if (!s->has_gap[row])
        *found = (finding){found->count + 1, row, sums};
}

/* A subtotal stands below its rows or above them. */
static void take_labelled(search *s, int64_t row)
{
    s->label_count++;
    s->label_matches += bears_out_label(s, row, s->section) || bears_out_label(s, row, s->all) ||
                        (s->previous >= 0 && bears_out_label(s, s->previous, s->section));
    s->label_recurs |= s->previous >= 0 &&
                       nv_span_like(nv_span_of(s->labels[row]), nv_span_of(s->labels[s->previous]));
    s->previous = row;
    record(s, row, true, &s->labelled);
}

/* Many rows are near the mean, so away from the ends only sums count, and no cell may miss. */
static bool take_unlabelled(search *s, int64_t row, const tally *tallies)
{
    if (tallies[0].count < 3)
        return false;
    const bool at_an_end = row == 0 || row >= s->rows.count - FOOT_ROWS;
    const match m = compare(s, row, tallies, !at_an_end);
    const bool found = at_an_end ? (m.others == 0 && m.of_all < limits.at_an_end) ||
                                       (m.sums > m.others && m.of_sums < limits.at_an_end)
                                 : m.others == 0 && m.of_sums < limits.elsewhere;
    if (found)
        record(s, row, m.of_sums < 1, &s->unlabelled);
    return found;
}

static void scan(search *s)
{
    tally below_first[MOST_COLUMNS] = {0};
    for (int64_t i = 0; i < s->rows.count; i++) {
        if (s->labels[i])
            take_labelled(s, i);
        if (s->labels[i] || take_unlabelled(s, i, s->all) ||
            (s->section[0].count < s->all[0].count && take_unlabelled(s, i, s->section))) {
            memset(s->section, 0, sizeof s->section);
            continue;
        }
        add_row(s, i, s->all);
        add_row(s, i, s->section);
        if (i > 0)
            add_row(s, i, below_first);
    }
    if (!s->labels[0])
        take_unlabelled(s, 0, below_first);
}

static bool labels_are_believed(const search *s)
{
    const bool at_an_end = s->labels[s->rows.count - 1] || (s->rows.first == 0 && s->labels[0]);
    return (at_an_end && !s->label_recurs) || 2 * s->label_matches > s->label_count;
}

static void warn(const nv_table *table, const search *s, finding found, int64_t column,
                 const char *reason, nv_log *log)
{
    nv_arena arena NV_SCOPED = {0};
    const int64_t more = found.count - 1;
    nv_warn(
        log,
        "%s: this row %s%s, but it is fitted like any other; if it is a total or a mean, remove it",
        nv_table_source_place(table, s->rows.first + found.last, column).text, reason,
        more > 0 ? nv_format(&arena, " (and there %s %" PRId64 " more like it)",
                             more > 1 ? "are" : "is", more)
                 : "");
}

void nv_warn_of_totals(const nv_table *table, const int64_t *columns, int64_t count, nv_log *log)
{
    nv_arena arena NV_SCOPED = {0};
    search s = {.rows = nv_reviewed_rows(table), .previous = -1};
    s.labels = NV_NEW(&arena, const char *, s.rows.count);
    s.has_gap = NV_NEW(&arena, bool, s.rows.count);
    if (arena.failed)
        return;
    read_columns(&arena, table, columns, count, &s);
    scan(&s);
    if (s.labelled.count > 0 && labels_are_believed(&s))
        warn(table, &s, s.labelled, s.label_column,
             nv_format(&arena, "is labelled '%s'", nv_show(s.labels[s.labelled.last]).text), log);
    if (s.unlabelled.count > 0)
        warn(table, &s, s.unlabelled, s.first_column,
             s.unlabelled.sums ? "holds the sums of other rows" : "holds the means of other rows",
             log);
}
