/* Reasons to doubt a result, for the commands whose output has no place for them. */
#include "command.h"

#include <ctype.h>
#include <string.h>

/* It may quote users' text, which must not steer a terminal. */
void cli_warn(const char *text)
{
    fputs("warning: ", stderr);
    for (const char *at = text; *at; at++)
        fputc(iscntrl((unsigned char)*at) ? ' ' : *at, stderr);
    fputc('\n', stderr);
}

void cli_repeat_warnings(const natvi_result *result)
{
    for (int i = 0; natvi_result_warning(result, i); i++)
        cli_warn(natvi_result_warning(result, i));
}

bool cli_is_corrected(const natvi_result *result)
{
    const char *source = natvi_result_draws_from(result);
    return source && strcmp(source, "approximation") != 0;
}
