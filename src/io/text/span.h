/* Stretches of UTF-8 text that need not end in a zero byte. Nothing here depends on the locale. */
#ifndef NATVI_IO_TEXT_SPAN_H
#define NATVI_IO_TEXT_SPAN_H

#include "base/arena.h"

#include <string.h>

typedef struct {
    const char *start;
    int64_t length; /* in bytes */
} nv_span;

static inline nv_span nv_span_of(const char *text)
{
    return (nv_span){text, (int64_t)strlen(text)};
}

static inline nv_span nv_span_after(nv_span text, int64_t skipped)
{
    return (nv_span){text.start + skipped, text.length - skipped};
}

static inline bool nv_span_starts(nv_span text, const char *prefix)
{
    const size_t length = strlen(prefix);
    return text.length >= (int64_t)length && memcmp(text.start, prefix, length) == 0;
}

/* The place of `name` among the NULL-ended `names`, or else that of the NULL. */
static inline int nv_name_index(const char *const *names, const char *name)
{
    int i = 0;
    while (names[i] && strcmp(names[i], name) != 0)
        i++;
    return i;
}

static inline bool nv_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Without the spaces, tabs, no-break spaces and zero-width spaces at its ends. */
nv_span nv_span_trim(nv_span text);

/* Byte `index`, in lower case if it belongs to a letter of ASCII or Latin-1. */
char nv_span_lower(nv_span text, int64_t index);

/* Reads the first character of a text that is not empty. Returns its length, or 0 if it is not
 * UTF-8 (RFC 3629). */
int64_t nv_span_character(nv_span text, uint32_t *code);

/* Reads one character and moves *text past it. A byte that is not UTF-8 is read as Latin-1. */
uint32_t nv_character_read(const char **text);

/* Writes the character that nv_character_read() finds as UTF-8, and returns its length, 1 to 4. */
size_t nv_character_copy(const char **text, char *bytes);

/* Whether the texts are equal but for case. */
bool nv_span_like(nv_span a, nv_span b);

/* Whether `text` is like one of the NULL-ended `words`. */
bool nv_span_among(nv_span text, const char *const *words);

/* On failure the copy is empty, never NULL, and the arena is marked. */
const char *nv_span_copy(nv_arena *arena, nv_span text);

/* A user's text, cut short and on one line, for a message: printf("%s", nv_show(name).text). */
typedef struct {
    char text[80];
} nv_excerpt;

nv_excerpt nv_show(const char *text);

/* Text that grows at its end. Set `arena`, and zero the rest. */
typedef struct {
    nv_arena *arena;
    char *bytes; /* ends in a zero byte, once anything has been added */
    int64_t length, capacity;
} nv_buffer;

/* A failure marks the arena, and leaves the buffer as it was. */
void nv_buffer_add(nv_buffer *buffer, nv_span text);

static inline nv_span nv_buffer_span(const nv_buffer *buffer)
{
    return (nv_span){buffer->bytes ? buffer->bytes : "", buffer->length};
}

#endif
