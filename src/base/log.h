/* What a run tells its user. Notes and warnings go to the listener at once, and are kept for the
 * output file. */
#ifndef NATVI_BASE_LOG_H
#define NATVI_BASE_LOG_H

#include "base/arena.h"

#include <natvi/natvi.h>

typedef struct nv_remark {
    natvi_event_kind kind;
    const char *text;
    struct nv_remark *next;
} nv_remark;

typedef struct {
    nv_arena *arena;         /* owns the remarks */
    natvi_listener listener; /* or NULL */
    void *context;
    nv_remark *first, *last;
} nv_log;

/* Each does nothing when `log` is NULL. */
void nv_note(nv_log *log, const char *format, ...) NV_PRINTF(2);
void nv_warn(nv_log *log, const char *format, ...) NV_PRINTF(2);
void nv_progress(const nv_log *log, double fraction, const char *format, ...) NV_PRINTF(3);

/* Seconds on a steady clock. */
double nv_now(void);

/* The ending of a noun after this count. */
static inline const char *nv_plural(int64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
