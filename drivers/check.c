/* natvi check */
#include "command.h"
#include "progress.h"

#include <limits.h>

static natvi_status check(const cli_line *line, natvi_error *error)
{
    int64_t ranks = 0;
    progress display = progress_begin(false);
    natvi_job *job = NULL;
    natvi_status status = cli_number(line, "--ranks", 1, INT_MAX, &ranks, error);
    if (status == NATVI_OK)
        status = cli_open_job(line, &job, error);
    if (status == NATVI_OK) {
        natvi_job_listen(job, progress_show, &display);
        status = natvi_job_check(job, (int)ranks, stdout, error);
        progress_erase(&display);
    }
    natvi_job_close(job);
    return status;
}

static const cli_option options[] = {
    {"--ranks", 0, "N", .help = "predict for N ranks, without starting them"},
    {"--set", 0, "KEY=VALUE", "override a key, as for natvi run", .repeats = true},
    {0}};

const cli_command check_command = {.name = "check",
                                   .file = "INPUT.yaml",
                                   .help = "validate an input, and show the layout and memory",
                                   .options = options,
                                   .collective = true,
                                   .run = check};
