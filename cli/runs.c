/* tenon runs */
#include <stdlib.h>

#include <tx.h>

#include "cli/output.h"
#include "cli/saga.h"
#include "cli/text.h"
#include "cli/values.h"
#include "config/suggest.h"
#include "tm/saga/sweep.h"
#include "tm/saga/view.h"

enum {
    DEFAULT_LIMIT = 100
};

static const struct option options[] = {
    {.name = "--state", .value = "STATE", .help = "list: only runs in this state"},
    {.name = "--workflow", .value = "NAME", .help = "list: only runs of this workflow"},
    {.name = "--after", .value = "ID", .help = "list: start after this id"},
    {.name = "--limit", .value = "NUMBER", .help = "list: at most this many; 100 by default"},
    {.name = "--older-than",
     .value = "DURATION",
     .help = "purge: all that ended this long ago, such as 30d"},
    {.name = NULL},
};

static int list_rows(struct link *state, const struct arguments *arguments, size_t limit,
                     json_t *result)
{
    struct run_list *list = allocate(sizeof *list);
    const char *after = arguments_value(arguments, "--after", 0);
    json_t *runs = member_array(result, "runs");
    int code;

    list->count = 1;
    (void)snprintf(list->rows[0].id, RUN_ID_SIZE, "%s", after != NULL ? after : "");
    do {
        code = runs_list(state, arguments_value(arguments, "--workflow", 0),
                         arguments_value(arguments, "--state", 0), list);
        for (size_t i = 0; i < list->count && json_array_size(runs) <= limit; i++) {
            (void)json_array_append_new(runs, view_of_row(&list->rows[i]));
        }
    } while (code == TENON_OK && list->count > 0 && json_array_size(runs) <= limit);
    if (json_array_remove(runs, limit) == 0) {
        member_set(result, "next", string_of(member_text(json_array_get(runs, limit - 1), "id")));
    }
    free(list);
    return code;
}

static enum outcome list(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *wanted = arguments_value(arguments, "--state", 0);
    int64_t limit = DEFAULT_LIMIT;
    tenon_run_state parsed;
    struct link *state;

    if (option_number(arguments, "--limit", 1, &limit) != TENON_OK) {
        return outcome_from_core(result, TENON_EINVAL);
    }
    if (wanted != NULL && !state_parse(wanted, &parsed)) {
        struct suggestion suggestion;
        suggest_start(&suggestion, wanted);
        for (parsed = TENON_RUN_COMPLETED; parsed <= TENON_RUN_NEEDS_ATTENTION; parsed++) {
            suggest_offer(&suggestion, state_name(parsed));
        }
        return outcome_fail(result, OUTCOME_BAD_INPUT, "there is no state \"%s\"; %s", wanted,
                            suggest_text(&suggestion));
    }
    int code = saga_look(client, &state);
    if (code == TENON_OK) {
        (void)member_array(result, "runs");
        member_set(result, "next", json_null());
    }
    return outcome_from_core(
        result, state != NULL ? list_rows(state, arguments, (size_t)limit, result) : code);
}

static enum outcome show(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct catalog catalog;
    struct journal journal = {0};
    catalog_init(&catalog, client->config);
    int code = saga_read(client, &catalog, arguments->operands[1], &journal);
    if (code == TENON_OK) {
        (void)json_object_update_new(result, view_of_run(&journal, true));
    }
    journal_clear(&journal);
    catalog_clear(&catalog);
    return outcome_from_core(result, code);
}

static int operate(struct driver *driver, const struct arguments *arguments)
{
    const char *verb = arguments->operands[0];
    if (strcmp(verb, "cancel") == 0) {
        return engine_cancel(driver);
    }
    return strcmp(verb, "retry") == 0 ? engine_retry(driver)
                                      : engine_skip(driver, arguments->operands[2]);
}

/* The operator asked for compensation, or for it to go on, so its end is no failure here. */
static enum outcome change(struct client *client, const struct arguments *arguments, json_t *result)
{
    enum outcome outcome = saga_request(client, arguments, arguments->operands[1], operate, result);
    bool is_undone = strcmp(member_text(result, "state"), state_name(TENON_RUN_COMPENSATED)) == 0;
    return is_undone ? OUTCOME_DONE : outcome;
}

static enum outcome purge(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *id;
    int64_t before;
    int64_t count = 0;
    struct saga *saga;

    int code = read_purge(arguments, &id, &before);
    code = code == TENON_OK && id != NULL ? engine_check_id(id) : code;
    code = code == TENON_OK ? saga_connect(client) : code;
    if (code != TENON_OK) {
        return outcome_from_core(result, code);
    }
    code = saga_of_thread(&saga);
    if (code == TENON_OK) {
        code = sweep_finished_runs(saga, id, before, &count);
    }
    enum outcome outcome = outcome_from_core(result, code);
    member_set(result, "purged", json_integer(count));
    (void)tx_close();
    return outcome;
}

static const struct {
    const char *name;
    const char *operands;
    size_t least, most; /* of those */
    enum outcome (*run)(struct client *client, const struct arguments *arguments, json_t *result);
} verbs[] = {
    {"list", "[--state STATE] [--workflow NAME] [--after ID] [--limit NUMBER]", 0, 0, list},
    {"show", "ID", 1, 1, show},
    {"cancel", "ID", 1, 1, change},
    {"retry", "ID", 1, 1, change},
    {"skip", "ID STEP ('tenon runs show ID' gives the STEP)", 2, 2, change},
    {"purge", "ID | --older-than DURATION", 0, 1, purge},
};

static enum outcome run(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *verb = arguments->operand_count > 0 ? arguments->operands[0] : "list";
    size_t count = arguments->operand_count > 0 ? arguments->operand_count - 1 : 0;
    struct suggestion suggestion;
    size_t at = 0;

    suggest_start(&suggestion, verb);
    for (; strcmp(verbs[at].name, verb) != 0; at++) {
        suggest_offer(&suggestion, verbs[at].name);
        if (at + 1 == sizeof verbs / sizeof *verbs) {
            return outcome_fail(result, OUTCOME_BAD_INPUT, "unknown command \"runs %s\"; %s", verb,
                                suggest_text(&suggestion));
        }
    }
    if (count < verbs[at].least || count > verbs[at].most) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "usage: tenon runs %s %s", verb,
                            verbs[at].operands);
    }
    /* Above all, a filter that purge ignored would delete too much. */
    for (const struct option *option = options; option->name != NULL; option++) {
        if (arguments_have(arguments, option->name) &&
            strncmp(option->help, verb, strlen(verb)) != 0) {
            return outcome_fail(result, OUTCOME_BAD_INPUT, "'tenon runs %s' does not take %s", verb,
                                option->name);
        }
    }
    enum outcome outcome = verbs[at].run(client, arguments, result);
    if (verbs[at].run == change && !arguments_have(arguments, "--json")) {
        (void)json_object_del(result, "history");
    }
    return outcome;
}

static void print_history(const json_t *result)
{
    static const struct column columns[] = {
        {"TIME", "time"}, {"EVENT", "event"}, {"STEP", "step"}, {"DETAIL", "detail"}, {NULL, NULL}};
    const char *name;
    json_t *value;
    json_object_foreach(json_object_get(result, "variables"), name, value)
    {
        char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT);
        say("  :%s = %s", name, text);
        free(text);
    }
    say_table(NULL, columns, json_object_get(result, "history"));
}

static void print(const json_t *result)
{
    static const struct column columns[] = {{"RUN", "id"},          {"WORKFLOW", "workflow"},
                                            {"STATE", "state"},     {"STARTED", "started"},
                                            {"UPDATED", "updated"}, {NULL, NULL}};
    const json_t *runs = json_object_get(result, "runs");
    const json_t *purged = json_object_get(result, "purged");

    saga_print_run(result);
    if (json_object_get(result, "history") != NULL) {
        print_history(result);
    }
    say_table(NULL, columns, runs);
    if (runs != NULL && json_array_size(runs) == 0) {
        say("No runs.");
    }
    if (*member_text(result, "next") != '\0') {
        say("There are more: use --after %s", member_text(result, "next"));
    }
    if (purged != NULL) {
        say("Runs purged: %" JSON_INTEGER_FORMAT, json_integer_value(purged));
    }
}

const struct command runs_command = {
    .name = "runs",
    .synopsis = "[list | show ID | cancel ID | retry ID | skip ID STEP | purge [ID]]",
    .summary = "list, show, cancel, retry, skip and purge runs of workflows",
    .description =
        "  list    runs in order of id\n"
        "  show    a run's variables and history\n"
        "  cancel  compensates a run that has not completed\n"
        "  retry   tries again now, with a fresh count of attempts\n"
        "  skip    gives up on STEP's compensation if that is what fails now, and goes on;\n"
        "          'show' gives the STEP\n"
        "  purge   deletes runs that have ended; their ids can then run again\n\n"
        "Exit status: 1 if it is refused; 3 if the run has not ended after cancel, retry "
        "or skip.\n",
    .options = options,
    .most_operands = 3,
    .run = run,
    .print = print,
};
