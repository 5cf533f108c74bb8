/* The cells of a table. A cell is a double: a number, or a NaN whose spare bits are the index of a
 * word. Each distinct word is kept, and classified, once. */
#ifndef NATVI_IO_TABLE_CELL_H
#define NATVI_IO_TABLE_CELL_H

#include "io/text/span.h"

typedef enum {
    NV_WORD_LABEL,
    NV_WORD_MISSING,     /* empty, NA, NaN, ... */
    NV_WORD_PLACEHOLDER, /* ?, -, none, ...: missing among numbers, but a label among labels */
    NV_WORD_FLAG,        /* true, false, yes, no */
    NV_WORD_LETTER,      /* t, f, y, n: a label, unless it is asked for as a number */
    NV_WORD_NUMBER,      /* a number that is kept as it was spelt */
    NV_WORD_DECORATED,   /* a number but for its thousands separators, currency, % or < */
    NV_WORD_QUANTITY,    /* a number and then a unit: 10 mg */
    NV_WORD_KINDS
} nv_word_kind;

typedef struct {
    nv_span text; /* ends in a zero byte */
    nv_word_kind kind;
    double value; /* of a flag, a letter or a number */
} nv_word;

/* Set `arena`, and zero the rest. */
typedef struct {
    nv_arena *arena;
    nv_word *words; /* count, in the order of their first use */
    int64_t count;
    int64_t *slots; /* 2 x capacity: a hash table of 1 + the index of each word */
    int64_t capacity;
    char *space; /* for the next words' text */
    int64_t space_left;
} nv_words;

/* `value` may be NULL. */
nv_word_kind nv_word_classify(nv_span text, double *value);

/* The index of `text`, which is added if it is new. A failure marks the arena. */
int64_t nv_words_add(nv_words *words, nv_span text);

static inline double nv_cell_of_word(int64_t index)
{
    const uint64_t bits = UINT64_C(0x7FF8000000000000) | (uint64_t)index;
    double cell;
    memcpy(&cell, &bits, sizeof cell);
    return cell;
}

/* NULL if the cell is a number. */
static inline const nv_word *nv_cell_word(const nv_words *words, double cell)
{
    uint64_t bits;
    memcpy(&bits, &cell, sizeof bits);
    return bits >> 48 == 0x7FF8 ? &words->words[bits & ((UINT64_C(1) << 48) - 1)] : NULL;
}

typedef struct {
    const double *cells;
    const nv_words *words;
} nv_cells;

/* A column read as categories. */
typedef struct {
    int64_t count;
    const char *const *labels; /* count: sorted by value if all are numbers, otherwise by bytes */
    const int64_t *codes;      /* rows: indices into labels */
} nv_levels;

/* Makes the labels from the `distinct` words, whose arena gets working space, and turns `codes`
 * from their indices into levels. */
natvi_status nv_levels_sort(nv_arena *arena, const nv_words *distinct, int64_t rows, int64_t *codes,
                            nv_levels *levels, natvi_error *error);

/* Puts levels that are ranges (<25, 25-34, 35+) or dates in order of value, with any other words
 * after them. The new labels and codes live in `arena`, and a failure marks it. False, with nothing
 * changed, for other levels, and for ranges that overlap. */
bool nv_levels_order_by_value(nv_arena *arena, int64_t rows, nv_levels *levels);

#endif
