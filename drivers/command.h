/* The commands of the natvi program, and the command line that selects one. */
#ifndef NATVI_DRIVERS_COMMAND_H
#define NATVI_DRIVERS_COMMAND_H

#include <natvi/natvi.h>

#include <stdbool.h>

/* The same range as the input's seed. */
#define CLI_LARGEST_SEED ((INT64_C(1) << 53) - 1)

typedef struct {
    const char *name;  /* with its two dashes */
    char letter;       /* or 0 */
    const char *value; /* what the help calls its value; NULL if it takes none */
    const char *help;
    bool required, repeats;
} cli_option;

typedef struct cli_line cli_line;

typedef struct {
    const char *name;
    const char *file; /* what the help calls its file */
    bool several;     /* it takes any number of files */
    const char *help;
    const cli_option *options; /* ends with {0} */
    bool collective;           /* every rank runs it, inside MPI */
    bool stoppable;            /* signals ask it to stop, and do not kill it */
    natvi_status (*run)(const cli_line *line, natvi_error *error);
} cli_command;

extern const cli_command run_command, check_command, summary_command, export_command, draw_command,
    report_command, predict_command, compare_command;

/* Ends with NULL. */
extern const cli_command *const cli_commands[];

struct cli_line {
    const cli_command *command; /* or NULL, with `help` or `version` */
    const char *file;           /* the first */
    bool help, version;
    char **words; /* those after the command; ends with NULL */
};

/* `words` is main()'s argv. On failure, line->command is set if it was recognised. */
natvi_status cli_parse(char **words, cli_line *line, natvi_error *error);

/* The value of the option's use number `index`: empty if it takes none, NULL if there is no such
 * use. */
const char *cli_value(const cli_line *line, const char *name, int index);

/* The line's file number `index`, or NULL. */
const char *cli_file(const cli_line *line, int index);

/* The value of --format, by default the table. */
natvi_status cli_format(const cli_line *line, natvi_format *format, natvi_error *error);

/* A whole number from `least` to `most`, which is below 2^53. Leaves *number alone if the option is
 * not given. */
natvi_status cli_number(const cli_line *line, const char *name, int64_t least, int64_t most,
                        int64_t *number, natvi_error *error);

/* How usage shows an option: "-o", or "--data" for one without a letter. */
typedef struct {
    char text[32];
} cli_spelling;

cli_spelling cli_spell(const cli_option *option);

/* Fills in `error` and returns NATVI_BAD_INPUT. */
natvi_status cli_refuse(natvi_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Of one command, or with NULL of the program. */
void cli_help(const cli_command *command, FILE *stream);

/* Collective. Opens the line's input file and applies each --set. The caller closes *job, even
 * after a failure. */
natvi_status cli_open_job(const cli_line *line, natvi_job **job, natvi_error *error);

/* These print to standard error: one warning, and all of the run's. */
void cli_warn(const char *text);
void cli_repeat_warnings(const natvi_result *result);

/* Whether importance weights or chains made the stored draws. */
bool cli_is_corrected(const natvi_result *result);

#endif
