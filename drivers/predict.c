/* natvi predict */
#include "command.h"

#include <stdlib.h>

static natvi_status read_level(const cli_line *line, double *level, natvi_error *error)
{
    const char *text = cli_value(line, "--level", 0);
    char *end = NULL;
    *level = text ? strtod(text, &end) : 0.9;
    if (text && (*end || !(*level > 0 && *level < 1)))
        return cli_refuse(error, "--level takes a number between 0 and 1, such as 0.95, not \"%s\"",
                          text);
    return NATVI_OK;
}

static natvi_status predict(const cli_line *line, natvi_error *error)
{
    double level = 0;
    int64_t draws = 0;
    int64_t seed = 1;
    natvi_result *result = NULL;
    natvi_prediction *prediction = NULL;
    natvi_status status = read_level(line, &level, error);
    if (status == NATVI_OK)
        status = cli_number(line, "--draws", 1, INT32_MAX, &draws, error);
    if (status == NATVI_OK)
        status = cli_number(line, "--seed", 0, CLI_LARGEST_SEED, &seed, error);
    if (status == NATVI_OK)
        status = natvi_result_open(line->file, &result, error);
    if (status == NATVI_OK)
        status = natvi_result_predict(result, cli_value(line, "--data", 0), draws, (uint64_t)seed,
                                      &prediction, error);
    if (status == NATVI_OK)
        status = natvi_prediction_write(prediction, level, cli_value(line, "--output", 0),
                                        cli_value(line, "--force", 0) ? NATVI_FORCE : 0U, error);
    for (int i = 0; status == NATVI_OK && natvi_prediction_warning(prediction, i); i++)
        cli_warn(natvi_prediction_warning(prediction, i));
    natvi_prediction_close(prediction);
    natvi_result_close(result);
    return status;
}

static const cli_option options[] = {
    {"--data", 0, "NEW.csv", "the table of new rows", .required = true},
    {"--output", 'o', "FILE", "where to write: .csv for figures, or .h5 for the draws",
     .required = true},
    {"--level", 0, "LEVEL", .help = "of the intervals; the default is 0.9"},
    {"--draws", 'n', "N", .help = "use only so many of the stored draws, which is faster"},
    {"--seed", 0, "SEED", .help = "the same seed gives the same predictions; the default is 1"},
    {"--force", .help = "replace FILE if it exists"},
    {0}};

const cli_command predict_command = {.name = "predict",
                                     .file = "OUT.h5",
                                     .help = "predict a regression's response for new rows",
                                     .options = options,
                                     .run = predict};
