/* Whole numbers as words. Spelling is slow, so a number that recurs is mostly spelt once. */
#include "io/table/source.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    REMEMBERED = 1 << 18
};

typedef struct {
    int64_t value;
    double cell; /* 0 until it is a word */
} spelling;

void nv_spell_integers(const int64_t *values, bool has_sign, nv_slice *slice)
{
    spelling *known = NV_NEW(slice->scratch, spelling, REMEMBERED);
    for (int64_t i = 0; known && i < slice->count; i++) {
        spelling *last = &known[(uint64_t)values[i] % REMEMBERED];
        if (last->cell == 0 || last->value != values[i]) {
            char text[24];
            if (has_sign)
                (void)snprintf(text, sizeof text, "%" PRId64, values[i]);
            else
                (void)snprintf(text, sizeof text, "%" PRIu64, (uint64_t)values[i]);
            *last = (spelling){values[i],
                               nv_cell_of_word(nv_words_add(slice->words, nv_span_of(text)))};
        }
        slice->cells[i] = last->cell;
    }
}
