#include "io/table/cell.h"

#include "base/hash.h"
#include "io/text/number.h"

/* The case matters for some: Na is an element, and Nan a name. */
static bool is_missing(nv_span text)
{
    static const char *const exact[] = {"NA", "NaN", "nan", "NAN", "NULL", "null", NULL};
    static const char *const any_case[] = {"", "n/a", "#n/a", "<na>", "-nan", "\\N", NULL};
    for (const char *const *word = exact; *word; word++)
        if (nv_span_starts(text, *word) && text.length == (int64_t)strlen(*word))
            return true;
    return nv_span_among(text, any_case);
}

static bool is_decorated(nv_span text)
{
    static const char *const ornaments[] = {
        ",", ".", "'", " ", "_", "\u00A0", "\u202F", "\u2009", "\u2019", "%",
        "$", "(", ")", "<", ">", "\u20AC", "\u00A3", "\u00A5", NULL};
    bool has_digit = false;
    while (text.length > 0) {
        const char c = text.start[0];
        int64_t length = nv_is_digit(c) || (!has_digit && (c == '-' || c == '+'));
        has_digit |= nv_is_digit(c);
        for (const char *const *ornament = ornaments; length == 0 && *ornament; ornament++)
            if (nv_span_starts(text, *ornament))
                length = (int64_t)strlen(*ornament);
        if (length == 0)
            return false;
        text = nv_span_after(text, length);
    }
    return has_digit;
}

static bool is_quantity(nv_span text)
{
    int64_t length = 0;
    while (length < text.length && strchr("0123456789.,+-", text.start[length]))
        length++;
    double amount = 0;
    return nv_number_parse((nv_span){text.start, length}, &amount, &(nv_notation){0}) &&
           text.start[length] != ':' && text.start[length] != '/';
}

nv_word_kind nv_word_classify(nv_span text, double *value)
{
    static const struct {
        nv_word_kind kind;
        double value;
        const char *words[14];
    } known[] = {{NV_WORD_FLAG, 1, {"true", "yes", ".true."}},
                 {NV_WORD_FLAG, 0, {"false", "no", ".false."}},
                 {NV_WORD_LETTER, 1, {"t", "y"}},
                 {NV_WORD_LETTER, 0, {"f", "n"}},
                 {NV_WORD_PLACEHOLDER,
                  0,
                  {".", "?", "-", "--", "\u2013", "\u2014", "na", "n.a.", "nan", "null", "none",
                   "missing"}}};
    double unused = 0;
    value = value ? value : &unused;
    if (nv_number_parse(text, value, &(nv_notation){0}))
        return NV_WORD_NUMBER;
    if (is_missing(text))
        return NV_WORD_MISSING;
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (nv_span_among(text, known[i].words)) {
            *value = known[i].value;
            return known[i].kind;
        }
    if (is_decorated(text))
        return NV_WORD_DECORATED;
    return is_quantity(text) ? NV_WORD_QUANTITY : NV_WORD_LABEL;
}

/* The slot that holds `text`, or the empty one where it belongs. */
static int64_t *find_slot(const nv_words *words, nv_span text)
{
    const uint64_t mask = (uint64_t)(2 * words->capacity - 1);
    for (uint64_t i = nv_hash(0, text.start, (size_t)text.length);; i++) {
        int64_t *slot = &words->slots[i & mask];
        if (*slot == 0)
            return slot;
        const nv_span held = words->words[*slot - 1].text;
        if (held.length == text.length && memcmp(held.start, text.start, (size_t)text.length) == 0)
            return slot;
    }
}

static bool grow(nv_words *words)
{
    nv_words larger = *words;
    larger.capacity = words->capacity > 0 ? 4 * words->capacity : 16;
    larger.words = NV_NEW(words->arena, nv_word, larger.capacity);
    larger.slots = NV_NEW(words->arena, int64_t, 2 * larger.capacity);
    if (!larger.words || !larger.slots)
        return false;
    for (int64_t i = 0; i < words->count; i++) {
        larger.words[i] = words->words[i];
        *find_slot(&larger, words->words[i].text) = i + 1;
    }
    *words = larger;
    return true;
}

/* Words are packed together, since a column of identifiers has as many as it has rows. */
static nv_span keep_text(nv_words *words, nv_span text)
{
    if (text.length >= words->space_left) {
        words->space_left = text.length + 1 + 4 * words->capacity;
        words->space = NV_NEW(words->arena, char, words->space_left);
    }
    if (!words->space)
        return nv_span_of("");
    const nv_span kept = {memcpy(words->space, text.start, (size_t)text.length), text.length};
    words->space += text.length + 1;
    words->space_left -= text.length + 1;
    return kept;
}

int64_t nv_words_add(nv_words *words, nv_span text)
{
    if (words->arena->failed || (words->count == words->capacity && !grow(words)))
        return 0;
    int64_t *slot = find_slot(words, text);
    if (*slot == 0) {
        nv_word *word = &words->words[words->count];
        word->text = keep_text(words, text);
        word->kind = nv_word_classify(text, &word->value);
        *slot = ++words->count;
    }
    return *slot - 1;
}
