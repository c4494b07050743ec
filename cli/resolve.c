/* tenon resolve */
#include "cli/command.h"
#include "cli/output.h"
#include "tm/recovery/recovery.h"

static const struct option options[] = {
    {.name = "--commit", .help = "commit its prepared branches"},
    {.name = "--rollback", .help = "roll them back"},
    {.name = "--forget", .help = "drop its notes"},
    {.name = "--force", .help = "act although its log, or one of its resources, is lost"},
    {.name = NULL},
};

static const struct action {
    const char *option;
    enum resolution resolution;
    const char *done;
} actions[] = {
    {"--commit", RESOLVE_COMMIT, "committed"},
    {"--rollback", RESOLVE_ROLLBACK, "rolled-back"},
    {"--forget", RESOLVE_FORGET, "forgotten"},
};

/* NULL unless exactly one is asked for. */
static const struct action *find_action(const struct arguments *arguments)
{
    const struct action *found = NULL;
    size_t count = 0;
    for (size_t i = 0; i < sizeof actions / sizeof actions[0]; i++) {
        if (arguments_have(arguments, actions[i].option)) {
            found = &actions[i];
            count++;
        }
    }
    return count == 1 ? found : NULL;
}

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const struct action *action = find_action(arguments);
    const char *text = arguments->operands[0];
    struct txid id;

    if (action == NULL) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "give exactly one of --commit, --rollback and --forget");
    }
    if (!txid_parse(text, &id)) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "\"%s\" is not a transaction id; 'tenon status' lists them", text);
    }
    member_set(result, "id", string_of(text));
    int code = client_refuse_copy(client);
    if (code == TENON_OK) {
        code = recovery_resolve(client->installation, client->links, &id, action->resolution,
                                arguments_have(arguments, "--force"));
    }
    member_set(result, "state", string_of(code == TENON_OK ? action->done : NULL));
    if (code != TENON_OK) {
        return outcome_fail(result, outcome_of(code), "%stransaction %s: %s",
                            code == TENON_ESTATE ? "refused for " : "", text, tenon_last_error());
    }
    return OUTCOME_DONE;
}

static void print(const json_t *result)
{
    if (member_text(result, "state")[0] != '\0') {
        say("Transaction %s is %s.", member_text(result, "id"), member_text(result, "state"));
    }
}

const struct command resolve_command = {
    .name = "resolve",
    .synopsis = "ID --commit|--rollback|--forget [--force]",
    .summary = "settle one transaction as an operator",
    .description = "Settles what 'tenon recover' cannot. It never goes against a decision that\n"
                   "can be read, even with --force.\n\n"
                   "Exit status: 1 if it refuses, 3 if a branch is left, else 0.\n",
    .options = options,
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
    .print = print,
};
