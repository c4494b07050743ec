/* Running a compensation or a deferred action, and consuming its registration in the same unit. */
#include <stdlib.h>
#include <string.h>

#include "tm/base/crash_point.h"
#include "tm/base/report.h"
#include "tm/saga/action.h"
#include "tm/saga/driver.h"

/* A registration that stays valid while the mutex is not held. */
struct chore {
    struct registration registration;
    const struct action *action; /* NULL for a handler or row changes */
    const struct definitions *definitions;
    bool is_refused; /* row changes that conflict: only a person can help */
};

json_t *event_for_registration(enum event_kind kind, const struct registration *registration,
                               const char *detail)
{
    json_t *name = json_object_get(registration->fields, "name");
    return event_with(event_with_number(event_new(kind, NULL, detail), "of", registration->number),
                      "step", json_incref(name));
}

size_t settle_group_size(const struct run *run, const struct registration *last)
{
    const struct registration *first = last;
    while (first > run->registrations && first[-1].is_due &&
           json_is_true(json_object_get(first->fields, "joined"))) {
        first--;
    }
    return (size_t)(last - first) + 1;
}

static int find_action(struct driver *driver, const json_t *fields, const struct action **action)
{
    const struct definitions *definitions = driver->journal.definitions;
    const char *name = json_text_at(fields, "action");
    const char *hash = json_text_at(fields, "definition");
    int result = TENON_OK;

    *action = NULL;
    if (name == NULL) {
        return TENON_OK;
    }
    if (hash != NULL) {
        struct manager *manager = driver->saga->manager;
        struct workspace *workspace;
        struct link *state = NULL;
        result = workspace_acquire(manager, &workspace);
        if (result == TENON_OK) {
            result = workspace_link(workspace, manager->installation->state_resource, &state);
        }
        if (result == TENON_OK) {
            result = catalog_find(&driver->saga->catalog, state, hash, &definitions);
        }
        workspace_release(workspace);
    }
    *action =
        result == TENON_OK && definitions != NULL ? definitions_action(definitions, name) : NULL;
    return result != TENON_OK || *action != NULL
               ? result
               : fail(TENON_ELOG, "the stored definitions have no action \"%s\"", name);
}

const char *settle_missing_handler(struct driver *driver)
{
    const struct registration *last = driver->plan.settle;
    const char *missing = NULL;
    for (size_t i = settle_group_size(&driver->journal.run, last); missing == NULL && i-- > 0;) {
        const json_t *fields = (last - i)->fields;
        const char *handler = json_text_at(fields, "handler");
        const struct action *action;
        /* An action that cannot be found fails when it is tried, and says why. */
        if (find_action(driver, fields, &action) == TENON_OK && action != NULL) {
            missing = action_missing_handler(action);
        } else if (handler != NULL && !handler_exists(handler)) {
            missing = handler;
        }
    }
    return missing;
}

static enum action_result run_chore(struct chore *chore, struct unit *unit)
{
    const json_t *fields = chore->registration.fields;
    json_t *with = json_object_get(fields, "with");
    struct tenon_action call = {.unit = unit,
                                .variables = with != NULL ? variables_clone(with) : json_object(),
                                .results = json_object(),
                                .is_settling = true,
                                .definitions = chore->definitions,
                                .key = json_text_at(fields, "key"),
                                .undoes = json_text_at(fields, "undoes")};
    enum action_result result;

    if (call.variables == NULL || call.results == NULL) {
        result = action_result_of(fail_no_memory());
    } else if (chore->action != NULL) {
        result = action_run(&call, chore->action);
    } else if (json_text_at(fields, "handler") != NULL) {
        result = action_run_handler(&call, json_text_at(fields, "handler"));
    } else {
        result = action_undo_changes(&call, json_object_get(fields, "changes"));
        chore->is_refused = result == ACTION_FAILED;
    }
    json_decref(call.variables);
    json_decref(call.results);
    json_decref(call.changes);
    return result;
}

/* Whether it is still as it was when the attempt began. */
static bool is_wanted(const struct driver *driver, const struct chore *chore)
{
    const struct registration *present =
        run_find_registration(&driver->journal.run, chore->registration.number);
    return driver_owns(driver) && present != NULL &&
           present->attempts.failures == chore->registration.attempts.failures;
}

/* Ends `unit`, which may be NULL. */
static int record_success(struct driver *driver, const struct chore *chores, size_t count,
                          struct unit *unit)
{
    json_t *events = json_array();
    int result = driver_refresh(driver);
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        const struct registration *settled = &chores[i].registration;
        enum event_kind kind = settled->is_deferred ? EVENT_DELIVERED : EVENT_COMPENSATED;
        result = events_append(events, event_for_registration(kind, settled, NULL));
    }
    if (result == TENON_OK && is_wanted(driver, &chores[0])) {
        result = driver_commit(driver, unit, events);
    } else if (unit != NULL) {
        unit_roll_back(unit);
    }
    json_decref(events);
    return result;
}

/* It has to succeed in the end, so every kind of failure is tried again. */
static int record_failure(struct driver *driver, const struct chore *chore)
{
    const struct registration *failed = &chore->registration;
    int64_t pause =
        chore->is_refused ? -1 : plan_pause(chore->action, failed->attempts.failures + 1, true);
    char detail[ERROR_SIZE];
    (void)snprintf(detail, sizeof detail, "%s %.200s: %.780s",
                   failed->is_deferred ? "delivering" : "compensating",
                   json_text_at(failed->fields, "name"), tenon_last_error());

    int result = driver_refresh(driver);
    if (result != TENON_OK || !is_wanted(driver, chore)) {
        return result;
    }
    json_t *events = json_array();
    json_t *event =
        event_for_registration(pause >= 0 ? EVENT_RETRYING : EVENT_STUCK, failed, detail);
    result = events_append(
        events, pause >= 0 ? event_with_number(event, "until", saga_now() + pause) : event);
    result = result == TENON_OK ? driver_commit(driver, NULL, events) : result;
    json_decref(events);
    return result;
}

static int attempt(struct driver *driver, struct chore *chores, size_t count)
{
    bool is_http = chores[0].action != NULL && action_is_http(chores[0].action);
    struct workspace *workspace;
    struct unit unit;

    int code = workspace_acquire(driver->saga->manager, &workspace);
    if (code == TENON_OK && !is_http) {
        code = unit_begin(&unit, workspace, action_timeout_seconds(chores[0].action));
    }
    if (code != TENON_OK) {
        workspace_release(workspace);
        return code;
    }
    enum action_result result = ACTION_DONE;
    pthread_mutex_unlock(&driver->mutex);
    for (size_t i = 0; result == ACTION_DONE && i < count; i++) {
        result = run_chore(&chores[i], is_http ? NULL : &unit);
        chores[0].is_refused = chores[i].is_refused;
    }
    if (result != ACTION_DONE && !is_http) {
        unit_roll_back(&unit);
    }
    crash_point("saga.acted");
    pthread_mutex_lock(&driver->mutex);
    if (result == ACTION_DONE) {
        code = record_success(driver, chores, count, is_http ? NULL : &unit);
    }
    workspace_release(workspace);
    return result != ACTION_DONE || code < 0 ? record_failure(driver, &chores[0]) : code;
}

int settle_next(struct driver *driver)
{
    const struct registration *last = driver->plan.settle;
    size_t count = settle_group_size(&driver->journal.run, last);
    struct chore *chores = calloc(count, sizeof *chores);
    if (chores == NULL) {
        return fail_no_memory();
    }
    /* Open children commit without waiting for each other's delivery; steps do wait. */
    int result =
        driver->journal.run.workflow == NULL ? driver_await_delivery(driver, last->unit) : TENON_OK;
    json_t *events = json_incref(driver->journal.run.events); /* they own the chores' fields */
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        chores[i].registration = *(last - i);
        chores[i].definitions = driver->journal.definitions;
        result = find_action(driver, chores[i].registration.fields, &chores[i].action);
    }
    result = result == TENON_OK ? attempt(driver, chores, count) : result;
    json_decref(events);
    free(chores);
    return result;
}
