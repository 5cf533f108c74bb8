#include "suggest.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

enum {
    MOST_EDITS = 2
};

static bool ended(const char *word)
{
    return *word == '\0' || *word == '=';
}

/* Whether `edits` insertions, deletions, replacements or swaps turn `typed` into `word`. */
static bool within(const char *typed, const char *word, size_t edits)
{
    for (; !ended(typed) && tolower((unsigned char)*typed) == *word; typed++)
        word++;
    if (ended(typed) || ended(word))
        return strcspn(typed, "=") + strlen(word) <= edits;
    if (edits == 0)
        return false;
    const bool swapped = typed[0] == word[1] && typed[1] == word[0];
    return within(typed + 1, word, edits - 1) || within(typed, word + 1, edits - 1) ||
           within(typed + 1, word + 1, edits - 1) ||
           (swapped && within(typed + 2, word + 2, edits - 1));
}

suggestion suggestion_for(const char *typed)
{
    return (suggestion){.typed = typed + strspn(typed, "-"), .edits = MOST_EDITS + 1};
}

void suggestion_consider(suggestion *nearest, const char *candidate)
{
    const char *word = candidate + strspn(candidate, "-");
    const size_t length = strcspn(nearest->typed, "=");
    const bool abbreviated = length > 0 && strncmp(nearest->typed, word, length) == 0;
    for (size_t edits = 0; edits < nearest->edits; edits++)
        if (abbreviated || (2 * edits < strlen(word) && within(nearest->typed, word, edits)))
            *nearest = (suggestion){nearest->typed, candidate, edits};
}
