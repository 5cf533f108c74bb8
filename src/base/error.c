#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

void nv_error_set(natvi_error *error, natvi_status status, const char *format, ...)
{
    natvi_error made = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(made.message, sizeof made.message, format, arguments);
    va_end(arguments);
    *error = made;
}
