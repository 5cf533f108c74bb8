/* Ownership. An arena owns every array and resource made in it, and releases them together, so
 * objects have no destructors and a half-built one cannot leak. A zeroed nv_arena is empty.
 *
 * A failed allocation returns NULL and marks the arena. Allocate what a step needs, then call
 * nv_arena_check() once before using any of it. */
#ifndef NATVI_BASE_ARENA_H
#define NATVI_BASE_ARENA_H

#include "base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct nv_arena {
    struct nv_arena_entry *newest;
    double bytes;  /* asked for so far, whether granted or not */
    bool failed;   /* an allocation was refused */
    bool counting; /* only add up `bytes`: every allocation returns NULL */
} nv_arena;

/* `count` zeroed elements, aligned for any vector unit. A count of zero is allowed. */
#define NV_NEW(arena, type, count) ((type *)nv_arena_allocate((arena), (count), sizeof(type)))

void *nv_arena_allocate(nv_arena *arena, int64_t count, size_t size);

/* A string made as by printf. On failure it is empty, never NULL, and the arena is marked. */
const char *nv_format(nv_arena *arena, const char *format, ...) NV_PRINTF(2);

/* Calls release(resource) when the arena is released, newest first; or now, if that fails. */
void nv_arena_defer(nv_arena *arena, void (*release)(void *), void *resource);

/* An arena that `parent` releases, and that may also be released, and used again, before then. */
nv_arena *nv_arena_child(nv_arena *parent);

/* Leaves the arena empty and ready for use. */
void nv_arena_release(nv_arena *arena);

/* `nv_arena scratch NV_SCOPED = {0};` is released when its block ends, by any path. */
#define NV_SCOPED __attribute__((cleanup(nv_arena_release)))

static inline natvi_status nv_arena_check(const nv_arena *arena, natvi_error *error)
{
    if (arena->failed)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory, after asking for %.3g GB",
                       arena->bytes / 1e9);
    return NATVI_OK;
}

#endif
