/* natvi report */
#include "command.h"

static natvi_status report(const cli_line *line, natvi_error *error)
{
    return natvi_report(line->file, cli_value(line, "--output", 0),
                        cli_value(line, "--force", 0) ? NATVI_FORCE : 0U, error);
}

static const cli_option options[] = {
    {"--output", 'o', "FILE", "where to write: a name that ends in .html", .required = true},
    {"--force", .help = "replace FILE if it exists"},
    {0}};

const cli_command report_command = {.name = "report",
                                    .file = "OUT.h5",
                                    .help = "plot a result, or a checkpoint, on one web page",
                                    .options = options,
                                    .run = report};
