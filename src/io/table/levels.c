/* Which labels are one category, and in what order the categories come. */
#include "io/table/cell.h"

#include "io/text/date.h"
#include "io/text/number.h"
#include "io/text/range.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    const nv_word *word;
    int64_t index; /* in the order of first use */
    bool whole;    /* surely a whole number, of no more digits than a double can tell apart */
} level;

static int by_text(const void *a, const void *b)
{
    return strcmp(((const level *)a)->word->text.start, ((const level *)b)->word->text.start);
}

/* The mark in 1,000 may set off thousands, so that is not the same as 1. */
static bool is_whole(const nv_word *word)
{
    double x = 0;
    nv_notation notation;
    return nv_number_parse(word->text, &x, &notation) && !notation.doubtful && x == floor(x) &&
           fabs(x) < 0x1p53;
}

/* Equal whole numbers are one level. Others are told apart by their spelling, since 1.10 may be the
 * tenth part of section 1. */
static int compare_values(const level *a, const level *b)
{
    if (a->word->value != b->word->value)
        return a->word->value < b->word->value ? -1 : 1;
    return a->whole || b->whole ? b->whole - a->whole : by_text(a, b);
}

static int by_value(const void *a, const void *b)
{
    const int order = compare_values(a, b);
    return order != 0 ? order : (int)(((const level *)a)->index - ((const level *)b)->index);
}

natvi_status nv_levels_sort(nv_arena *arena, const nv_words *distinct, int64_t rows, int64_t *codes,
                            nv_levels *levels, natvi_error *error)
{
    level *order = NV_NEW(distinct->arena, level, distinct->count);
    int64_t *places = NV_NEW(distinct->arena, int64_t, distinct->count);
    const char **labels = NV_NEW(arena, const char *, distinct->count);
    NV_TRY(nv_arena_check(distinct->arena, error));
    NV_TRY(nv_arena_check(arena, error));
    bool all_numbers = true;
    for (int64_t k = 0; k < distinct->count; k++) {
        order[k] = (level){&distinct->words[k], k, is_whole(&distinct->words[k])};
        all_numbers &= distinct->words[k].kind == NV_WORD_NUMBER;
    }
    qsort(order, (size_t)distinct->count, sizeof *order, all_numbers ? by_value : by_text);
    *levels = (nv_levels){.labels = labels, .codes = codes};
    for (int64_t k = 0; k < distinct->count; k++) {
        if (k == 0 || !all_numbers || compare_values(&order[k - 1], &order[k]) != 0)
            labels[levels->count++] = nv_span_copy(arena, order[k].word->text);
        places[order[k].index] = levels->count - 1;
    }
    for (int64_t i = 0; i < rows; i++)
        codes[i] = places[codes[i]];
    return nv_arena_check(arena, error);
}

typedef struct {
    nv_bounds bounds; /* both infinite for a word */
    int64_t index;
} extent;

static int by_bounds(const void *first, const void *second)
{
    const extent *a = first;
    const extent *b = second;
    if (a->bounds.low != b->bounds.low)
        return a->bounds.low < b->bounds.low ? -1 : 1;
    if (a->bounds.high != b->bounds.high)
        return a->bounds.high < b->bounds.high ? -1 : 1;
    return a->index < b->index ? -1 : 1;
}

/* Ranges may share an end, and so may 3 and 3+, or 0 and 0-5. But 2-3 beside a 2 is a slip. */
static bool overlap(nv_bounds a, nv_bounds b)
{
    const bool one_number = (a.low == a.high) != (b.low == b.high);
    return a.high > b.low ||
           (a.high == b.low && one_number && b.low != 0 && isfinite(b.high - a.low));
}

static bool measure_ranges(const nv_levels *levels, extent *extents)
{
    int64_t ranges = 0;
    int64_t numbers = 0;
    for (int64_t k = 0; k < levels->count; k++) {
        const nv_span label = nv_span_of(levels->labels[k]);
        double x = 0;
        nv_bounds bounds;
        if (nv_word_classify(label, &x) == NV_WORD_NUMBER) {
            bounds = (nv_bounds){x, x};
            numbers++;
        } else if (nv_range_parse(label, &bounds)) {
            ranges++;
        } else {
            bounds = (nv_bounds){INFINITY, INFINITY};
        }
        extents[k] = (extent){bounds, k};
    }
    return ranges > 0 && 2 * (ranges + numbers) > levels->count;
}

/* How many of the two orders of day and month fit all the labels, and differ. */
static int measure_dates(const nv_levels *levels, extent *extents)
{
    bool fits[] = {true, true};
    bool differ = false;
    for (int64_t k = 0; k < levels->count; k++) {
        nv_date date;
        if (!nv_date_parse(nv_span_of(levels->labels[k]), &date) || date.short_year)
            return 0;
        fits[0] &= !isnan(date.days[0]);
        fits[1] &= !isnan(date.days[1]);
        differ |= date.days[0] != date.days[1];
        extents[k] = (extent){{date.days[0], date.days[1]}, k};
    }
    for (int64_t k = 0; k < levels->count; k++) {
        const double days = fits[0] ? extents[k].bounds.low : extents[k].bounds.high;
        extents[k].bounds = (nv_bounds){days, days};
    }
    return fits[0] + (fits[1] && differ);
}

bool nv_levels_order_by_value(nv_arena *arena, int64_t rows, nv_levels *levels)
{
    extent *extents = NV_NEW(arena, extent, levels->count);
    if (!extents || (measure_dates(levels, extents) != 1 && !measure_ranges(levels, extents)))
        return false;
    qsort(extents, (size_t)levels->count, sizeof *extents, by_bounds);
    for (int64_t k = 1; k < levels->count; k++)
        if (overlap(extents[k - 1].bounds, extents[k].bounds))
            return false;
    const char **labels = NV_NEW(arena, const char *, levels->count);
    int64_t *places = NV_NEW(arena, int64_t, levels->count);
    int64_t *codes = NV_NEW(arena, int64_t, rows);
    if (!labels || !places || !codes)
        return false;
    for (int64_t k = 0; k < levels->count; k++) {
        labels[k] = levels->labels[extents[k].index];
        places[extents[k].index] = k;
    }
    for (int64_t i = 0; i < rows; i++)
        codes[i] = places[levels->codes[i]];
    *levels = (nv_levels){levels->count, labels, codes};
    return true;
}
