/* What is kept of a rank's chains: evenly spaced rows of each. Whenever they fill the room, every
 * other one goes, so all that they need besides is the count of transitions. */
#ifndef NATVI_SAMPLE_HISTORY_H
#define NATVI_SAMPLE_HISTORY_H

#include "base/arena.h"

typedef struct {
    int64_t capacity, width; /* rows for each chain, which is even; and numbers in a row */
    double *rows;            /* chains x capacity x width */
} nv_chain_history;

/* The transitions from one kept row to the next, and how many rows there are. */
int64_t nv_history_spacing(const nv_chain_history *self, int64_t transitions);

static inline int64_t nv_history_length(const nv_chain_history *self, int64_t transitions)
{
    return transitions / nv_history_spacing(self, transitions);
}

static inline double *nv_history_row(const nv_chain_history *self, int64_t chain, int64_t row)
{
    return self->rows + (chain * self->capacity + row) * self->width;
}

/* Where to put a chain's place after this many transitions; NULL if it is not kept. Call it once
 * for each chain and transition. */
double *nv_history_next(const nv_chain_history *self, int64_t chain, int64_t transitions);

#endif
