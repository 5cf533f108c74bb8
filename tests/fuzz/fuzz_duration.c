/* A duration is finite and not negative. The numbers in it round as strtod() rounds them. */
#include "fuzz.h"

#include "io/text/number.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    nv_arena arena = {0};
    const char *text = text_of(&arena, data, size);
    double value = 0;
    if (nv_duration_parse(text, &value))
        REQUIRE(isfinite(value) && value >= 0);
    char *end = NULL;
    const double expected = strtod(text, &end);
    if (nv_number_parse(nv_span_of(text), &value, NULL) && *end == '\0')
        REQUIRE(value == expected);
    nv_arena_release(&arena);
    return 0;
}
