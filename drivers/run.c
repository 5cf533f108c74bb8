/* natvi run */
#include "command.h"
#include "progress.h"
#include "signals.h"

static natvi_status run(const cli_line *line, natvi_error *error)
{
    const unsigned flags = (cli_value(line, "--resume", 0) ? NATVI_RESUME : 0U) |
                           (cli_value(line, "--force", 0) ? NATVI_FORCE : 0U);
    if (flags == (NATVI_RESUME | NATVI_FORCE))
        return cli_refuse(error, "--resume continues a run and --force starts afresh; keep one");
    progress display = progress_begin(cli_value(line, "--quiet", 0) != NULL);
    natvi_job *job = NULL;
    natvi_status status = cli_open_job(line, &job, error);
    if (status == NATVI_OK) {
        natvi_job_listen(job, progress_show, &display);
        signals_forward_to(job);
        status = natvi_job_run(job, cli_value(line, "--output", 0), flags, error);
        signals_forward_to(NULL);
        progress_erase(&display);
    }
    natvi_job_close(job);
    return status;
}

static const cli_option options[] = {
    {"--output", 'o', "OUT.h5", .help = "where to write, in place of output.file"},
    {"--set", 0, "KEY=VALUE", "override a key, as in --set fit.samples=32", .repeats = true},
    {"--resume", .help = "continue from the checkpoint, if there is one"},
    {"--force", .help = "start afresh, and replace any result or checkpoint"},
    {"--quiet", 'q', .help = "show only warnings and errors"},
    {0}};

const cli_command run_command = {.name = "run",
                                 .file = "INPUT.yaml",
                                 .help = "fit a model and write its posterior",
                                 .options = options,
                                 .collective = true,
                                 .stoppable = true,
                                 .run = run};
