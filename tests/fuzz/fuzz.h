/* What the fuzzing targets share. */
#ifndef NATVI_TESTS_FUZZ_H
#define NATVI_TESTS_FUZZ_H

#include "io/text/text.h"

#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition) require((condition), #condition)

static inline void require(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "not true: %s\n", what);
        abort();
    }
}

static inline bool is_utf8(nv_arena *arena, const char *text)
{
    return nv_text_decode(nv_span_of(text), &(nv_buffer){.arena = arena}).start == text;
}

/* Whether a call succeeded. If not, it must have blamed the input, in a readable message. */
static inline bool accepted(nv_arena *arena, natvi_status status, const natvi_error *error)
{
    REQUIRE(status == NATVI_OK || (status == NATVI_BAD_INPUT && error->status == status &&
                                   error->message[0] && is_utf8(arena, error->message)));
    return status == NATVI_OK;
}

/* The input as a string, up to its first zero byte. */
static inline const char *text_of(nv_arena *arena, const uint8_t *data, size_t size)
{
    return nv_span_copy(arena, (nv_span){(const char *)data, (int64_t)size});
}

#endif
