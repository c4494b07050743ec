#include "cli/saga.h"

#include <unistd.h>

#include <tx.h>

#include "cli/output.h"
#include "tm/base/report.h"
#include "tm/saga/view.h"

int saga_connect(const struct client *client)
{
    int code = TENON_OK;
    if (!client->is_shared) {
        saga_forgo_background();
        code = tenon_set_config(client->config->path);
    }
    int opened = code == TENON_OK ? tx_open() : TX_FAIL;
    if (opened == TX_OK) {
        return TENON_OK;
    }
    return opened == TX_FAIL ? TENON_ECONFIG : TENON_ERESOURCE;
}

static enum outcome outcome_of_state(tenon_run_state state)
{
    if (state == TENON_RUN_COMPLETED) {
        return OUTCOME_DONE;
    }
    return state == TENON_RUN_COMPENSATED ? OUTCOME_REFUSED : OUTCOME_UNFINISHED;
}

static void show_progress(void *context, const json_t *event)
{
    const char *detail = member_text(event, "detail");
    (void)context;
    say("  %-12s %s", member_text(event, "event"),
        *detail != '\0' ? detail : member_text(event, "step"));
    (void)fflush(stdout);
}

enum outcome saga_request(struct client *client, const struct arguments *arguments, const char *id,
                          run_request *request, json_t *result)
{
    struct driver driver;
    enum outcome outcome = outcome_from_core(result, saga_connect(client));
    if (outcome != OUTCOME_DONE) {
        return outcome;
    }
    outcome = outcome_from_core(result, engine_open(&driver, id));
    if (outcome == OUTCOME_DONE) {
        if (isatty(STDOUT_FILENO) && !arguments_have(arguments, "--json")) {
            driver.on_event = show_progress;
        }
        outcome = outcome_from_core(result, request(&driver, arguments));
        if (outcome == OUTCOME_DONE) {
            (void)json_object_update_new(result, view_of_run(&driver.journal, true));
            outcome = outcome_of_state(driver.journal.row.state);
        } else if (driver.has_written) {
            member_set(result, "id", string_of(driver.id));
        }
        driver_finish(&driver);
    }
    (void)tx_close();
    return outcome;
}

void saga_print_run(const json_t *result)
{
    const char *id = member_text(result, "id");
    const char *state = member_text(result, "state");
    const char *detail = member_text(result, "detail");
    const char *failing = member_text(result, "failing");
    if (*state != '\0') {
        say("Run %s: %s%s%s", id, state, *detail != '\0' ? "; " : "", detail);
    } else if (*id != '\0') {
        say("Run %s: see 'tenon runs show %s'", id, id);
    }
    if (strcmp(state, state_name(TENON_RUN_NEEDS_ATTENTION)) == 0) {
        say("Remove the cause and use 'tenon runs retry %s', or do its work by hand and use "
            "'tenon runs skip %s %s'.",
            id, id, failing);
    } else if (*member_text(result, "due") != '\0') {
        say("%s is due again at %s.", *failing != '\0' ? failing : "It",
            member_text(result, "due"));
    }
}

int saga_look(struct client *client, struct link **state)
{
    return tables_open(client->installation, client->links, false, state);
}

int saga_read(struct client *client, struct catalog *catalog, const char *id,
              struct journal *journal)
{
    struct link *state = NULL;
    int code = engine_check_id(id);
    code = code == TENON_OK ? saga_look(client, &state) : code;
    if (state != NULL) {
        code = journal_read(journal, catalog, state, id);
    }
    return code != TENON_OK || journal_is_stored(journal)
               ? code
               : fail(TENON_EINVAL, "there is no run called '%s'", id);
}
