/* What an operator does. Each action runs the subcommand of the same meaning, in this process, so
 * the console can do nothing that the command would refuse. */
#include <stdlib.h>
#include <string.h>

#include "cli/audit.h"
#include "cli/output.h"
#include "cli/serve/routes.h"
#include "cli/text.h"
#include "config/suggest.h"

/* These add the words that follow the subcommand's name, and return an HTTP status. */
typedef unsigned phrasing(const struct request *request, json_t *words, json_t *result);

static void add_word(json_t *words, json_t *word)
{
    (void)json_array_append_new(words, word);
}

/* After "--", so that no text of the client's is taken for an option. */
static void add_operands(const struct request *request, const char *verb, json_t *words)
{
    add_word(words, string_of("--"));
    if (verb != NULL) {
        add_word(words, string_of(verb));
    }
    add_word(words, string_of(request_text(request, "id")));
}

static unsigned phrase_skip(const struct request *request, json_t *words, json_t *result)
{
    if (request_text(request, "step") == NULL) {
        return route_fail(result, MHD_HTTP_BAD_REQUEST,
                          "name what to skip as \"step\"; it is the run's \"failing\"");
    }
    add_operands(request, "skip", words);
    add_word(words, string_of(request_text(request, "step")));
    return MHD_HTTP_OK;
}

static unsigned phrase_signal(const struct request *request, json_t *words, json_t *result)
{
    json_t *values = json_object_get(request->input, "values");
    const json_t *node = json_object_get(request->input, "node");
    const char *name;
    json_t *value;

    if (request_text(request, "signal") == NULL || (values != NULL && !json_is_object(values)) ||
        (node != NULL && !json_is_integer(node))) {
        return route_fail(result, MHD_HTTP_BAD_REQUEST,
                          "give the name as \"signal\", any \"values\" as an object, and any "
                          "\"node\" as a number");
    }
    if (node != NULL) {
        add_word(words, string_format("--node=%" JSON_INTEGER_FORMAT, json_integer_value(node)));
    }
    add_operands(request, NULL, words);
    add_word(words, string_of(request_text(request, "signal")));
    json_object_foreach(values, name, value)
    {
        if (!json_is_string(value) || strchr(name, '=') != NULL) {
            return route_fail(result, MHD_HTTP_BAD_REQUEST,
                              "\"%.80s\" has to be a variable's name, with a string as its value",
                              name);
        }
        add_word(words, string_format("%s=%s", name, json_string_value(value)));
    }
    return MHD_HTTP_OK;
}

static unsigned phrase_resolve(const struct request *request, json_t *words, json_t *result)
{
    const char *verdict = member_text(request->input, "verdict");
    const json_t *force = json_object_get(request->input, "force");

    if ((strcmp(verdict, "commit") != 0 && strcmp(verdict, "rollback") != 0 &&
         strcmp(verdict, "forget") != 0) ||
        (force != NULL && !json_is_boolean(force))) {
        return route_fail(result, MHD_HTTP_BAD_REQUEST,
                          "\"verdict\" is commit, rollback or forget, and \"force\" true or false");
    }
    add_word(words, string_format("--%s", verdict));
    if (json_is_true(force)) {
        add_word(words, string_of("--force"));
    }
    add_operands(request, NULL, words);
    return MHD_HTTP_OK;
}

static const struct action {
    const char *name;
    const struct command *command;
    const char *verb; /* or else: */
    phrasing *phrase;
    const char *more_parameters[3];
} actions[] = {
    {"retry", &runs_command, "retry", NULL, {NULL}},
    {"cancel", &runs_command, "cancel", NULL, {NULL}},
    {"skip", &runs_command, NULL, phrase_skip, {"step"}},
    {"signal", &signal_command, NULL, phrase_signal, {"signal", "values", "node"}},
    {"resolve", &resolve_command, NULL, phrase_resolve, {"verdict", "force"}},
    {"rollback-long", &long_command, "rollback", NULL, {NULL}},
};

static const struct action *find_action(const struct request *request, json_t *result)
{
    const char *name = member_text(request->input, "action");
    struct suggestion suggestion;

    suggest_start(&suggestion, name);
    for (size_t i = 0; i < sizeof actions / sizeof *actions; i++) {
        if (strcmp(actions[i].name, name) == 0) {
            return &actions[i];
        }
        suggest_offer(&suggestion, actions[i].name);
    }
    (void)route_fail(result, MHD_HTTP_BAD_REQUEST, "unknown action \"%.80s\"; %s", name,
                     suggest_text(&suggestion));
    return NULL;
}

static unsigned phrase(const struct action *action, const struct request *request, json_t *words,
                       json_t *result)
{
    const char *const *more = action->more_parameters;
    const char *const names[] = {"action", "id", "reason", more[0], more[1], more[2], NULL};
    const char *reason = member_text(request->input, "reason");

    unsigned status = request_check_names(request, names, result);
    if (status != MHD_HTTP_OK) {
        return status;
    }
    if (request_text(request, "id") == NULL || reason[strspn(reason, " \t\r\n")] == '\0') {
        return route_fail(result, MHD_HTTP_BAD_REQUEST,
                          "an action needs an \"id\", and a \"reason\" for the record");
    }
    add_word(words, string_of(action->command->name));
    add_word(words, string_of("--json"));
    if (action->phrase != NULL) {
        return action->phrase(request, words, result);
    }
    add_operands(request, action->verb, words);
    return MHD_HTTP_OK;
}

/* A run that waits again, or is compensated, is no failure of the action: only an error is. */
static unsigned run_command_line(const struct command *command, struct client *client,
                                 const json_t *words, json_t *result)
{
    size_t count = json_array_size(words);
    const char **line = allocate((count + 1) * sizeof *line);
    struct arguments arguments;

    for (size_t i = 0; i <= count; i++) {
        line[i] = json_string_value(json_array_get(words, i));
    }
    enum outcome outcome =
        arguments_parse(&arguments, (char *const *)line, 0, command->options, result);
    outcome = outcome == OUTCOME_DONE ? command->run(client, &arguments, result) : outcome;
    arguments_clear(&arguments);
    free(line);

    if (json_array_size(json_object_get(result, "errors")) == 0) {
        return MHD_HTTP_OK;
    }
    return outcome == OUTCOME_BAD_INPUT ? MHD_HTTP_BAD_REQUEST
           : outcome == OUTCOME_REFUSED ? MHD_HTTP_CONFLICT
                                        : MHD_HTTP_SERVICE_UNAVAILABLE;
}

static void note_outcome(json_t *entry, unsigned status, const json_t *result)
{
    const json_t *error = json_array_get(json_object_get(result, "errors"), 0);
    member_set(entry, "outcome",
               string_of(status == MHD_HTTP_OK                    ? "done"
                         : status == MHD_HTTP_SERVICE_UNAVAILABLE ? "unfinished"
                                                                  : "refused"));
    member_set(entry, "detail",
               string_of(error != NULL ? json_string_value(error) : member_text(result, "state")));
    complain("%s %s from %s: %s: %s (reason: %s)", member_text(entry, "action"),
             member_text(entry, "id"), member_text(entry, "from"), member_text(entry, "outcome"),
             member_text(entry, "detail"), member_text(entry, "reason"));
}

/* The subcommand may call tx_open and tx_close, which take over the thread's usual connections. So
 * the record is finished on a new one. */
static unsigned perform(const struct action *action, const struct request *request,
                        const json_t *words, json_t *result)
{
    json_t *entry = json_deep_copy(request->input);
    struct client *client = request->client;
    struct audit_id id;
    unsigned status;

    member_set(entry, "from", string_of(request->peer));
    if (audit_begin(client, entry, &id) == TENON_OK) {
        client_disconnect(client);
        status = run_command_line(action->command, client, words, result);
        note_outcome(entry, status, result);
        if (audit_finish(client, entry, &id) != TENON_OK) {
            complain("cannot record that outcome: %s", tenon_last_error());
        }
    } else {
        status =
            route_fail(result, MHD_HTTP_SERVICE_UNAVAILABLE,
                       "nothing was done, because it cannot be recorded: %s", tenon_last_error());
    }
    json_decref(entry);
    return status;
}

unsigned post_action(const struct request *request, json_t *result)
{
    const struct action *action = find_action(request, result);
    json_t *words = json_array();

    unsigned status =
        action != NULL ? phrase(action, request, words, result) : MHD_HTTP_BAD_REQUEST;
    if (action != NULL && status == MHD_HTTP_OK) {
        status = perform(action, request, words, result);
    }
    json_decref(words);
    return status;
}
