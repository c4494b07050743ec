/* What init, check, status and recover do for sagas. */
#include <stdlib.h>

#include <tx.h>

#include "cli/check.h"
#include "cli/init.h"
#include "cli/output.h"
#include "cli/saga.h"
#include "cli/text.h"
#include "tm/base/platform.h"
#include "tm/saga/sweep.h"
#include "tm/saga/view.h"

enum {
    MOST_SHOWN = 50, /* of the runs that wait, and as many of the others */
    LEASE_POLL_MS = 200
};

/* An earlier section has tried to connect, and has said so if that failed. */
static int look_if_connected(struct client *client, struct link **state)
{
    const struct installation *installation = client->installation;
    *state = NULL;
    return state_link(installation, client->links)->is_open ? saga_look(client, state) : TENON_OK;
}

/* The embedded store is made on first use, and needs no rights that a program might lack. */
enum outcome init_sagas(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct link *state = state_link(client->installation, client->links);
    const struct config *config = client->config;
    return config->log_resource >= 0 && config->workflow_file_count > 0 && state->is_open
               ? init_schema(&saga_schema, state, arguments, result)
               : OUTCOME_DONE;
}

enum outcome check_sagas(struct client *client, const struct arguments *arguments, json_t *result)
{
    char error[CONFIG_ERROR_SIZE];
    struct link *state;
    (void)arguments;

    struct definitions *definitions = definitions_load(client->config, error);
    if (definitions == NULL) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "%s", error);
    }
    for (size_t i = 0; i < definitions->workflow_count; i++) {
        member_append(result, "workflows", string_of(definitions->workflows[i].name));
    }
    for (size_t i = 0; i < definitions->warnings.count; i++) {
        check_warn(result, "%s", definitions->warnings.items[i]);
    }
    definitions_free(definitions);
    return outcome_from_core(result, look_if_connected(client, &state));
}

void check_sagas_print(const json_t *result)
{
    say_list("Workflows", json_object_get(result, "workflows"));
}

struct census {
    struct catalog catalog;
    int64_t
        left[2]; /* how many more there are to find: those that do not wait, and those that do */
    int64_t shown[2];
    bool needs_somebody; /* some run neither waits by design nor is in the hands of a process */
};

static void add_run(struct census *census, struct link *state, const struct run_row *row,
                    json_t *result)
{
    struct journal journal = {0};
    int code = journal_read(&journal, &census->catalog, state, row->id);
    json_t *view = journal_is_stored(&journal) ? view_of_run(&journal, false) : view_of_row(row);
    if (code != TENON_OK) {
        member_set(view, "detail", string_of(tenon_last_error()));
    }
    (void)json_object_del(view, "variables");
    member_append(result, "runs", view);
    journal_clear(&journal);
}

static int list_unfinished(struct census *census, struct link *state, json_t *result)
{
    struct run_list *list = allocate(sizeof *list);
    int code = TENON_OK;
    list->count = 0;
    while (
        (census->left[false] > 0 || (census->left[true] > 0 && census->shown[true] < MOST_SHOWN)) &&
        (code = runs_list_due(state, DUE_NOW, DUE_ON_DECISION, list)) == TENON_OK &&
        list->count > 0) {
        for (const struct run_row *row = list->rows; row < list->rows + list->count; row++) {
            bool waits = row->state == TENON_RUN_WAITING;
            census->left[waits]--;
            census->needs_somebody |=
                !waits && row->owner[0] == '\0' && row->due != DUE_ON_DECISION;
            if (census->shown[waits]++ < MOST_SHOWN) {
                add_run(census, state, row, result);
            }
        }
    }
    free(list);
    return code;
}

static enum outcome take_census(struct client *client, bool all_count, json_t *result)
{
    int64_t counts[TENON_RUN_NEEDS_ATTENTION + 1];
    struct census census = {0};
    struct link *state;

    int code = look_if_connected(client, &state);
    if (state == NULL || (code = runs_count_unfinished(state, counts)) != TENON_OK) {
        return outcome_from_core(result, code);
    }
    json_t *totals = json_object();
    int64_t total = 0;
    for (tenon_run_state each = TENON_RUN_RUNNING; each <= TENON_RUN_NEEDS_ATTENTION; each++) {
        member_set(totals, state_name(each), json_integer(counts[each]));
        census.left[each == TENON_RUN_WAITING] += counts[each];
        total += counts[each];
    }
    member_set(result, "run_counts", totals);
    catalog_init(&census.catalog, client->config);
    enum outcome outcome = outcome_from_core(result, list_unfinished(&census, state, result));
    catalog_clear(&census.catalog);
    bool is_unfinished = all_count ? total > 0 : census.needs_somebody;
    return outcome_worse(outcome, is_unfinished ? OUTCOME_UNFINISHED : OUTCOME_DONE);
}

enum outcome status_sagas(struct client *client, const struct arguments *arguments, json_t *result)
{
    (void)arguments;
    return take_census(client, true, result);
}

struct recovery_tally {
    json_t *result;
    enum outcome outcome;
};

static void note_run(void *context, const struct driver *driver, int code)
{
    struct recovery_tally *tally = context;
    if (code != TENON_OK) {
        tally->outcome = outcome_fail(tally->result, OUTCOME_UNFINISHED, "run '%s': %s", driver->id,
                                      tenon_last_error());
    } else if (driver->has_written && state_is_final(driver->journal.row.state)) {
        member_append(tally->result, "ended_runs", view_of_run(&driver->journal, false));
    }
}

/* An owner that still holds its lease after a whole term has renewed it, and so is alive. */
static int sweep_to_end(const struct config *config, struct recovery_tally *tally)
{
    struct sweep sweep = {.patience_ms = ENGINE_PATIENCE_MS, .on_run = note_run, .context = tally};
    int64_t limit = platform->monotonic_ms() + config->lease_ms + config->lease_ms / 2 + 1000;
    int code = saga_of_thread(&sweep.saga);
    while (code == TENON_OK && (code = sweep_due_runs(&sweep)) == TENON_OK &&
           sweep.leased_count > 0 && tally->outcome == OUTCOME_DONE &&
           platform->monotonic_ms() < limit) {
        platform->sleep_ms(LEASE_POLL_MS);
    }
    return code;
}

enum outcome recover_sagas(struct client *client, const struct arguments *arguments, json_t *result)
{
    struct recovery_tally tally = {.result = result};
    struct run_list *due = allocate(sizeof *due);
    struct link *state;
    (void)arguments;

    due->count = 0;
    int code = look_if_connected(client, &state);
    code = state != NULL ? runs_list_due(state, DUE_NOW, saga_now(), due) : code;
    bool is_connected = due->count > 0 && (code = saga_connect(client)) == TENON_OK;
    free(due);
    code = is_connected ? sweep_to_end(client->config, &tally) : code;
    tally.outcome = outcome_worse(tally.outcome, outcome_from_core(result, code));
    if (is_connected) {
        (void)tx_close();
    }
    return state != NULL ? outcome_worse(tally.outcome, take_census(client, false, result))
                         : tally.outcome;
}

void status_sagas_print(const json_t *result)
{
    static const struct column columns[] = {{"RUN", "id"},        {"WORKFLOW", "workflow"},
                                            {"STATE", "state"},   {"DUE", "due"},
                                            {"DETAIL", "detail"}, {NULL, NULL}};
    const json_t *runs = json_object_get(result, "runs");
    json_t *counts = json_object_get(result, "run_counts");
    json_int_t unshown = -(json_int_t)json_array_size(runs);

    say_each(result, "ended_runs", saga_print_run);
    say_table("Runs that have not ended", columns, runs);
    for (void *at = json_object_iter(counts); at != NULL; at = json_object_iter_next(counts, at)) {
        unshown += json_integer_value(json_object_iter_value(at));
    }
    if (unshown > 0) {
        say("There are %" JSON_INTEGER_FORMAT " more; see 'tenon runs list'.", unshown);
    }
    if (json_integer_value(json_object_get(counts, state_name(TENON_RUN_NEEDS_ATTENTION))) > 0) {
        say("For a run that needs attention, 'tenon runs show ID' says what to do.");
    }
}
