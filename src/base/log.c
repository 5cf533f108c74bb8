#include "base/log.h"

#include <stdarg.h>
#include <time.h>

enum {
    LONGEST_LINE = 1024
};

static void tell(const nv_log *log, natvi_event event)
{
    if (log->listener)
        log->listener(&event, log->context);
}

static void keep(nv_log *log, natvi_event_kind kind, const char *format, va_list arguments)
{
    if (!log)
        return;
    char text[LONGEST_LINE];
    (void)vsnprintf(text, sizeof text, format, arguments);
    tell(log, (natvi_event){.kind = kind, .text = text});
    nv_remark *remark = NV_NEW(log->arena, nv_remark, 1);
    if (!remark)
        return;
    *remark = (nv_remark){.kind = kind, .text = nv_format(log->arena, "%s", text)};
    *(log->last ? &log->last->next : &log->first) = remark;
    log->last = remark;
}

void nv_note(nv_log *log, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    keep(log, NATVI_EVENT_NOTE, format, arguments);
    va_end(arguments);
}

void nv_warn(nv_log *log, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    keep(log, NATVI_EVENT_WARNING, format, arguments);
    va_end(arguments);
}

void nv_progress(const nv_log *log, double fraction, const char *format, ...)
{
    if (!log || !log->listener)
        return;
    char text[LONGEST_LINE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    tell(log, (natvi_event){.kind = NATVI_EVENT_PROGRESS, .text = text, .fraction = fraction});
}

double nv_now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}
