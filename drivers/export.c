/* natvi export */
#include "command.h"

static natvi_status export_draws(const cli_line *line, natvi_error *error)
{
    natvi_result *result = NULL;
    natvi_status status = natvi_result_open(line->file, &result, error);
    if (status == NATVI_OK)
        status = natvi_result_export(result, cli_value(line, "--output", 0),
                                     cli_value(line, "--force", 0) ? NATVI_FORCE : 0U, error);
    if (status == NATVI_OK && !cli_is_corrected(result))
        fputs("note: these draws are uncorrected: the run stored them straight from the "
              "approximation, without importance weights or Markov chains\n",
              stderr);
    if (status == NATVI_OK)
        cli_repeat_warnings(result);
    natvi_result_close(result);
    return status;
}

static const cli_option options[] = {
    {"--output", 'o', "FILE", "where to write: a name that ends in .csv", .required = true},
    {"--force", .help = "replace FILE if it exists"},
    {0}};

const cli_command export_command = {.name = "export",
                                    .file = "OUT.h5",
                                    .help = "write a result's stored, corrected draws as CSV",
                                    .options = options,
                                    .run = export_draws};
