/* Values and flags that several commands share. These return TENON_OK, or TENON_EINVAL and set the
 * last error. Those that read an option leave their result alone if it is absent. */
#ifndef TENON_CLI_VALUES_H
#define TENON_CLI_VALUES_H

#include <stdint.h>

#include "cli/arguments.h"

/* As in the XML files, and in milliseconds. */
int option_duration(const struct arguments *arguments, const char *name, int64_t *ms);

int option_number(const struct arguments *arguments, const char *name, int64_t least,
                  int64_t *number);

/* Reads `purge ID` or `purge --older-than DURATION`, whose verb is the first operand. What has
 * ended before `before` is to go. `id` is NULL in the second form. */
int read_purge(const struct arguments *arguments, const char **id, int64_t *before);

#endif
