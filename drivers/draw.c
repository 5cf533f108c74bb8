/* natvi draw */
#include "command.h"

/* A fitted distribution's draws are new data, and have nothing to be corrected towards. */
static void print_caveats(const natvi_result *result)
{
    if (natvi_result_draws_from(result))
        fprintf(
            stderr,
            "note: these are uncorrected draws from the approximation; `natvi export` gives %s\n",
            cli_is_corrected(result) ? "the run's corrected draws"
                                     : "corrected draws, but this run made none");
    cli_repeat_warnings(result);
}

static natvi_status draw(const cli_line *line, natvi_error *error)
{
    int64_t count = 0;
    int64_t seed = 1;
    const char *library = cli_value(line, "--library", 0);
    const char *data = cli_value(line, "--data", 0);
    if (data && !library)
        return cli_refuse(error, "--data is for a Stan program, and needs --library too");
    natvi_result *result = NULL;
    natvi_status status = cli_number(line, "--draws", 1, INT32_MAX, &count, error);
    if (status == NATVI_OK)
        status = cli_number(line, "--seed", 0, CLI_LARGEST_SEED, &seed, error);
    if (status == NATVI_OK)
        status = natvi_result_open(line->file, &result, error);
    if (status == NATVI_OK && library)
        status = natvi_result_load_stan(result, library, data, error);
    if (status == NATVI_OK)
        status = natvi_result_draw(result, count, (uint64_t)seed, cli_value(line, "--output", 0),
                                   cli_value(line, "--force", 0) ? NATVI_FORCE : 0U, error);
    if (status == NATVI_OK)
        print_caveats(result);
    natvi_result_close(result);
    return status;
}

static const cli_option options[] = {
    {"--draws", 'n', "N", "how many draws to make", .required = true},
    {"--output", 'o', "FILE", "where to write: a name that ends in .h5 or .csv", .required = true},
    {"--seed", 0, "SEED", .help = "the same seed gives the same draws; the default is 1"},
    {"--library", 0, "FILE", .help = "for a Stan program: its library, whose code will run"},
    {"--data", 0, "FILE", .help = "for a Stan program: its data, if they have moved"},
    {"--force", .help = "replace FILE if it exists"},
    {0}};

const cli_command draw_command = {.name = "draw",
                                  .file = "OUT.h5",
                                  .help =
                                      "make new, uncorrected draws from a result's approximation",
                                  .options = options,
                                  .run = draw};
