/* Taking pieces from the start of a text. Each returns whether it took one. */
#ifndef NATVI_IO_TEXT_SCAN_H
#define NATVI_IO_TEXT_SCAN_H

#include "io/text/span.h"

static inline bool nv_is_letter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

/* `piece` in any case, and the spaces after it. */
static inline bool nv_take(nv_span *text, const char *piece)
{
    const nv_span wanted = nv_span_of(piece);
    if (text->length < wanted.length ||
        !nv_span_like((nv_span){text->start, wanted.length}, wanted))
        return false;
    *text = nv_span_trim(nv_span_after(*text, wanted.length));
    return true;
}

/* The first that fits of the NULL-ended `pieces`. */
static inline bool nv_take_any(nv_span *text, const char *const *pieces)
{
    while (*pieces && !nv_take(text, *pieces))
        pieces++;
    return *pieces != NULL;
}

#define NV_TAKE_ANY(text, ...) nv_take_any((text), (const char *const[]){__VA_ARGS__, NULL})

/* How many of the first bytes `belongs` holds for. */
static inline int64_t nv_run_length(nv_span text, bool (*belongs)(char))
{
    int64_t length = 0;
    while (length < text.length && belongs(text.start[length]))
        length++;
    return length;
}

#endif
