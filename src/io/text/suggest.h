/* What to tell a user who gave a name that does not exist. */
#ifndef NATVI_IO_TEXT_SUGGEST_H
#define NATVI_IO_TEXT_SUGGEST_H

#include <stdint.h>

typedef struct {
    char text[400];
} nv_suggestion;

/* "did you mean 'samples'?" if one of `names` is near `wrong`, and otherwise "choose from a, b, c",
 * with as many as fit. A negative `count` means that `names` ends with NULL. */
nv_suggestion nv_suggest(const char *wrong, const char *const *names, int64_t count);

#endif
