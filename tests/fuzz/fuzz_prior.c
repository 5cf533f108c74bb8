/* A prior that is accepted has a finite normalising constant. */
#include "fuzz.h"

#include "model/prior.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    nv_arena arena = {0};
    const char *text = nv_text_copy(&arena, nv_span_of(text_of(&arena, data, size)));
    const nv_transform transforms[] = {NV_IDENTITY, NV_POSITIVE, NV_UNIT, NV_CORRELATION};
    for (size_t i = 0; i < sizeof transforms / sizeof *transforms; i++) {
        natvi_error error = {0};
        nv_prior prior;
        if (accepted(&arena, nv_prior_parse(text, transforms[i], &prior, &error), &error))
            REQUIRE(isfinite(prior.constant));
    }
    nv_arena_release(&arena);
    return 0;
}
