#include "cli/help.h"

enum {
    NAME_WIDTH = 18
};

static void list_options(FILE *stream, const struct option *options)
{
    for (; options != NULL && options->name != NULL; options++) {
        bool has_short_name = options->short_name != NULL;
        char name[64];
        (void)snprintf(name, sizeof name, "%s%s%s %s", has_short_name ? options->short_name : "",
                       has_short_name ? ", " : "", options->name,
                       options->value != NULL ? options->value : "");
        (void)fprintf(stream, "  %-*s %s\n", NAME_WIDTH, name, options->help);
    }
}

void help_overview(FILE *stream, const struct command *const *commands)
{
    (void)fputs("usage: tenon COMMAND [OPTION...]\n\nCommands:\n", stream);
    for (; *commands != NULL; commands++) {
        (void)fprintf(stream, "  %-*s %s\n", NAME_WIDTH, (*commands)->name, (*commands)->summary);
    }
    (void)fputs("\nOptions:\n", stream);
    list_options(stream, common_options);
    (void)fputs("\nExit status: 0 done; 1 refused or rolled back; 2 bad usage, input or "
                "configuration;\n3 not finished. 'tenon COMMAND --help' says more.\n",
                stream);
}

void help_command(const struct command *command)
{
    bool has_synopsis = command->synopsis != NULL;
    (void)printf("usage: tenon %s%s%s\n\n%s\nOptions:\n", command->name, has_synopsis ? " " : "",
                 has_synopsis ? command->synopsis : "", command->description);
    list_options(stdout, command->options);
    list_options(stdout, common_options);
}
