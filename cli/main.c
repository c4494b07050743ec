/* The tenon command: finds the subcommand, runs it and shows its result. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/help.h"
#include "cli/output.h"
#include "cli/text.h"
#include "config/suggest.h"

/* In the order of --help, one to a line. */
/* clang-format off */
static const struct command *const commands[] = {
    &init_command,
    &check_command,
    &status_command,
    &recover_command,
    &log_command,
    &resolve_command,
    &run_command,
    &signal_command,
    &runs_command,
    &graph_command,
    &checkout_command,
    &edit_command,
    &checkin_command,
    &long_command,
    &serve_command,
    NULL,
};
/* clang-format on */

static const struct command *find_command(const char *name)
{
    const struct command *const *command = commands;
    while (*command != NULL && strcmp((*command)->name, name) != 0) {
        command++;
    }
    return *command;
}

static enum outcome fail_as_unknown(const char *name, json_t *result)
{
    struct suggestion suggestion;
    suggest_start(&suggestion, name);
    for (const struct command *const *command = commands; *command != NULL; command++) {
        suggest_offer(&suggestion, (*command)->name);
    }
    (void)json_object_clear(result); /* its options could not be known either */
    return outcome_fail(result, OUTCOME_BAD_INPUT, "unknown command \"%s\"; %s", name,
                        suggest_text(&suggestion));
}

/* The later ones may be about the options of a command that was not recognised. */
static enum outcome keep_first_error(json_t *result)
{
    json_t *errors = member_array(result, "errors");
    while (json_array_size(errors) > 1) {
        (void)json_array_remove(errors, 1);
    }
    return OUTCOME_BAD_INPUT;
}

static enum outcome run(const struct command *command, const struct arguments *arguments,
                        json_t *result)
{
    struct client *client = NULL;
    enum outcome outcome = OUTCOME_DONE;

    if (arguments->operand_count > command->most_operands) {
        return outcome_fail(result, OUTCOME_BAD_INPUT,
                            "unexpected argument \"%s\"; see 'tenon %s --help'",
                            arguments->operands[command->most_operands], command->name);
    }
    if (arguments->operand_count < command->least_operands) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "an argument is missing; usage: tenon %s %s",
                            command->name, command->synopsis);
    }
    if (!command->needs_no_configuration) {
        const char *path = arguments_value(arguments, "--config", 0);
        outcome = outcome_from_core(result, client_open(path, &client));
    }
    if (outcome == OUTCOME_DONE) {
        outcome = command->run(client, arguments, result);
        if (command->print != NULL && !arguments_have(arguments, "--json")) {
            command->print(result);
        }
    }
    client_close(client);
    return outcome;
}

static void print_error(const json_t *message)
{
    complain("%s", json_string_value(message));
}

static enum outcome show_help(const struct command *command)
{
    if (command != NULL) {
        help_command(command);
    } else {
        help_overview(stdout, commands);
    }
    return OUTCOME_DONE;
}

static enum outcome dispatch(char *const *words, struct arguments *arguments, json_t *result)
{
    size_t at = arguments_find_command(words);
    const char *name = words[at];
    const struct command *command = name != NULL ? find_command(name) : NULL;
    enum outcome outcome =
        arguments_parse(arguments, words, at, command != NULL ? command->options : NULL, result);

    if (name != NULL && strcmp(name, "help") == 0) {
        return show_help(arguments->operand_count > 0 ? find_command(arguments->operands[0])
                                                      : NULL);
    }
    if (name != NULL && command == NULL) {
        /* In "-c FILE status" the mistake is the option, which has been reported. */
        bool is_value = outcome != OUTCOME_DONE && arguments_follows_unknown(words, at) &&
                        words[at + 1] != NULL && find_command(words[at + 1]) != NULL;
        outcome = is_value ? keep_first_error(result) : fail_as_unknown(name, result);
    } else if (arguments_have(arguments, "--help")) {
        return show_help(command);
    } else if (arguments_have(arguments, "--version")) {
        say("tenon %s", tenon_version());
        return OUTCOME_DONE;
    } else if (outcome == OUTCOME_DONE && command == NULL) {
        help_overview(stderr, commands);
        outcome = outcome_fail(result, OUTCOME_BAD_INPUT, "no command was given");
    } else if (outcome == OUTCOME_DONE) {
        outcome = run(command, arguments, result);
    }
    if (arguments_have(arguments, "--json")) {
        (void)member_array(result, "errors");
        say_json(result);
    }
    say_each(result, "errors", print_error);
    return outcome;
}

/* Warnings are for `check` to list, and `recover` says for itself what it did. */
static void show_grave_message(void *context, tenon_log_level level, const char *message)
{
    (void)context;
    if (level == TENON_LOG_ERROR) {
        complain("%s", message);
    }
}

int main(int count, char **words)
{
    struct arguments arguments;

    json_set_alloc_funcs(allocate, free);
    tenon_set_log_handler(show_grave_message, NULL);
    json_t *result = json_object();
    enum outcome outcome = dispatch(count > 0 ? words + 1 : words, &arguments, result);
    arguments_clear(&arguments);
    json_decref(result);

    if (fflush(stdout) != 0 || ferror(stdout)) {
        complain("cannot write the output: %s", strerror(errno));
        outcome = outcome_worse(outcome, OUTCOME_UNFINISHED);
    }
    return (int)outcome;
}
