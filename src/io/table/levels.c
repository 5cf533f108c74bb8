/* Which labels are one category, and in what order the categories come. */
#include "io/table/cell.h"

#include "io/text/number.h"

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
