/* A subcommand is one file that defines a `struct command`, and one row of the table in main.c.
 *
 * `run` puts what it finds into a JSON object, and `print` shows that object to people. So --json
 * and the text never disagree, and a command does nothing to support either. */
#ifndef TENON_CLI_COMMAND_H
#define TENON_CLI_COMMAND_H

#include "cli/arguments.h"
#include "cli/client.h"
#include "cli/outcome.h"

struct command {
    const char *name;
    const char *synopsis;         /* what follows the name, or NULL */
    const char *summary;          /* one line */
    const char *description;      /* for --help; ends with a newline */
    const struct option *options; /* ends with a NULL name; may be NULL */
    size_t least_operands;
    size_t most_operands;
    bool needs_no_configuration; /* `client` is then NULL */
    enum outcome (*run)(struct client *client, const struct arguments *arguments, json_t *result);
    /* May be NULL. It is called after a failure too, when `result` can lack any member. */
    void (*print)(const json_t *result);
};

extern const struct command check_command;
extern const struct command checkin_command;
extern const struct command checkout_command;
extern const struct command edit_command;
extern const struct command graph_command;
extern const struct command init_command;
extern const struct command log_command;
extern const struct command long_command;
extern const struct command recover_command;
extern const struct command resolve_command;
extern const struct command run_command;
extern const struct command runs_command;
extern const struct command serve_command;
extern const struct command signal_command;
extern const struct command status_command;

#endif
