/* Sorting draws by distributing them into buckets, in linear time for a smooth density. */
#ifndef NATVI_SAMPLE_SORT_H
#define NATVI_SAMPLE_SORT_H

#include "base/arena.h"

typedef struct {
    double key;
    int64_t index;
} nv_keyed;

typedef struct {
    nv_keyed *copy;
    int64_t *starts;
} nv_sort_work;

/* For up to `count` entries. The caller checks the arena. */
nv_sort_work nv_sort_allocate(nv_arena *arena, int64_t count);

/* Ascending and stable. The keys are finite, and so are their differences. */
void nv_sort(const nv_sort_work *work, int64_t count, nv_keyed *entries);

#endif
