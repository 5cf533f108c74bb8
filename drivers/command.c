/* Reading the command line. An option's value is the next word, or follows as in --format=csv or
 * -n100. Options may come before or after the file, and `--` ends them. */
#include "command.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

const cli_command *const cli_commands[] = {&run_command,     &check_command,   &summary_command,
                                           &export_command,  &draw_command,    &report_command,
                                           &predict_command, &compare_command, NULL};

natvi_status cli_refuse(natvi_error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    error->status = NATVI_BAD_INPUT;
    return NATVI_BAD_INPUT;
}

typedef struct {
    const cli_command *command;
    char **next;
    bool options_ended;
    /* What was read last: */
    const char *word;
    bool is_file;
    const cli_option *option; /* NULL if there is none of that name */
    const char *value;        /* or NULL */
} cursor;

static void match_option(cursor *at)
{
    const char *word = at->word;
    const bool spelt_out = word[1] == '-';
    const size_t length = spelt_out ? strcspn(word, "=") : 2;
    for (const cli_option *option = at->command->options; option->name; option++)
        if (spelt_out ? strlen(option->name) == length && strncmp(option->name, word, length) == 0
                      : option->letter == word[1])
            at->option = option;
    if (word[length])
        at->value = word + length + (word[length] == '=');
    else if (at->option && at->option->value && *at->next && strncmp(*at->next, "--", 2) != 0)
        at->value = *at->next++;
}

static bool advance(cursor *at)
{
    if (*at->next && !at->options_ended && strcmp(*at->next, "--") == 0) {
        at->options_ended = true;
        at->next++;
    }
    if (!*at->next)
        return false;
    at->word = *at->next++;
    at->is_file = at->options_ended || at->word[0] != '-' || !at->word[1];
    at->option = NULL;
    at->value = NULL;
    if (!at->is_file)
        match_option(at);
    return true;
}

static cursor start_of(const cli_line *line)
{
    return (cursor){.command = line->command, .next = line->words};
}

const char *cli_value(const cli_line *line, const char *name, int index)
{
    for (cursor at = start_of(line); advance(&at);)
        if (at.option && strcmp(at.option->name, name) == 0 && index-- == 0)
            return at.value ? at.value : "";
    return NULL;
}

const char *cli_file(const cli_line *line, int index)
{
    for (cursor at = start_of(line); advance(&at);)
        if (at.is_file && index-- == 0)
            return at.word;
    return NULL;
}

natvi_status cli_format(const cli_line *line, natvi_format *format, natvi_error *error)
{
    const char *name = cli_value(line, "--format", 0);
    if (!name || strcmp(name, "table") == 0)
        *format = NATVI_FORMAT_TABLE;
    else if (strcmp(name, "csv") == 0)
        *format = NATVI_FORMAT_CSV;
    else if (strcmp(name, "json") == 0)
        *format = NATVI_FORMAT_JSON;
    else
        return cli_refuse(error, "--format takes table, csv or json, not \"%s\"", name);
    return NATVI_OK;
}

natvi_status cli_number(const cli_line *line, const char *name, int64_t least, int64_t most,
                        int64_t *number, natvi_error *error)
{
    const char *text = cli_value(line, name, 0);
    if (!text)
        return NATVI_OK;
    char *end = NULL;
    const double value = strtod(text, &end); /* so that 1e4 will do, as in an input */
    if (*end || !(value >= (double)least && value <= (double)most) ||
        value != (double)(int64_t)value)
        return cli_refuse(error,
                          "%s takes a whole number from %" PRId64 " to %" PRId64 ", not \"%s\"",
                          name, least, most, text);
    *number = (int64_t)value;
    return NATVI_OK;
}

/* There are few enough commands and options for a refusal to list them all. */
static void list_choice(natvi_error *error, const char *name, const char *after)
{
    const size_t used = strlen(error->message);
    (void)snprintf(error->message + used, sizeof error->message - used, " %s%s", name, after);
}

static natvi_status refuse_option(const cursor *at, natvi_error *error)
{
    cli_refuse(error, "%s has no option %.*s; choose from", at->command->name,
               (int)strcspn(at->word, "="), at->word);
    for (const cli_option *option = at->command->options; option->name; option++)
        list_choice(error, option->name, ",");
    list_choice(error, "--help", "");
    return NATVI_BAD_INPUT;
}

static natvi_status refuse_second_file(const cursor *at, const cli_line *line, natvi_error *error)
{
    const char *command = line->command->name;
    if (line->command->collective && strchr(at->word, '='))
        return cli_refuse(error, "%s takes one file; did you mean --set %s?", command, at->word);
    return cli_refuse(error, "%s takes one file, not \"%s\" and \"%s\"; see natvi %s --help",
                      command, line->file, at->word, command);
}

static natvi_status accept_word(const cursor *at, cli_line *line, natvi_error *error)
{
    const cli_option *option = at->option;
    if (at->is_file && line->file && !line->command->several)
        return refuse_second_file(at, line, error);
    if (at->is_file) {
        line->file = line->file ? line->file : at->word;
        return NATVI_OK;
    }
    /* -force is a slip for --force, and -output for --output: it does not mean -o utput. */
    if (!option || (at->word[1] != '-' && strcmp(at->word, option->name + 1) == 0))
        return refuse_option(at, error);
    if (option->value && (!at->value || !*at->value))
        return cli_refuse(error, "%s needs a value: %s %s", option->name, option->name,
                          option->value);
    if (!option->value && at->value)
        return cli_refuse(error, "%s takes no value, so \"%s\" is not valid", option->name,
                          at->word);
    if (option->value && !option->repeats && cli_value(line, option->name, 1))
        return cli_refuse(error, "%s is given twice; keep one", option->name);
    return NATVI_OK;
}

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static natvi_status parse_options(cli_line *line, natvi_error *error)
{
    const cli_command *command = line->command;
    for (cursor at = start_of(line); advance(&at);)
        line->help = line->help || (!at.is_file && asks_for_help(at.word));
    if (line->help)
        return NATVI_OK;
    for (cursor at = start_of(line); advance(&at);)
        if (accept_word(&at, line, error) != NATVI_OK)
            return error->status;
    if (!line->file || !*line->file)
        return cli_refuse(error, "%s needs a file: natvi %s %s", command->name, command->name,
                          command->file);
    for (const cli_option *option = command->options; option->name; option++)
        if (option->required && !cli_value(line, option->name, 0))
            return cli_refuse(error, "%s needs %s %s (%s)", command->name, cli_spell(option).text,
                              option->value, option->help);
    return NATVI_OK;
}

static natvi_status find_command(const char *word, cli_line *line, natvi_error *error)
{
    for (const cli_command *const *command = cli_commands; *command; command++)
        if (strcmp((*command)->name, word) == 0) {
            line->command = *command;
            return NATVI_OK;
        }
    if (strstr(word, ".yaml") || strstr(word, ".yml"))
        return cli_refuse(error, "a command comes first; did you mean natvi run %s?", word);
    cli_refuse(error, "there is no command \"%s\"; choose from", word);
    for (const cli_command *const *command = cli_commands; *command; command++)
        list_choice(error, (*command)->name, ",");
    list_choice(error, "--help, --version", "");
    return NATVI_BAD_INPUT;
}

natvi_status cli_parse(char **words, cli_line *line, natvi_error *error)
{
    *line = (cli_line){0};
    if (!words[0] || !words[1])
        return cli_refuse(error, "give a command, as in natvi run INPUT.yaml; see natvi --help");
    line->words = words + 2;
    line->version = strcmp(words[1], "--version") == 0;
    line->help = asks_for_help(words[1]) || strcmp(words[1], "help") == 0;
    if (line->version)
        return NATVI_OK;
    if (line->help)
        return words[2] ? find_command(words[2], line, error) : NATVI_OK;
    if (find_command(words[1], line, error) != NATVI_OK)
        return error->status;
    return parse_options(line, error);
}

natvi_status cli_open_job(const cli_line *line, natvi_job **job, natvi_error *error)
{
    natvi_status status = natvi_job_open(MPI_COMM_WORLD, line->file, job, error);
    for (int i = 0; status == NATVI_OK && cli_value(line, "--set", i); i++)
        status = natvi_job_set(*job, cli_value(line, "--set", i), error);
    return status;
}
