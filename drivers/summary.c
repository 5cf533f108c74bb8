/* natvi summary */
#include "command.h"

static natvi_status summarise(const cli_line *line, natvi_error *error)
{
    natvi_format format = NATVI_FORMAT_TABLE;
    natvi_result *result = NULL;
    natvi_status status = cli_format(line, &format, error);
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
