/* Asking, within a long computation, whether the job wants it to end. */
#ifndef NATVI_BASE_INTERRUPT_H
#define NATVI_BASE_INTERRUPT_H

#include "base/error.h"

#include <stdbool.h>

typedef struct {
    bool (*wants_stop)(void *context); /* collective; or NULL */
    void *context;
} nv_interrupt;

static inline natvi_status nv_check_interrupt(nv_interrupt self, natvi_error *error)
{
    const bool stop = self.wants_stop && self.wants_stop(self.context);
    return stop ? NV_FAIL(error, NATVI_STOPPED, "stopped") : NATVI_OK;
}

#endif
