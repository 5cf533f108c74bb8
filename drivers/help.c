/* The text of --help, made from the tables of commands and options. */
#include "command.h"

enum {
    HELP_COLUMN = 24
};

static void describe_program(FILE *stream)
{
    fputs("natvi: natural-gradient variational inference over MPI\n\n"
          "Usage: natvi COMMAND FILE [OPTION]...\n"
          "       natvi COMMAND --help\n"
          "       natvi --version\n\n"
          "Commands:\n",
          stream);
    for (const cli_command *const *command = cli_commands; *command; command++)
        fprintf(stream, "  %-9s%s\n", (*command)->name, (*command)->help);
    fputs("\nTo use several ranks: mpirun -np 4 natvi run INPUT.yaml\n\n"
          "Exit codes:\n"
          "  0   success\n"
          "  1   system failure: disk or memory\n"
          "  2   bad input\n"
          "  3   not converged; the results are written, and marked\n"
          "  4   numerical failure\n"
          "  75  stopped by the time limit, a signal or the stop file; continue with --resume\n",
          stream);
}

cli_spelling cli_spell(const cli_option *option)
{
    cli_spelling spelling = {{'-', option->letter}};
    if (!option->letter)
        (void)snprintf(spelling.text, sizeof spelling.text, "%s", option->name);
    return spelling;
}

static void describe_option(const cli_option *option, FILE *stream)
{
    int width =
        option->letter ? fprintf(stream, "  -%c, ", option->letter) : fprintf(stream, "      ");
    width += fprintf(stream, "%s %s", option->name, option->value ? option->value : "");
    fprintf(stream, "%*s%s\n", HELP_COLUMN - width, "", option->help);
}

static void describe_command(const cli_command *command, FILE *stream)
{
    fprintf(stream, "natvi %s: %s\n\nUsage: natvi %s %s", command->name, command->help,
            command->name, command->file);
    for (const cli_option *option = command->options; option->name; option++)
        if (option->required)
            fprintf(stream, " %s %s", cli_spell(option).text, option->value);
    fputs(" [OPTION]...\n\nOptions:\n", stream);
    for (const cli_option *option = command->options; option->name; option++)
        describe_option(option, stream);
    describe_option(&(cli_option){.name = "--help", .letter = 'h', .help = "show this"}, stream);
}

void cli_help(const cli_command *command, FILE *stream)
{
    if (command)
        describe_command(command, stream);
    else
        describe_program(stream);
}
