/* Finding the word that a user probably meant. */
#ifndef NATVI_DRIVERS_SUGGEST_H
#define NATVI_DRIVERS_SUGGEST_H

#include <stddef.h>

typedef struct {
    const char *typed;
    const char *best; /* NULL while no candidate is near enough */
    size_t edits;     /* from `typed` to `best` */
} suggestion;

/* Leading dashes, case, and anything from an equals sign on, do not count. */
suggestion suggestion_for(const char *typed);

void suggestion_consider(suggestion *nearest, const char *candidate);

#endif
