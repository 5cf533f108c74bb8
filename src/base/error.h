/* Reporting failures. A function that can fail returns a status and takes the error last. */
#ifndef NATVI_BASE_ERROR_H
#define NATVI_BASE_ERROR_H

#include <natvi/status.h>

#define NV_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* Returns from the calling function if `call` fails. */
#define NV_TRY(call)                                                                               \
    do {                                                                                           \
        const natvi_status try_status = (call);                                                    \
        if (try_status != NATVI_OK)                                                                \
            return try_status;                                                                     \
    } while (0)

/* Fills in `error`, and has the value `status`: `return NV_FAIL(error, status, format, ...)`. */
#define NV_FAIL(error, status, ...) (nv_error_set((error), (status), __VA_ARGS__), (status))

/* The arguments may include error->message, which adds context to an earlier failure. */
void nv_error_set(natvi_error *error, natvi_status status, const char *format, ...) NV_PRINTF(3);

#endif
