/* What the cells of a table mean: numbers, flags, categories and missing values. */
#include "io/table/table.h"

#include "base/hash.h"
#include "base/linear.h"
#include "io/hdf5/hdf5.h"
#include "io/table/view.h"
#include "io/text/number.h"
#include "io/text/range.h"
#include "parallel/collective.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

bool nv_table_measure(const char *source, int64_t *rows, int64_t *columns)
{
    nv_arena arena NV_SCOPED = {0};
    nv_table_source table = {0};
    natvi_error later; /* opening the table fails in the same way */
    const char *path = NULL;
    const char *inside = NULL;
    const bool measured = nv_dataset_locate(&arena, source, &path, &inside) &&
                          nv_table_hdf5_open(&arena, path, inside, &table, &later) == NATVI_OK;
    *rows = table.rows;
    *columns = table.columns;
    return measured;
}

static natvi_status check_source(const nv_table *table, natvi_error *error)
{
    const nv_table_source *source = &table->source;
    if (source->rows == 0 || source->columns == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s has no %s; a table needs named columns, and rows of data", source->name,
                       source->columns == 0 ? "columns" : "rows");
    if (source->rows > NV_LARGEST_SIDE)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s is over the limit of %d rows", source->name,
                       NV_LARGEST_SIDE);
    nv_words seen = {.arena = table->scratch};
    for (int64_t j = 0; j < source->columns; j++) {
        const int64_t first = nv_words_add(&seen, nv_span_of(source->names[j]));
        NV_TRY(nv_arena_check(table->scratch, error));
        if (first != j)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s: columns %" PRId64 " and %" PRId64
                           " are both named '%s'; rename one",
                           source->name, first + 1, j + 1, nv_show(source->names[j]).text);
    }
    return NATVI_OK;
}

natvi_status nv_table_open(nv_arena *arena, const char *source, nv_table **table,
                           natvi_error *error)
{
    nv_table *made = *table = NV_NEW(arena, nv_table, 1);
    source = nv_format(arena, "%s", source);
    NV_TRY(nv_arena_check(arena, error));
    const char *path = NULL;
    const char *inside = NULL;
    NV_TRY(nv_dataset_locate(arena, source, &path, &inside)
               ? nv_table_hdf5_open(arena, path, inside, &made->source, error)
               : nv_table_text_open(arena, source, &made->source, error));
    made->arena = arena;
    made->scratch = nv_arena_child(arena);
    made->rows = made->source.rows;
    NV_TRY(nv_arena_check(arena, error));
    return check_source(made, error);
}

natvi_status nv_table_cut(nv_table *table, nv_portion portion, natvi_error *error)
{
    const nv_table_source *source = &table->source;
    uint64_t shape = (uint64_t)source->rows;
    for (int64_t j = 0; j < source->columns; j++) {
        const bool numeric = source->is_numeric && source->is_numeric(source->state, j);
        shape = nv_hash(shape + numeric, source->names[j], strlen(source->names[j]));
    }
    NV_TRY(nv_subcomm_agree(portion.subcomm, NATVI_OK, error));
    if (portion.subcomm && !nv_all_equal(portion.subcomm->comm, shape))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s differs between the ranks; put it where every node sees the same file",
                       source->name);
    const nv_range mine = nv_subcomm_share(
        portion.subcomm,
        portion.most_rows > 0 ? nv_min(portion.most_rows, source->rows) : source->rows);
    table->subcomm = portion.subcomm;
    table->first = mine.first;
    table->rows = mine.count;
    return NATVI_OK;
}

void nv_table_window(nv_table *table, nv_range rows)
{
    table->first = rows.first;
    table->rows = rows.count;
    table->kept = NULL;
}

bool nv_table_is_parsed(const nv_table *table)
{
    return table->source.line != NULL;
}

int64_t nv_table_rows(const nv_table *table)
{
    return table->rows;
}

int64_t nv_table_columns(const nv_table *table)
{
    return table->source.columns;
}

const char *nv_table_name(const nv_table *table, int64_t column)
{
    return table->source.names[column];
}

static natvi_status report_absent(const nv_table_source *source, const char *name,
                                  natvi_error *error)
{
    char place[32] = "";
    if (source->header_line > 0)
        (void)snprintf(place, sizeof place, ":%" PRId64, source->header_line);
    return NV_FAIL(error, NATVI_BAD_INPUT, "%s%s: no column is named '%s'; %s%s", source->name,
                   place, nv_show(name).text,
                   strchr(name, ',') ? "write several names in brackets, as [a, b]; " : "",
                   nv_suggest(name, source->names, source->columns).text);
}

natvi_status nv_table_find(const nv_table *table, const char *name, int64_t *column,
                           natvi_error *error)
{
    const nv_table_source *source = &table->source;
    for (int64_t j = 0; j < source->columns; j++)
        if (strcmp(source->names[j], name) == 0) {
            *column = j;
            return NATVI_OK;
        }
    const nv_span wanted = nv_span_trim(nv_span_of(name));
    int64_t found = -1;
    for (int64_t j = 0; j < source->columns; j++) {
        if (!nv_span_like(wanted, nv_span_of(source->names[j])))
            continue;
        if (found >= 0)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s: '%s' is ambiguous: it may be column '%s' or '%s'; match the case",
                           source->name, nv_show(name).text, nv_show(source->names[found]).text,
                           nv_show(source->names[j]).text);
        found = j;
    }
    if (found < 0)
        return report_absent(source, name, error);
    *column = found;
    return NATVI_OK;
}

static int64_t source_row(const nv_table *table, int64_t row)
{
    return table->kept ? table->kept[row] : table->first + row;
}

int64_t nv_table_source_row(const nv_table *table, int64_t row)
{
    return source_row(table, row);
}

int64_t nv_table_source_rows(const nv_table *table)
{
    return table->source.rows;
}

static natvi_status read_slice(const nv_table *table, nv_slice *slice, natvi_error *error)
{
    nv_arena *scratch = slice->scratch;
    slice->cells = NV_NEW(scratch, double, slice->count);
    slice->words = NV_NEW(scratch, nv_words, 1);
    NV_TRY(nv_arena_check(scratch, error));
    slice->words->arena = scratch;
    if (slice->count > 0)
        NV_TRY(table->source.read(table->source.state, slice, error));
    return nv_arena_check(scratch, error);
}

static natvi_status fill_view(const nv_table *table, int64_t column, bool spelt, nv_view *v,
                              natvi_error *error)
{
    nv_arena *scratch = table->scratch;
    nv_arena_release(scratch);
    nv_slice slice = {.column = column, .spelt = spelt, .scratch = scratch};
    if (table->rows > 0) {
        slice.first = source_row(table, 0);
        slice.count = source_row(table, table->rows - 1) + 1 - slice.first;
    }
    NV_TRY(read_slice(table, &slice, error));
    *v = (nv_view){.cells = slice.cells, .words = slice.words, .doubt = slice.doubt};
    for (int64_t i = 0; i < table->rows; i++) {
        const double cell = slice.cells[i] = slice.cells[source_row(table, i) - slice.first];
        const nv_word *word = nv_cell_word(v->words, cell);
        if (word)
            v->kinds[word->kind]++;
        v->numbers += !word;
        v->others += !word && cell != 0 && cell != 1;
    }
    NV_TRY(nv_subcomm_count(table->subcomm, NV_WORD_KINDS, v->kinds, NULL, error));
    NV_TRY(nv_subcomm_count(table->subcomm, 1, &v->numbers, NULL, error));
    NV_TRY(nv_subcomm_count(table->subcomm, 1, &v->others, NULL, error));
    v->declared = table->declared_text && table->declared_text[column];
    return nv_view_find_text(table, v, error);
}

/* The view lasts until the next one is loaded. */
static natvi_status load(const nv_table *table, int64_t column, bool spelt, nv_view *v,
                         natvi_error *error)
{
    const natvi_status own = fill_view(table, column, spelt, v, error);
    NV_TRY(nv_subcomm_agree(table->subcomm, own, error));
    return own;
}

static bool is_missing(const nv_view *v, const nv_word *word)
{
    return word &&
           (word->kind == NV_WORD_MISSING || (word->kind == NV_WORD_PLACEHOLDER && !v->is_text));
}

natvi_status nv_table_drop_missing(nv_table *table, const int64_t *columns, int64_t count,
                                   int64_t *dropped, natvi_error *error)
{
    int64_t *kept = NV_NEW(table->arena, int64_t, table->rows); /* first, 1 for a row to drop */
    NV_TRY(nv_arena_check(table->arena, error));
    for (int64_t j = 0, most = -1; j < count; j++) {
        nv_view v;
        NV_TRY(load(table, columns[j], false, &v, error));
        const int64_t gaps =
            v.kinds[NV_WORD_MISSING] + (v.is_text ? 0 : v.kinds[NV_WORD_PLACEHOLDER]);
        if (gaps > most) {
            most = gaps;
            table->sparsest = columns[j];
        }
        for (int64_t i = 0; i < table->rows; i++)
            kept[i] |= is_missing(&v, nv_cell_word(v.words, v.cells[i]));
    }
    int64_t rows = 0;
    for (int64_t i = 0; i < table->rows; i++)
        if (!kept[i])
            kept[rows++] = source_row(table, i);
    int64_t totals[] = {rows, table->rows - rows};
    NV_TRY(nv_subcomm_count(table->subcomm, 2, totals, NULL, error));
    if (totals[0] == 0)
        return NV_FAIL(
            error, NATVI_BAD_INPUT,
            "%s: every row has a missing value; leave out the columns with most gaps, such as '%s'",
            table->source.name, nv_show(nv_table_sparsest(table)).text);
    *dropped = totals[1];
    table->kept = kept;
    table->rows = rows;
    return NATVI_OK;
}

const char *nv_table_sparsest(const nv_table *table)
{
    return nv_table_name(table, table->sparsest);
}

void nv_table_offer_dropping(nv_table *table)
{
    table->offers_dropping = true;
}

natvi_status nv_table_accept_dates(nv_table *table, nv_log *log, natvi_error *error)
{
    table->log = log;
    table->dated = NV_NEW(table->arena, bool, table->source.columns);
    return nv_arena_check(table->arena, error);
}

nv_column_kind nv_table_kind(const nv_table *table, int64_t column)
{
    const nv_table_source *source = &table->source;
    nv_column_kind kind = NV_COLUMN_NUMBERS;
    if (source->is_numeric && source->is_numeric(source->state, column))
        return kind;
    nv_view v;
    natvi_error later; /* reading the column's numbers fails in the same way */
    if (load(table, column, false, &v, &later) == NATVI_OK)
        (void)nv_subcomm_agree(table->subcomm, nv_view_kind(table, &v, &kind, &later), &later);
    return kind;
}

bool nv_table_is_text(const nv_table *table, int64_t column)
{
    const nv_column_kind kind = nv_table_kind(table, column);
    return kind == NV_COLUMN_WORDS || kind == NV_COLUMN_RANGES;
}

void nv_table_declare_text(nv_table *table, int64_t column)
{
    if (!table->declared_text)
        table->declared_text = NV_NEW(table->arena, bool, table->source.columns);
    if (table->declared_text)
        table->declared_text[column] = true;
}

bool nv_table_is_logical(const nv_table *table, int64_t column)
{
    const nv_table_source *source = &table->source;
    if (source->is_numeric && source->is_numeric(source->state, column))
        return false;
    nv_view v;
    natvi_error later; /* reading the column's numbers fails in the same way */
    return load(table, column, false, &v, &later) == NATVI_OK && v.kinds[NV_WORD_FLAG] > 0 &&
           v.numbers + v.kinds[NV_WORD_NUMBER] == 0;
}

static natvi_status reject_word(const nv_table *table, int64_t row, int64_t column,
                                const nv_view *v, const nv_word *word, natvi_error *error)
{
    const nv_excerpt shown = nv_show(word->text.start);
    if (is_missing(v, word))
        return NV_REJECT_CELL(table, row, column, error,
                              "the value is missing (%s); fill it in, or %s",
                              word->text.length > 0 ? shown.text : "empty",
                              table->offers_dropping ? "set `missing: drop` to leave out such rows"
                                                     : "remove the row");
    if (!v->is_text && nv_range_parse(word->text, &(nv_bounds){0}))
        return NV_REJECT_CELL(table, row, column, error,
                              "'%s' is a bound or a range, where numbers are expected; replace it "
                              "by a number, write NA, or "
                              "if the column holds categories start each with a letter",
                              shown.text);
    if (word->kind == NV_WORD_DECORATED || word->kind == NV_WORD_QUANTITY)
        return NV_REJECT_CELL(
            table, row, column, error,
            "'%s' is not a number as it stands; remove units, thousands separators and signs such "
            "as %% or $, or start each category with a letter",
            shown.text);
    return NV_REJECT_CELL(table, row, column, error, "'%s' is not a number; %s", shown.text,
                          v->is_text ? "this column must hold numbers, true/false or yes/no"
                                     : "correct it, write NA if it is missing, or if the column "
                                       "holds categories start each with a letter");
}

static natvi_status read_days(const nv_table *table, int64_t column, const nv_view *v,
                              nv_dates dates, double *values, int64_t stride, natvi_error *error)
{
    for (int64_t i = 0; i < table->rows; i++) {
        const nv_word *word = nv_cell_word(v->words, v->cells[i]);
        if (is_missing(v, word))
            return reject_word(table, i, column, v, word, error);
        const char *fault = nv_dates_read(dates, word, &values[i * stride]);
        if (fault)
            return NV_REJECT_CELL(
                table, i, column, error, "'%s' %s",
                (word ? nv_show(word->text.start) : nv_number_show(v->cells[i], false)).text,
                fault);
    }
    if (!table->dated[column])
        nv_note(table->log,
                "the column '%s' holds dates%s, which are read as days since 1970-01-01",
                nv_show(nv_table_name(table, column)).text, nv_dates_order(dates));
    table->dated[column] = true;
    return NATVI_OK;
}

static natvi_status read_numbers(const nv_table *table, int64_t column, bool gaps, double *values,
                                 int64_t stride, natvi_error *error)
{
    nv_view v;
    NV_TRY(load(table, column, false, &v, error));
    if (v.doubt)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s", v.doubt);
    nv_dates dates;
    NV_TRY(nv_view_find_dates(table, &v, &dates, error));
    if (dates.found && !gaps)
        return read_days(table, column, &v, dates, values, stride, error);
    for (int64_t i = 0; i < table->rows; i++) {
        const nv_word *word = nv_cell_word(v.words, v.cells[i]);
        if (gaps && is_missing(&v, word)) {
            values[i * stride] = NAN;
            continue;
        }
        const bool flag = word && (word->kind == NV_WORD_FLAG || word->kind == NV_WORD_LETTER);
        /* Among measurements, "no" is a stray word like any other. */
        if (word && word->kind != NV_WORD_NUMBER && (!flag || v.others > 0))
            return reject_word(table, i, column, &v, word, error);
        values[i * stride] = word ? word->value : v.cells[i];
        if (!isfinite(values[i * stride]))
            return NV_REJECT_CELL(
                table, i, column, error,
                "the value is infinite; correct it, or write NA if it is missing");
    }
    return NATVI_OK;
}

natvi_status nv_table_numbers(const nv_table *table, int64_t column, double *values, int64_t stride,
                              natvi_error *error)
{
    return read_numbers(table, column, false, values, stride, error);
}

natvi_status nv_table_numbers_with_gaps(const nv_table *table, int64_t column, double *values,
                                        natvi_error *error)
{
    return read_numbers(table, column, true, values, 1, error);
}

natvi_status nv_table_levels(const nv_table *table, int64_t column, nv_arena *arena,
                             nv_levels *levels, natvi_error *error)
{
    nv_view v;
    NV_TRY(load(table, column, false, &v, error));
    for (int64_t i = 0; i < table->rows; i++)
        if (is_missing(&v, nv_cell_word(v.words, v.cells[i])))
            return reject_word(table, i, column, &v, nv_cell_word(v.words, v.cells[i]), error);
    if (v.numbers > 0)
        NV_TRY(load(table, column, true, &v, error));
    int64_t *codes = NV_NEW(arena, int64_t, table->rows);
    int64_t *met = NV_NEW(table->scratch, int64_t, v.words->count); /* 1 + each word's code */
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_arena_check(table->scratch, error));
    nv_words distinct = {.arena = table->scratch};
    for (int64_t i = 0; i < table->rows; i++) {
        const nv_word *word = nv_cell_word(v.words, v.cells[i]);
        int64_t *code = &met[word - v.words->words];
        if (*code == 0)
            *code = 1 + nv_words_add(&distinct, word->text);
        codes[i] = *code - 1;
    }
    NV_TRY(nv_words_unite(table->subcomm, &distinct, table->rows, codes, error));
    return nv_levels_sort(arena, &distinct, table->rows, codes, levels, error);
}

nv_cells nv_table_source_cells(const nv_table *table, int64_t column, nv_range rows,
                               nv_arena *arena)
{
    nv_slice slice = {.column = column, .first = rows.first, .count = rows.count, .scratch = arena};
    natvi_error unused;
    if (read_slice(table, &slice, &unused) != NATVI_OK)
        return (nv_cells){0};
    return (nv_cells){slice.cells, slice.words};
}

nv_place nv_table_source_place(const nv_table *table, int64_t row, int64_t column)
{
    const nv_table_source *source = &table->source;
    nv_place place;
    const nv_excerpt name = nv_show(source->names[column]);
    if (source->line)
        (void)snprintf(place.text, sizeof place.text, "%s:%" PRId64 ": column %s", source->name,
                       source->line(source->state, row), name.text);
    else
        (void)snprintf(place.text, sizeof place.text, "%s: row %" PRId64 " (from 0): column %s",
                       source->name, row, name.text);
    return place;
}

natvi_status nv_table_first_place(const nv_table *table, int64_t row, int64_t column,
                                  nv_place *place, natvi_error *error)
{
    double negated = row < table->rows ? -(double)source_row(table, row) : -INFINITY;
    NV_TRY(nv_subcomm_agree(table->subcomm, NATVI_OK, error));
    nv_subcomm_maximum(table->subcomm, 1, &negated);
    *place = nv_table_source_place(table, (int64_t)-negated, column);
    return NATVI_OK;
}

void nv_table_locate(const nv_table *table, int64_t row, int64_t column, natvi_error *error)
{
    nv_error_set(error, NATVI_BAD_INPUT, "%s: %s",
                 nv_table_source_place(table, source_row(table, row), column).text, error->message);
}
