#define _DEFAULT_SOURCE /* NOLINT: for madvise() */
#include "base/arena.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

enum {
    ALIGNMENT = 64,
    HUGE_PAGE = 1 << 21
};

/* The head of each allocation. */
typedef struct nv_arena_entry {
    struct nv_arena_entry *older;
    void (*release)(void *);
    void *resource;
} entry;

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define FORBID(start, bytes) ASAN_POISON_MEMORY_REGION(start, bytes)
#else
#define FORBID(start, bytes) ((void)0)
#endif

/* They spare a long array most of its page faults and address translations. */
static void ask_for_huge_pages(char *start, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    const size_t skipped = -(uintptr_t)start % HUGE_PAGE;
    if (bytes >= skipped + HUGE_PAGE)
        (void)madvise(start + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
}

void *nv_arena_allocate(nv_arena *arena, int64_t count, size_t size)
{
    const double bytes = (double)count * (double)size;
    arena->bytes += bytes;
    if (arena->counting)
        return NULL;
    const bool sensible = count >= 0 && bytes < 0x1p60;
    /* calloc leaves large blocks untouched, so pages that are never used cost nothing. */
    entry *head = sensible ? calloc(1, sizeof *head + ALIGNMENT + (size_t)count * size) : NULL;
    if (!head) {
        arena->failed = true;
        return NULL;
    }
    head->older = arena->newest;
    arena->newest = head;
    char *start = (char *)(head + 1);
    const size_t padding = ALIGNMENT - (uintptr_t)start % ALIGNMENT;
    ask_for_huge_pages(start + padding, (size_t)count * size);
    FORBID(start, padding);
    FORBID(start + padding + (size_t)count * size, ALIGNMENT - padding);
    return start + padding;
}

const char *nv_format(nv_arena *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = NV_NEW(arena, char, length < 0 ? -1 : (int64_t)length + 1);
    if (!text)
        return "";
    va_start(arguments, format);
    (void)vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}

void nv_arena_defer(nv_arena *arena, void (*release)(void *), void *resource)
{
    if (!nv_arena_allocate(arena, 0, 0)) {
        release(resource);
        return;
    }
    arena->newest->release = release;
    arena->newest->resource = resource;
}

static void release_child(void *child)
{
    nv_arena_release(child);
}

nv_arena *nv_arena_child(nv_arena *parent)
{
    nv_arena *child = NV_NEW(parent, nv_arena, 1);
    if (child)
        nv_arena_defer(parent, release_child, child);
    return child;
}

void nv_arena_release(nv_arena *arena)
{
    while (arena->newest) {
        entry *head = arena->newest;
        arena->newest = head->older;
        if (head->release)
            head->release(head->resource);
        free(head);
    }
    *arena = (nv_arena){0};
}
