#include "tm/saga/driver.h"

#include <string.h>

#include "tm/base/crash_point.h"
#include "tm/base/report.h"
#include "tm/saga/action.h"
#include "tm/saga/peers.h"

void driver_init(struct driver *driver, struct saga *saga, const char *id)
{
    *driver = (struct driver){.saga = saga, .is_stale = true};
    (void)snprintf(driver->id, sizeof driver->id, "%s", id);
    pthread_mutex_init(&driver->mutex, NULL);
}

void driver_finish(struct driver *driver)
{
    if (driver->owner.text[0] != '\0') {
        store_release(owner_store(driver->saga->manager->installation), &driver->claim);
    }
    journal_clear(&driver->journal);
    json_decref(driver->birth.event);
    pthread_mutex_destroy(&driver->mutex);
}

static int be_born(struct driver *driver)
{
    struct journal *journal = &driver->journal;
    journal_clear(journal);
    journal->definitions = driver->birth.definitions;
    int result = run_init(&journal->run, driver->id, driver->birth.workflow);
    return result == TENON_OK ? run_replay(&journal->run, json_incref(driver->birth.event))
                              : result;
}

int driver_conceive(struct driver *driver, json_t *started, const struct definitions *definitions,
                    const struct workflow *workflow)
{
    driver->birth.event = event_with_number(started, "time", saga_now());
    driver->birth.definitions = definitions;
    driver->birth.workflow = workflow;
    int result = driver->birth.event != NULL ? be_born(driver) : fail_no_memory();
    driver->is_stale = result != TENON_OK;
    return result;
}

static int read_run(struct driver *driver)
{
    struct manager *manager = driver->saga->manager;
    struct workspace *workspace;
    struct link *state = NULL;

    journal_clear(&driver->journal);
    int result = workspace_acquire(manager, &workspace);
    if (result == TENON_OK) {
        /* Once definitions are stored there is no need to ask whether the tables exist. */
        result = tables_open(manager->installation, workspace->links,
                             catalog_has_stored(&driver->saga->catalog), &state);
    }
    if (state != NULL) {
        result = journal_read(&driver->journal, &driver->saga->catalog, state, driver->id);
    }
    workspace_release(workspace);
    if (result != TENON_OK || journal_is_stored(&driver->journal)) {
        return result;
    }
    /* One that was stored and is gone has been purged, and must not begin again. */
    return driver->birth.event != NULL && !driver->has_written
               ? be_born(driver)
               : fail(TENON_EINVAL, "there is no run called '%s'", driver->id);
}

int driver_refresh(struct driver *driver)
{
    int result = driver->is_stale ? read_run(driver) : TENON_OK;
    if (result == TENON_OK) {
        result = plan_next(&driver->journal.run, saga_now(), &driver->plan);
    }
    driver->is_stale = result != TENON_OK;
    return result;
}

bool driver_owns(const struct driver *driver)
{
    const char *owner = driver->journal.row.owner;
    return !journal_is_stored(&driver->journal) ||
           (*owner != '\0' && strcmp(owner, driver->owner.text) == 0);
}

static const char *node_missing_handler(const struct workflow *workflow, const struct node *node)
{
    const char *name = NULL;
    for (size_t i = node->index; name == NULL && i < node->end; i++) {
        const struct action *action = workflow->nodes[i]->action;
        name = action != NULL ? action_missing_handler(action) : NULL;
    }
    return name;
}

bool driver_can_begin(const struct driver *driver, const struct node *node)
{
    const struct run *run = &driver->journal.run;
    return driver->plan.is_ready[node->index] && run->due_count == 0 &&
           node_missing_handler(run->workflow, node) == NULL;
}

/* If nothing can be done for want of a handler, `missing` names one. */
static bool find_work(struct driver *driver, const char **missing)
{
    const struct run *run = &driver->journal.run;
    *missing = NULL;
    if (driver->has_given_up || driver->saga->is_stopping) {
        return false;
    }
    if (driver->plan.settle != NULL) {
        *missing = settle_missing_handler(driver);
        return *missing == NULL;
    }
    for (size_t i = 0;
         driver->plan.ready_count > 0 && run->due_count == 0 && i < run->workflow->node_count;
         i++) {
        if (driver->plan.is_ready[i] &&
            (*missing = node_missing_handler(run->workflow, run->workflow->nodes[i])) == NULL) {
            return true;
        }
    }
    return false;
}

bool driver_can_work(struct driver *driver)
{
    const char *missing;
    return find_work(driver, &missing);
}

static int leave_for_another(struct driver *driver, const char *handler)
{
    struct run *run = &driver->journal.run;
    char detail[128];
    if (event_kind_of(run_last_event(run)) == EVENT_LEFT) {
        return TENON_OK;
    }
    (void)snprintf(detail, sizeof detail, "left for a process that has the handler '%s'", handler);
    report(TENON_LOG_WARNING, "run '%s' is %s", driver->id, detail);
    return run_record(run, event_new(EVENT_LEFT, NULL, detail), saga_now());
}

static int make_claim(struct driver *driver, struct link *links)
{
    struct store *store = owner_store(driver->saga->manager->installation);
    struct txid id;
    if (driver->owner.text[0] != '\0') {
        return TENON_OK;
    }
    int result = store_issue(store, links, &id);
    if (result == TENON_OK) {
        store_claim(store, &driver->claim, &id);
        driver->owner = txid_format(&id);
    }
    return result;
}

static int choose_owner(struct driver *driver, struct link *links, struct txid_text *owner)
{
    const char *present = driver->journal.row.owner;
    const char *missing;

    *owner = (struct txid_text){""};
    if (state_is_final(driver->plan.state)) {
        return TENON_OK;
    }
    if (*present != '\0' && !driver_owns(driver)) {
        memcpy(owner->text, present, sizeof owner->text);
        return TENON_OK;
    }
    if (!find_work(driver, &missing)) {
        return missing != NULL ? leave_for_another(driver, missing) : TENON_OK;
    }
    int result = make_claim(driver, links);
    *owner = driver->owner;
    return result;
}

/* Names the unit in its events if it has branches that are told after the decision. */
static int record_events(struct driver *driver, struct unit *unit, json_t *events)
{
    size_t state = driver->saga->manager->installation->state_resource;
    bool has_others =
        unit != NULL && (transaction_enlisted(&unit->transaction) & ~resource_bit(state)) != 0;
    int64_t now = saga_now();
    int result = TENON_OK;

    for (size_t i = 0; result == TENON_OK && i < json_array_size(events); i++) {
        json_t *event = json_incref(json_array_get(events, i));
        if (has_others) {
            event = event_with(event, "unit", json_string(txid_format(&unit->transaction.id).text));
        }
        result = run_record(&driver->journal.run, event, now);
    }
    return result == TENON_OK ? plan_next(&driver->journal.run, now, &driver->plan) : result;
}

static void announce(struct driver *driver, size_t first)
{
    const struct journal *journal = &driver->journal;
    for (size_t i = first; i < journal->written; i++) {
        const json_t *event = json_array_get(journal->run.events, i);
        if (event_kind_of(event) == EVENT_STUCK) {
            report(TENON_LOG_ERROR, "run '%s' needs attention: %s", driver->id,
                   json_text_at(event, "detail"));
        }
        if (driver->on_event != NULL) {
            driver->on_event(driver->context, event);
        }
    }
    if (journal->row.due != DUE_NOW && !driver->saga->is_stopping) {
        saga_expect(driver->saga, journal->row.due);
    }
}

static int write_and_commit(struct driver *driver, struct unit *unit, const char *owner)
{
    struct journal *journal = &driver->journal;
    struct txid id = unit->transaction.id;
    size_t first = journal->written;
    struct link *state;

    int result = unit_link(unit, driver->saga->manager->installation->state_resource, &state);
    if (result == TENON_OK) {
        result = journal_write(journal, state, &driver->plan, owner, saga_now(), true);
    }
    if (result != TENON_OK) {
        unit_roll_back(unit);
        return result;
    }
    crash_point("saga.recorded");
    tenon_outcome outcome = unit_commit(unit);
    if (outcome != TENON_OUTCOME_COMMITTED && outcome != TENON_OUTCOME_PENDING) {
        driver->doubtful_stamp = journal->row.stamp;
        return TENON_ERESOURCE;
    }
    crash_point("saga.committed");
    const char *last_unit = journal->run.last_unit;
    if (outcome == TENON_OUTCOME_COMMITTED && last_unit != NULL &&
        strcmp(last_unit, txid_format(&id).text) == 0) {
        driver->delivered = txid_format(&id);
    }
    driver->has_written = true;
    announce(driver, first);
    return TENON_OK;
}

static int commit_alone(struct driver *driver, struct workspace *workspace, const char *owner)
{
    const struct journal *journal = &driver->journal;
    struct unit unit;
    if (journal->written == json_array_size(journal->run.events) &&
        strcmp(owner, journal->row.owner) == 0 &&
        journal_due(journal, &driver->plan, owner) == journal->row.due) {
        return TENON_OK;
    }
    int result = unit_begin(&unit, workspace, 0);
    return result == TENON_OK ? write_and_commit(driver, &unit, owner) : result;
}

int driver_commit(struct driver *driver, struct unit *unit, json_t *events)
{
    struct workspace *workspace = NULL;
    struct txid_text owner;

    /* Claiming can take statements of its own, which must stay out of the unit. */
    int result = workspace_acquire(driver->saga->manager, &workspace);
    result = result == TENON_OK ? record_events(driver, unit, events) : result;
    result = result == TENON_OK ? choose_owner(driver, workspace->links, &owner) : result;
    if (result == TENON_OK) {
        result = unit != NULL ? write_and_commit(driver, unit, owner.text)
                              : commit_alone(driver, workspace, owner.text);
    } else if (unit != NULL) {
        unit_roll_back(unit);
    }
    if (result == TENON_OK && unit != NULL) {
        crash_point("saga.work-committed");
    }
    workspace_release(workspace);
    driver->is_stale = result != TENON_OK;
    return result;
}

int driver_await_delivery(struct driver *driver, const char *unit)
{
    struct workspace *workspace;
    if (unit == NULL || strcmp(unit, driver->delivered.text) == 0) {
        return TENON_OK;
    }
    int result = workspace_acquire(driver->saga->manager, &workspace);
    result = result == TENON_OK ? unit_await_delivery(workspace, unit) : result;
    if (result == TENON_OK) {
        (void)snprintf(driver->delivered.text, sizeof driver->delivered.text, "%s", unit);
    }
    workspace_release(workspace);
    return result;
}
