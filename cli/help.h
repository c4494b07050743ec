/* What --help prints. */
#ifndef TENON_CLI_HELP_H
#define TENON_CLI_HELP_H

#include <stdio.h>

#include "cli/command.h"

/* `commands` ends with NULL. */
void help_overview(FILE *stream, const struct command *const *commands);
void help_command(const struct command *command);

#endif
