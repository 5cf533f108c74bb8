/* Warnings about categories that look like slips of typing. */
#include "model/data/columns.h"

#include <inttypes.h>

enum {
    MOST_PAIRS = 3 /* that are named, for one column */
};

/* The character in lower case, without its accent and at its usual width. */
static uint32_t plain(uint32_t c)
{
    /* The letters that U+00C0 to U+017F decompose into, or a point where they do not. */
    static const char bases[] = "aaaaaa.ceeeeiiii.nooooo..uuuuy..aaaaaa.ceeeeiiii.nooooo..uuuuy.y"
                                "aaaaaaccccccccdd..eeeeeeeeeegggggggghh..iiiiiiiii...jjkk.llllll."
                                "...nnnnnn...oooooo..rrrrrrsssssssstttt..uuuuuuuuuuuuwwyyyzzzzzz.";
    if (c >= 0xFF01 && c <= 0xFF5E)
        c -= 0xFF01 - '!';
    if (c >= 0xC0 && c < 0x180 && bases[c - 0xC0] != '.')
        return (uint32_t)bases[c - 0xC0];
    if ((c >= 0x2010 && c <= 0x2015) || c == 0x2212)
        return '-';
    const bool latin = (c >= 'A' && c <= 'Z') || (c >= 0xC0 && c <= 0xDE && c != 0xD7);
    const bool greek_or_cyrillic = (c >= 0x391 && c <= 0x3A9) || (c >= 0x410 && c <= 0x42F);
    return latin || greek_or_cyrillic ? c + 0x20 : c;
}

/* Spaces, punctuation and combining accents. Signs such as + and < carry meaning. */
static bool is_filler(uint32_t c)
{
    return c <= ' ' || (c < 0x80 && strchr("_-.,:;!?'\"`/\\()[]", (int)c)) || c == 0xA0 ||
           c == 0xAD || (c >= 0x300 && c <= 0x36F) || (c >= 0x2000 && c <= 0x202F) || c == 0x3000 ||
           c == 0xFEFF;
}

/* What is left of a label without its case, accents and filler. Filler that is part of a number
 * (-1, 1.2) or of a grade (A-) stays. A number with a point loses the zeros at its end. */
static nv_span outline(const char *label, nv_buffer *buffer)
{
    buffer->length = 0;
    const char *end = label + strlen(label);
    if (nv_word_classify(nv_span_of(label), NULL) == NV_WORD_NUMBER && strpbrk(label, ".,") &&
        !strpbrk(label, "eEdD"))
        while (end[-1] == '0')
            end--;
    bool after_letter = false;
    while (label < end) {
        const uint32_t c = plain(nv_character_read(&label));
        const bool before_digit = label < end && nv_is_digit(*label);
        const bool meant = (before_digit && !after_letter) || (c == '-' && !*label);
        if (is_filler(c) && !meant)
            continue;
        after_letter = c > '9';
        /* Three bytes that are not zero, for each character */
        const char bytes[] = {(char)(0x80U | c >> 14U), (char)(0x80U | c >> 7U), (char)(0x80U | c)};
        nv_buffer_add(buffer, (nv_span){bytes, sizeof bytes});
    }
    return nv_buffer_span(buffer);
}

static natvi_status first_place(const nv_labelled *c, int64_t level, nv_place *place,
                                natvi_error *error)
{
    int64_t row = 0;
    while (row < nv_table_rows(c->table) && c->levels->codes[row] != level)
        row++;
    return nv_table_first_place(c->table, row, c->column, place, error);
}

static natvi_status warn_of_pair(const nv_labelled *c, const int64_t *sizes, int64_t a, int64_t b,
                                 nv_log *log, natvi_error *error)
{
    const int64_t rare = sizes[a] < sizes[b] ? a : b;
    const int64_t common = a + b - rare;
    nv_place place;
    NV_TRY(first_place(c, rare, &place, error));
    nv_warn(log,
            "%s: '%s' (%" PRId64 " of the rows) and '%s' (%" PRId64 ") look alike, but are "
            "separate levels; if they are one, spell them the same",
            place.text, nv_show(c->levels->labels[rare]).text, sizes[rare],
            nv_show(c->levels->labels[common]).text, sizes[common]);
    return NATVI_OK;
}

static natvi_status warn_of_twins(nv_arena *arena, const nv_labelled *c, const int64_t *sizes,
                                  nv_log *log, natvi_error *error)
{
    int64_t *owners = NV_NEW(arena, int64_t, c->levels->count); /* each outline's first level */
    NV_TRY(nv_arena_check(arena, error));
    nv_words outlines = {.arena = arena};
    nv_buffer buffer = {.arena = arena};
    int64_t pairs = 0;
    for (int64_t k = 0; k < c->levels->count; k++) {
        const nv_span text = outline(c->levels->labels[k], &buffer);
        const int64_t known = outlines.count;
        const int64_t index = nv_words_add(&outlines, text);
        NV_TRY(nv_arena_check(arena, error));
        if (index == known)
            owners[index] = k;
        else if (text.length > 0 && ++pairs <= MOST_PAIRS)
            NV_TRY(warn_of_pair(c, sizes, owners[index], k, log, error));
    }
    if (pairs > MOST_PAIRS)
        nv_warn(log, "column %s has %" PRId64 " more of such pairs",
                nv_show(nv_table_name(c->table, c->column)).text, pairs - MOST_PAIRS);
    return NATVI_OK;
}

static natvi_status warn_of_baseline(const nv_labelled *c, int64_t size, nv_log *log,
                                     natvi_error *error)
{
    const nv_excerpt label = nv_show(c->levels->labels[0]);
    if (c->levels->count == 1) {
        nv_warn(log, "the predictor '%s' is '%s' in every row, so it has no coefficient; remove it",
                nv_show(nv_table_name(c->table, c->column)).text, label.text);
    } else if (size == 1) {
        nv_place place;
        NV_TRY(first_place(c, 0, &place, error));
        nv_warn(log,
                "%s: the baseline '%s' has only this row, and every other level is compared with "
                "it; correct the label, or rename it so that a commoner one sorts first",
                place.text, label.text);
    }
    return NATVI_OK;
}

natvi_status nv_labels_review(nv_arena *arena, const nv_labelled *column, nv_log *log,
                              natvi_error *error)
{
    const nv_levels *levels = column->levels;
    int64_t *sizes = NV_NEW(arena, int64_t, levels->count);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0, n = nv_table_rows(column->table); i < n; i++)
        sizes[levels->codes[i]]++;
    NV_TRY(nv_subcomm_count(column->subcomm, (int)levels->count, sizes, NULL, error));
    NV_TRY(warn_of_twins(arena, column, sizes, log, error));
    return column->has_baseline ? warn_of_baseline(column, sizes[0], log, error) : NATVI_OK;
}
