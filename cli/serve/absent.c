/* Takes the place of the rest of this folder in a build without libmicrohttpd. */
#include "cli/command.h"

static const struct option options[] = {
    {.name = "--listen", .value = "ADDRESS:PORT", .help = "not in this build"},
    {.name = "--allow-host", .value = "NAME", .help = "not in this build", .may_repeat = true},
    {.name = NULL},
};

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    (void)client;
    (void)arguments;
    return outcome_fail(result, OUTCOME_BAD_INPUT,
                        "this build has no service or console; install libmicrohttpd-dev and "
                        "build Tenon again");
}

const struct command serve_command = {
    .name = "serve",
    .summary = "the service and web console; not in this build",
    .description = "Install libmicrohttpd-dev, and build Tenon again.\n",
    .options = options,
    .needs_no_configuration = true,
    .run = run,
};
