/* natvi compare */
#include "command.h"

enum {
    MOST_FILES = 1000
};

static natvi_status compare(const cli_line *line, natvi_error *error)
{
    if (cli_file(line, MOST_FILES))
        return cli_refuse(error, "compare takes at most %d files", MOST_FILES);
    const char *paths[MOST_FILES];
    int count = 0;
    for (; cli_file(line, count); count++)
        paths[count] = cli_file(line, count);
    natvi_format format = NATVI_FORMAT_TABLE;
    if (cli_format(line, &format, error) != NATVI_OK)
        return error->status;
    return natvi_compare(count, paths, cli_value(line, "--data", 0), format, stdout, stderr, error);
}

static const cli_option options[] = {
    {"--format", 0, "FORMAT", .help = "table (the default), csv or json"},
    {"--data", 0, "FILE", .help = "a regression's table, if it is needed and has moved"},
    {0}};

const cli_command compare_command = {.name = "compare",
                                     .file = "A.h5 [B.h5]...",
                                     .several = true,
                                     .help = "rank results by leave-one-out cross-validation",
                                     .options = options,
                                     .run = compare};
