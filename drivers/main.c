/* The natvi program. Only rank 0 prints, and the status is the exit code. */
#include "command.h"
#include "signals.h"
#include "startup.h"

#include <errno.h>
#include <string.h>

static natvi_status act(const cli_line *line, natvi_error *error)
{
    if (line->version)
        printf("natvi %s\n", natvi_version());
    else if (line->help || !line->command)
        cli_help(line->command, stdout);
    else
        return line->command->run(line, error);
    return NATVI_OK;
}

static natvi_status report(natvi_status status, const natvi_error *error)
{
    errno = 0;
    const bool written = fflush(stdout) == 0 && !ferror(stdout);
    if (status != NATVI_OK) {
        fprintf(stderr, "natvi: %s\n", error->message);
        return status;
    }
    if (written)
        return NATVI_OK;
    fprintf(stderr, "natvi: cannot write to standard output: %s\n", strerror(errno ? errno : EIO));
    return NATVI_SYSTEM_FAILURE;
}

/* Launched ranks meet in MPI even to report a usage error: the launcher kills them all when one
 * fails, and rank 0 might not have printed yet. */
static bool needs_mpi(const cli_line *line, natvi_status parsed)
{
    if (line->help || line->version || (line->command && !line->command->collective))
        return false;
    return parsed == NATVI_OK || startup_launched_rank() >= 0;
}

int main(int argc, char **argv)
{
    (void)argc;
    cli_line line;
    natvi_error error = {0};
    natvi_status status = cli_parse(argv, &line, &error);
    if (line.command && line.command->stoppable)
        signals_catch_stops();
    signals_survive_failed_writes();
    startup_limit_blas_threads();

    const bool together = needs_mpi(&line, status);
    const bool leader = (together ? startup_mpi() : startup_launched_rank()) <= 0;
    if (!together && !leader)
        return 0;
    if (status == NATVI_OK)
        status = act(&line, &error);
    int code = leader ? (int)report(status, &error) : 0;
    if (together) {
        MPI_Bcast(&code, 1, MPI_INT, 0, MPI_COMM_WORLD);
        MPI_Finalize();
    }
    return code;
}
