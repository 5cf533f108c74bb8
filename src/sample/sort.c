#include "sample/sort.h"

#include <string.h>

enum {
    MOST_INSERTED = 32 /* entries in a bucket that are left to the insertion sort */
};

/* Of equal width, from the least key to the greatest. */
typedef struct {
    double low, range, last;
} buckets;

nv_sort_work nv_sort_allocate(nv_arena *arena, int64_t count)
{
    return (nv_sort_work){NV_NEW(arena, nv_keyed, count), NV_NEW(arena, int64_t, count + 1)};
}

static buckets buckets_for(int64_t count, const nv_keyed *entries)
{
    double low = entries->key;
    double high = low;
    for (int64_t i = 1; i < count; i++) {
        low = entries[i].key < low ? entries[i].key : low;
        high = entries[i].key > high ? entries[i].key : high;
    }
    return (buckets){low, high - low, (double)(count - 1)};
}

static int64_t bucket_of(buckets all, nv_keyed entry)
{
    return (int64_t)((entry.key - all.low) / all.range * all.last);
}

/* Leaves each entry within MOST_INSERTED places of its own. A full bucket is divided again. */
static void distribute(const nv_sort_work *work, int64_t count, nv_keyed *entries)
{
    const buckets all = buckets_for(count, entries);
    if (all.range == 0)
        return;
    int64_t *starts = work->starts;
    memset(starts, 0, (size_t)(count + 1) * sizeof *starts);
    memcpy(work->copy, entries, (size_t)count * sizeof *entries);
    for (int64_t i = 0; i < count; i++)
        starts[bucket_of(all, entries[i]) + 1]++;
    for (int64_t b = 1; b < count; b++)
        starts[b] += starts[b - 1];
    for (int64_t i = 0; i < count; i++)
        entries[starts[bucket_of(all, work->copy[i])]++] = work->copy[i];
    for (int64_t first = 0; first + MOST_INSERTED < count; first++) {
        const int64_t bucket = bucket_of(all, entries[first]);
        int64_t end = first + MOST_INSERTED;
        while (end < count && bucket_of(all, entries[end]) == bucket)
            end++;
        if (end > first + MOST_INSERTED) {
            distribute(work, end - first, entries + first);
            first = end - 1;
        }
    }
}

void nv_sort(const nv_sort_work *work, int64_t count, nv_keyed *entries)
{
    if (count > MOST_INSERTED)
        distribute(work, count, entries);
    for (int64_t i = 1; i < count; i++) {
        const nv_keyed entry = entries[i];
        int64_t at = i;
        for (; at > 0 && entries[at - 1].key > entry.key; at--)
            entries[at] = entries[at - 1];
        entries[at] = entry;
    }
}
