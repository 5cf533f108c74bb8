/* What kind of column some cells make: numbers, words, ranges or dates. */
#include "io/table/view.h"

#include "base/linear.h"
#include "io/text/date.h"
#include "io/text/number.h"
#include "io/text/range.h"

#include <math.h>

enum {
    MOST_AMOUNTS = 20,      /* or dates, that are categories */
    ROWS_PER_DATE = 5,      /* on average, where they are */
    MOST_RANGES = 40,       /* levels, in a column of numbers and ranges */
    MOST_PLAIN_NUMBERS = 12 /* among them */
};

/* The distinct cells that `wanted` takes, of all ranks. It stops once there are more than `most`.
 */
static natvi_status gather(const nv_table *table, const nv_view *v, bool (*wanted)(const nv_word *),
                           int64_t most, nv_words *distinct, natvi_error *error)
{
    *distinct = (nv_words){.arena = table->scratch};
    for (int64_t i = 0; i < table->rows && distinct->count <= most; i++) {
        const nv_word *word = nv_cell_word(v->words, v->cells[i]);
        if (wanted(word))
            nv_words_add(distinct,
                         word ? word->text : nv_span_of(nv_number_show(v->cells[i], false).text));
    }
    return nv_words_unite(table->subcomm, distinct, 0, NULL, error);
}

static bool is_quantity(const nv_word *word)
{
    return word && word->kind == NV_WORD_QUANTITY;
}

static bool is_present(const nv_word *word)
{
    return !word || (word->kind != NV_WORD_MISSING && word->kind != NV_WORD_PLACEHOLDER);
}

static int64_t count_present(const nv_view *v)
{
    int64_t count = v->numbers;
    for (int kind = 0; kind < NV_WORD_KINDS; kind++)
        count += is_present(&(nv_word){.kind = (nv_word_kind)kind}) ? v->kinds[kind] : 0;
    return count;
}

static bool has_words(const nv_view *v)
{
    return count_present(v) > v->numbers + v->kinds[NV_WORD_FLAG];
}

/* A few amounts that recur, such as 36 months and 60 months, are categories. Many are measurements
 * that were saved with their unit. */
static natvi_status find_measurements(const nv_table *table, const nv_view *v, bool *found,
                                      natvi_error *error)
{
    if (v->kinds[NV_WORD_QUANTITY] == 0)
        return NATVI_OK;
    const int64_t most = nv_min(MOST_AMOUNTS, nv_max(2, v->kinds[NV_WORD_QUANTITY] / 2));
    nv_words distinct;
    NV_TRY(gather(table, v, is_quantity, most, &distinct, error));
    *found = distinct.count > most;
    return NATVI_OK;
}

/* Labels must outnumber numbers. Among flags they must be more than a slip: over 1 in 50. */
static bool holds_text(const nv_view *v, bool has_measurements)
{
    const int64_t *kinds = v->kinds;
    int64_t labels = kinds[NV_WORD_LABEL] + kinds[NV_WORD_LETTER] + kinds[NV_WORD_NUMBER];
    int64_t numbers = v->numbers + kinds[NV_WORD_DECORATED];
    *(has_measurements ? &numbers : &labels) += kinds[NV_WORD_QUANTITY];
    return labels > numbers &&
           (labels >= kinds[NV_WORD_FLAG] || labels > nv_max(1, kinds[NV_WORD_FLAG] / 50));
}

natvi_status nv_view_find_text(const nv_table *table, nv_view *v, natvi_error *error)
{
    bool has_measurements = false;
    NV_TRY(find_measurements(table, v, &has_measurements, error));
    v->is_text = v->declared || holds_text(v, has_measurements);
    return NATVI_OK;
}

/* Ranges make categories of a column when they and a few whole numbers divide up a scale. Among
 * other numbers they are censored measurements, or slips. So is a word that does not recur. */
static natvi_status find_ranges(const nv_table *table, const nv_view *v, bool *found,
                                natvi_error *error)
{
    int64_t counts[2] = {0}; /* of cells: ranges, and other words */
    for (int64_t i = 0; i < table->rows; i++) {
        const nv_word *word = nv_cell_word(v->words, v->cells[i]);
        if (word && is_present(word))
            counts[!nv_range_parse(word->text, &(nv_bounds){0})]++;
    }
    NV_TRY(nv_subcomm_count(table->subcomm, 2, counts, NULL, error));
    if (counts[0] == 0)
        return NATVI_OK;
    const int64_t most = nv_min(MOST_RANGES, count_present(v) / 2);
    nv_words distinct;
    NV_TRY(gather(table, v, is_present, most, &distinct, error));
    if (distinct.count > most)
        return NATVI_OK;
    const char *labels[MOST_RANGES];
    int64_t numbers = 0;
    int64_t words = 0;
    for (int64_t k = 0; k < distinct.count; k++) {
        const nv_word *word = &distinct.words[k];
        labels[k] = word->text.start;
        if (word->kind == NV_WORD_NUMBER && word->value != floor(word->value))
            return NATVI_OK;
        numbers += word->kind == NV_WORD_NUMBER;
        words += word->kind != NV_WORD_NUMBER && !nv_range_parse(word->text, &(nv_bounds){0});
    }
    *found =
        numbers <= MOST_PLAIN_NUMBERS && counts[1] >= 2 * words &&
        nv_levels_order_by_value(table->scratch, 0, &(nv_levels){distinct.count, labels, NULL});
    return nv_arena_check(table->scratch, error);
}

natvi_status nv_view_find_dates(const nv_table *table, const nv_view *v, nv_dates *dates,
                                natvi_error *error)
{
    *dates = (nv_dates){0};
    if (!table->dated || !has_words(v))
        return NATVI_OK;
    int64_t counts[3] = {0}; /* dates; those that must have the day first; the month first */
    for (int64_t i = 0; i < table->rows; i++) {
        const nv_word *word = nv_cell_word(v->words, v->cells[i]);
        nv_date date;
        if (!word || !nv_date_parse(word->text, &date))
            continue;
        counts[0] += !date.may_be_season;
        counts[1] += isnan(date.days[NV_MONTH_FIRST]);
        counts[2] += isnan(date.days[NV_DAY_FIRST]);
    }
    NV_TRY(nv_subcomm_count(table->subcomm, 3, counts, NULL, error));
    dates->found = 2 * counts[0] > count_present(v);
    dates->ordered = counts[1] + counts[2] > 0;
    dates->order = counts[2] > counts[1] ? NV_MONTH_FIRST : NV_DAY_FIRST;
    return NATVI_OK;
}

const char *nv_dates_read(nv_dates dates, const nv_word *word, double *days)
{
    nv_date date;
    if (!word || !nv_date_parse(word->text, &date))
        return "is not a date, as the rest of the column is; correct it, or write NA if it is "
               "missing";
    if (date.short_year)
        return "is an ambiguous date, since its year has two digits; write dates as 2024-01-31";
    if (!dates.ordered && date.days[NV_DAY_FIRST] != date.days[NV_MONTH_FIRST])
        return "is an ambiguous date: no row shows whether the day or the month comes first; write "
               "dates as 2024-01-31";
    *days = date.days[dates.order];
    return isnan(*days) ? "has its day and month in another order than other rows have; write "
                          "dates as 2024-01-31"
                        : NULL;
}

const char *nv_dates_order(nv_dates dates)
{
    if (!dates.ordered)
        return "";
    return dates.order == NV_DAY_FIRST ? " with the day first" : " with the month first";
}

natvi_status nv_view_kind(const nv_table *table, const nv_view *v, nv_column_kind *kind,
                          natvi_error *error)
{
    nv_dates dates;
    NV_TRY(nv_view_find_dates(table, v, &dates, error));
    bool categories = v->is_text;
    if (dates.found && !v->declared) {
        const int64_t most = nv_min(MOST_AMOUNTS, count_present(v) / ROWS_PER_DATE);
        nv_words distinct;
        NV_TRY(gather(table, v, is_present, most, &distinct, error));
        categories = distinct.count <= most;
    } else if (!categories && has_words(v)) {
        NV_TRY(find_ranges(table, v, &categories, error));
    }
    if (categories)
        *kind = v->is_text ? NV_COLUMN_WORDS : NV_COLUMN_RANGES;
    else
        *kind = dates.found ? NV_COLUMN_DATES : NV_COLUMN_NUMBERS;
    return NATVI_OK;
}
