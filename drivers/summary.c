/* natvi summary */
#include "command.h"

#include <string.h>

static natvi_status read_format(const char *name, natvi_format *format, natvi_error *error)
{
    if (!name || strcmp(name, "table") == 0)
        *format = NATVI_FORMAT_TABLE;
    else if (strcmp(name, "csv") == 0)
        *format = NATVI_FORMAT_CSV;
    else if (strcmp(name, "json") == 0)
        *format = NATVI_FORMAT_JSON;
    else
        return cli_refuse(error, "--format takes table, csv or json, not \"%s\"", name);
    return NATVI_OK;
}

static natvi_status summarise(const cli_line *line, natvi_error *error)
{
    natvi_format format = NATVI_FORMAT_TABLE;
    natvi_result *result = NULL;
    natvi_status status = read_format(cli_value(line, "--format", 0), &format, error);
    if (status == NATVI_OK)
        status = natvi_result_open(line->file, &result, error);
    if (status == NATVI_OK)
        status = natvi_result_summary(result, format, stdout, error);
    if (status == NATVI_OK && format == NATVI_FORMAT_CSV) /* which has no place for them */
        cli_repeat_warnings(result);
    natvi_result_close(result);
    return status;
}

static const cli_option options[] = {
    {"--format", 0, "FORMAT", .help = "table (the default), csv or json"}, {0}};

const cli_command summary_command = {.name = "summary",
                                     .file = "OUT.h5",
                                     .help = "print a result's diagnostics and parameters",
                                     .options = options,
                                     .run = summarise};
