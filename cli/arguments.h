/* The command line. Options go anywhere, as "--name value" or "--name=value", and "--" ends them.
 * Unlike getopt_long it takes no abbreviations, so a new option cannot break a script. */
#ifndef TENON_CLI_ARGUMENTS_H
#define TENON_CLI_ARGUMENTS_H

#include <stdbool.h>

#include "cli/outcome.h"

struct option {
    const char *name;  /* with its dashes */
    const char *value; /* what --help calls its value; NULL if it takes none */
    const char *help;
    const char *short_name; /* such as "-o", or NULL */
    bool may_repeat;
};

/* Those that every command takes. */
extern const struct option common_options[];

struct given_option {
    const struct option *option;
    const char *value;
};

struct arguments {
    struct given_option *options;
    size_t option_count;
    const char **operands;
    size_t operand_count;
};

/* Where in `words`, which ends with NULL, the first that is not an option is; else the NULL. */
size_t arguments_find_command(char *const *words);

/* Whether the word at `at` follows an option that is not a common one, and so may be its value. */
bool arguments_follows_unknown(char *const *words, size_t at);

/* Reads all the words but the one at `skip`. After a mistake it reads on, so that --json and --help
 * still count. Clear `arguments` in either case. */
enum outcome arguments_parse(struct arguments *arguments, char *const *words, size_t skip,
                             const struct option *options, json_t *result);
void arguments_clear(struct arguments *arguments);

bool arguments_have(const struct arguments *arguments, const char *name);

/* The value that an option was given for the nth time, from 0; or NULL. */
const char *arguments_value(const struct arguments *arguments, const char *name, size_t nth);

#endif
