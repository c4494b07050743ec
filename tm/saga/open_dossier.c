#include "tm/saga/open_dossier.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/array.h"
#include "tm/base/platform.h"
#include "tm/saga/engine.h"
#include "tm/saga/open_duties.h"
#include "tm/saga/open_guard.h"

enum {
    POLL_MS = 20
};

struct dossier {
    struct transaction *top;
    struct edition *edition;
    atomic_uint_least64_t last_key;
    atomic_bool is_enlisted;
    pthread_mutex_t undo_mutex; /* one rollback at a time; taken before the driver's */

    struct driver driver; /* its mutex guards all below */
    bool has_deferred;
    char **guarded_scopes; /* by batch of guards; NULL once that is lifted */
    size_t batch_count;
};

const char *dossier_id(const struct dossier *dossier)
{
    return dossier->driver.id;
}

const struct edition *dossier_edition(const struct dossier *dossier)
{
    return dossier->edition;
}

json_t *dossier_new_registration(struct dossier *dossier, const char *name, const char *scope)
{
    char key[RUN_ID_SIZE + 24];
    (void)snprintf(key, sizeof key, "%s#%llu", dossier_id(dossier),
                   (unsigned long long)++dossier->last_key);
    return json_pack("{ss ss ss}", "name", name, "scope", scope, "key", key);
}

json_t *event_to_register(json_t *fields)
{
    json_t *name = json_incref(json_object_get(fields, "name"));
    return event_with(event_with(event_new(EVENT_REGISTERED, NULL, NULL), "step", name), "add",
                      fields);
}

static void destroy(struct dossier *dossier)
{
    for (size_t i = 0; i < dossier->batch_count; i++) {
        free(dossier->guarded_scopes[i]);
    }
    free(dossier->guarded_scopes);
    driver_finish(&dossier->driver);
    pthread_mutex_destroy(&dossier->undo_mutex);
    free(dossier);
}

/* Now, while no open child holds a lock that these writes could have to wait for. */
static int prepare_store(struct saga *saga, struct edition **edition)
{
    struct installation *installation = saga->manager->installation;
    struct workspace *workspace = NULL;
    struct link *state;

    int result = catalog_current(&saga->catalog, edition);
    result = result == TENON_OK ? workspace_acquire(saga->manager, &workspace) : result;
    result =
        result == TENON_OK ? tables_open(installation, workspace->links, true, &state) : result;
    result = result == TENON_OK ? guards_install(workspace) : result;
    if (result == TENON_OK && (*edition)->definitions->action_count > 0) {
        result = catalog_store(*edition, workspace);
    }
    workspace_release(workspace);
    return result;
}

static int create(struct transaction *top, struct dossier **made)
{
    struct saga *saga;
    struct edition *edition;

    int result = saga_of_thread(&saga);
    result = result == TENON_OK ? prepare_store(saga, &edition) : result;
    if (result != TENON_OK) {
        return result;
    }
    struct dossier *dossier = calloc(1, sizeof *dossier);
    if (dossier == NULL) {
        return fail_no_memory();
    }
    dossier->top = top;
    dossier->edition = edition;
    pthread_mutex_init(&dossier->undo_mutex, NULL);
    driver_init(&dossier->driver, saga, txid_format(&top->id).text);
    result = driver_conceive(&dossier->driver, event_new(EVENT_STARTED, NULL, NULL), NULL, NULL);
    if (result != TENON_OK) {
        destroy(dossier);
        return result;
    }
    *made = dossier;
    return TENON_OK;
}

/* These two need the driver's mutex. */

static int prepare_to_register(struct dossier *dossier)
{
    int result = transaction_check(dossier->top);
    if (result == TENON_OK) {
        result = transaction_enlist(dossier->top, dossier->top->manager->installation->companion);
    }
    if (result != TENON_OK) {
        return result;
    }
    dossier->is_enlisted = true;
    result = driver_refresh(&dossier->driver);
    if (result == TENON_OK && dossier->driver.journal.run.outcome != RUN_UNDECIDED) {
        result = fail(TENON_EROLLEDBACK, "the top-level transaction has been rolled back");
        transaction_doom(dossier->top);
    }
    return result;
}

static int guard_locks(struct dossier *dossier, struct unit *unit, struct lock_batch *batch)
{
    char **grown = array_grow(dossier->guarded_scopes, dossier->batch_count, sizeof *grown);
    if (grown == NULL) {
        return fail_no_memory();
    }
    dossier->guarded_scopes = grown;
    grown[dossier->batch_count] = strdup(batch->scope);
    if (grown[dossier->batch_count] == NULL) {
        return fail_no_memory();
    }
    batch->is_stored = true;
    return guards_add(unit, dossier_id(dossier), dossier->batch_count++, batch->locks,
                      batch->count);
}

static tenon_outcome commit(struct dossier *dossier, struct unit *unit, const char *scope,
                            const struct duties *duties, struct lock_batch *batches, size_t count)
{
    json_t *events = json_array();
    int result = events != NULL ? duties_to_events(duties, scope, events) : fail_no_memory();
    if (result == TENON_OK && json_array_size(events) == 0) {
        json_decref(events);
        return unit_commit(unit);
    }
    pthread_mutex_lock(&dossier->driver.mutex);
    result = result == TENON_OK ? prepare_to_register(dossier) : result;
    for (size_t i = 0; result == TENON_OK && i < count; i++) {
        result = guard_locks(dossier, unit, &batches[i]);
    }
    if (result == TENON_OK) {
        (void)driver_commit(&dossier->driver, unit, events);
    } else {
        unit_roll_back(unit);
    }
    pthread_mutex_unlock(&dossier->driver.mutex);
    json_decref(events);
    return unit->outcome;
}

int dossier_defer(struct dossier *dossier, json_t *fields)
{
    json_t *events = json_array();
    int result =
        events_append(events, event_to_register(event_with(fields, "deferred", json_true())));

    pthread_mutex_lock(&dossier->driver.mutex);
    result = result == TENON_OK ? prepare_to_register(dossier) : result;
    if (result == TENON_OK) {
        dossier->has_deferred = true;
        /* It may be registered all the same, and only a rollback makes sure that it never runs. */
        if (driver_commit(&dossier->driver, NULL, events) != TENON_OK) {
            result = fail(TENON_EROLLEDBACK, "tenon_defer: %s; the transaction can only roll back",
                          tenon_last_error());
            transaction_doom(dossier->top);
        }
    }
    pthread_mutex_unlock(&dossier->driver.mutex);
    json_decref(events);
    return result;
}

static bool is_within(const char *scope, const char *outer)
{
    return scope != NULL && strncmp(scope, outer, strlen(outer)) == 0;
}

static int add_undoing(const struct driver *driver, void *scope, json_t *events)
{
    const struct run *run = &driver->journal.run;
    for (size_t i = 0; i < run->registration_count; i++) {
        if (is_within(json_text_at(run->registrations[i].fields, "scope"), scope)) {
            return events_append(events, event_with(event_new(EVENT_UNDOING, NULL, NULL), "scope",
                                                    json_string(scope)));
        }
    }
    return TENON_OK;
}

/* Needs the driver's mutex. */
static int check_nothing_due(const struct driver *driver)
{
    const struct registration *left = run_next_due(&driver->journal.run);
    if (left == NULL) {
        return TENON_OK;
    }
    return fail(TENON_ERESOURCE, "%s",
                left->attempts.last_error != NULL ? left->attempts.last_error
                                                  : "it is left to another thread or process");
}

static int undo(struct dossier *dossier, struct duties *duties, const char *scope, bool frees_locks)
{
    if (duties != NULL) {
        duties_drop(duties, scope);
    }
    if (!dossier->is_enlisted) {
        return TENON_OK;
    }
    pthread_mutex_lock(&dossier->undo_mutex);
    int result = driver_amend(&dossier->driver, add_undoing, (void *)scope);
    pthread_mutex_lock(&dossier->driver.mutex);
    result = result == TENON_OK ? check_nothing_due(&dossier->driver) : result;
    for (size_t i = 0; frees_locks && result == TENON_OK && i < dossier->batch_count; i++) {
        if (is_within(dossier->guarded_scopes[i], scope)) {
            result = guards_lift_batch(dossier->top->manager, dossier_id(dossier), i);
            free(dossier->guarded_scopes[i]);
            dossier->guarded_scopes[i] = NULL;
        }
    }
    pthread_mutex_unlock(&dossier->driver.mutex);
    pthread_mutex_unlock(&dossier->undo_mutex);
    return result;
}

/* The application may sleep on for ever, so the background thread compensates. */
static void abandon(struct dossier *dossier)
{
    struct manager *manager = dossier->top->manager;
    struct workspace *workspace = NULL;
    struct link *state;

    /* A first registration that is under way has to be seen. Any later one is refused. */
    pthread_mutex_lock(&dossier->driver.mutex);
    bool is_enlisted = dossier->is_enlisted;
    pthread_mutex_unlock(&dossier->driver.mutex);
    if (is_enlisted && workspace_acquire(manager, &workspace) == TENON_OK &&
        workspace_link(workspace, manager->installation->state_resource, &state) == TENON_OK &&
        open_companion_roll_back(state, &dossier->top->id) == XA_OK) {
        saga_expect(dossier->driver.saga, DUE_NOW);
    }
    workspace_release(workspace);
    workspace_close_pool();
}

/* The companion has said so already, unless the state store was away. */
static int add_abort(const struct driver *driver, void *argument, json_t *events)
{
    (void)argument;
    return driver->journal.run.outcome == RUN_UNDECIDED
               ? events_append(events, event_new(EVENT_ABORTED, NULL, "rolled back"))
               : TENON_OK;
}

/* Returns whether the run has ended. The background thread may have got to it first. */
static bool see_through(struct dossier *dossier, amendment *amend)
{
    struct driver *driver = &dossier->driver;
    const struct run_row *row = &driver->journal.row;
    int64_t deadline =
        platform->monotonic_ms() + dossier->top->manager->installation->config->reply_timeout_ms;

    driver->patience_ms = ENGINE_PATIENCE_MS;
    for (;;) {
        driver->is_stale = true;
        if (driver_amend(driver, amend, NULL) != TENON_OK) {
            return false;
        }
        if (row->owner[0] == '\0' || platform->monotonic_ms() >= deadline) {
            return state_is_final(row->state);
        }
        platform->sleep_ms(POLL_MS);
    }
}

static tenon_outcome finish(struct dossier *dossier, tenon_outcome outcome)
{
    if (dossier->is_enlisted && outcome == TENON_OUTCOME_ROLLED_BACK) {
        outcome = see_through(dossier, add_abort) ? outcome : TENON_OUTCOME_COMPENSATING;
    } else if (dossier->has_deferred && outcome == TENON_OUTCOME_COMMITTED) {
        (void)see_through(dossier, NULL);
    }
    if (dossier->batch_count > 0) {
        guards_sweep(dossier->top->manager);
    }
    destroy(dossier);
    return outcome;
}

__attribute__((constructor)) static void register_registrar(void)
{
    static const struct registrar registrar = {.create = create,
                                               .create_duties = duties_create,
                                               .discard = duties_free,
                                               .commit = commit,
                                               .undo = undo,
                                               .abandon = abandon,
                                               .finish = finish,
                                               .check_lock = guards_check};
    open_set_registrar(&registrar);
}
