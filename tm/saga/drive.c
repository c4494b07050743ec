/* Taking a run, and carrying out its plan until there is nothing to do for now. */
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/saga/peers.h"
#include "tm/saga/task.h"

enum {
    MOST_CONFLICTS = 100, /* in a row */
    MOST_ERRORS = 3,
    LONGEST_CONFLICT_PAUSE_MS = 20
};

/* The driver's mutex guards it. */
struct drive {
    struct driver *driver;
    pthread_cond_t branch_ended;
    bool is_running[WORKFLOW_MAX_NODES];
    size_t running_count;
    int conflicts, errors;
    int result; /* the error that ends it */
    struct saved_error cause;
};

struct branch {
    struct job job;
    struct drive *drive;
    struct task task;
};

/* A lost connection or a lost race is worth another look, but not for ever. */
static void note_result(struct drive *drive, int result)
{
    drive->conflicts = result == SAGA_CONFLICT ? drive->conflicts + 1 : 0;
    drive->errors = result < 0 ? drive->errors + 1 : 0;
    if (drive->result == TENON_OK &&
        (drive->conflicts == MOST_CONFLICTS || drive->errors == MOST_ERRORS)) {
        drive->result = result == SAGA_CONFLICT ? TENON_ERESOURCE : result;
        error_save(&drive->cause);
    }
}

static void run_branch(struct job *job)
{
    struct branch *branch = (struct branch *)job;
    struct drive *drive = branch->drive;
    size_t index = branch->task.node->index;

    int result = task_attempt(&branch->task);
    task_clear(&branch->task);
    free(branch);
    pthread_mutex_lock(&drive->driver->mutex);
    note_result(drive, result);
    drive->is_running[index] = false;
    drive->running_count--;
    pthread_cond_signal(&drive->branch_ended);
    pthread_mutex_unlock(&drive->driver->mutex);
}

/* A branch that has written to SQLite holds its one lock, and would wait for the driver's mutex
 * while the branch with the mutex waits for SQLite. */
static bool may_overlap(const struct driver *driver)
{
    const struct config *config = driver->saga->manager->installation->config;
    struct workspace *workspace;
    struct link *link;
    if (config->log_resource < 0) {
        return true;
    }
    bool is_safe = workspace_acquire(driver->saga->manager, &workspace) == TENON_OK &&
                   workspace_link(workspace, (size_t)config->log_resource, &link) == TENON_OK &&
                   link_describe(link)->dialect != TENON_DIALECT_SQLITE;
    workspace_release(workspace);
    return is_safe;
}

static void begin_branch(struct drive *drive, const struct node *node)
{
    struct driver *driver = drive->driver;
    struct branch *branch = malloc(sizeof *branch);
    if (branch == NULL) {
        note_result(drive, fail_no_memory());
        return;
    }
    *branch = (struct branch){.job.run = run_branch, .drive = drive};
    int result = task_prepare(&branch->task, driver, node);
    if (result != TENON_OK) {
        note_result(drive, result);
        task_clear(&branch->task);
        free(branch);
        return;
    }
    bool has_company = driver->plan.ready_count > 1 || driver->plan.pausing != NULL ||
                       driver->plan.waiting != NULL || drive->running_count > 0;
    drive->is_running[node->index] = true;
    drive->running_count++;
    if (!has_company || !may_overlap(driver) || !crew_accept(&driver->saga->crew, &branch->job)) {
        pthread_mutex_unlock(&driver->mutex);
        run_branch(&branch->job);
        pthread_mutex_lock(&driver->mutex);
    }
}

static const struct node *next_to_begin(const struct drive *drive)
{
    const struct workflow *workflow = drive->driver->journal.run.workflow;
    for (size_t i = 0; workflow != NULL && i < workflow->node_count; i++) {
        if (!drive->is_running[i] && driver_can_begin(drive->driver, workflow->nodes[i])) {
            return workflow->nodes[i];
        }
    }
    return NULL;
}

static void await_branch(struct drive *drive, int64_t until)
{
    if (until == NEVER || until <= saga_now()) {
        pthread_cond_wait(&drive->branch_ended, &drive->driver->mutex);
    } else {
        struct timespec limit = {.tv_sec = until / 1000, .tv_nsec = until % 1000 * 1000000};
        (void)pthread_cond_timedwait(&drive->branch_ended, &drive->driver->mutex, &limit);
    }
}

/* Returns false when the driver no longer owns the run. */
static bool make_move(struct drive *drive)
{
    struct driver *driver = drive->driver;
    int result = driver_refresh(driver);
    if (result != TENON_OK) {
        note_result(drive, result);
        return true;
    }
    if (!driver_owns(driver)) {
        return false;
    }
    bool can_work = driver_can_work(driver);
    if (can_work && (drive->result = driver_await_delivery(
                         driver, driver->journal.run.last_unit)) != TENON_OK) {
        error_save(&drive->cause);
        return true;
    }
    const struct node *node = can_work ? next_to_begin(drive) : NULL;
    if (node != NULL) {
        begin_branch(drive, node);
    } else if (drive->running_count > 0) {
        /* Compensations wait too, so that none overtakes an HTTP call that is on its way. */
        await_branch(drive, driver->plan.wake);
    } else {
        note_result(drive, can_work ? settle_next(driver) : driver_commit(driver, NULL, NULL));
    }
    return true;
}

/* So that the next process need not wait for this one to die, or take it for a crash. */
static void give_up(struct driver *driver)
{
    driver->has_given_up = true;
    if (driver_refresh(driver) == TENON_OK && driver_owns(driver) &&
        journal_is_stored(&driver->journal)) {
        (void)driver_commit(driver, NULL, NULL);
    }
    driver->has_given_up = false;
}

static int carry_on(struct driver *driver)
{
    struct drive drive = {.driver = driver};
    pthread_cond_init(&drive.branch_ended, NULL);
    while (drive.result == TENON_OK && make_move(&drive)) {
        if (drive.conflicts > 1) {
            platform->sleep_ms(LONGEST_CONFLICT_PAUSE_MS);
        }
    }
    while (drive.running_count > 0) {
        await_branch(&drive, NEVER);
    }
    pthread_cond_destroy(&drive.branch_ended);
    if (drive.result != TENON_OK) {
        give_up(driver);
        error_restore(&drive.cause);
        return drive.result;
    }
    /* Whoever is told that a run has ended expects to see what its last step did. */
    const struct journal *journal = &driver->journal;
    int result = driver_refresh(driver);
    return result == TENON_OK && journal->run.workflow != NULL && state_is_final(journal->row.state)
               ? driver_await_delivery(driver, journal->run.last_unit)
               : result;
}

static bool is_orphan(const struct driver *driver)
{
    const char *owner = driver->journal.row.owner;
    struct manager *manager = driver->saga->manager;
    struct workspace *workspace;
    struct roll_call call;

    if (*owner == '\0' || driver_owns(driver)) {
        return false;
    }
    if (driver->dead_owner != NULL && strcmp(owner, driver->dead_owner) == 0) {
        return true;
    }
    if (workspace_acquire(manager, &workspace) != TENON_OK) {
        return false;
    }
    roll_call_init(&call, manager->installation, workspace->links);
    enum standing standing = roll_call_ask(&call, owner);
    roll_call_finish(&call);
    workspace_release(workspace);
    return standing == STANDING_ORPHANED;
}

/* An amendment cannot just be repeated, as a step can, so this looks whether it got through. */
static int commit_amendment(struct driver *driver, json_t *events)
{
    struct saved_error cause;
    driver->doubtful_stamp = 0;
    int result = driver_commit(driver, NULL, events);
    if (driver->doubtful_stamp == 0) {
        return result;
    }
    error_save(&cause);
    if (driver_refresh(driver) == TENON_OK && driver->journal.row.stamp == driver->doubtful_stamp) {
        driver->has_written = true;
        return TENON_OK;
    }
    error_restore(&cause);
    return result;
}

static int try_to_amend(struct driver *driver, amendment *amend, void *argument)
{
    int result = driver_refresh(driver);
    if (result == TENON_OK && is_orphan(driver)) {
        driver->journal.row.owner[0] = '\0';
        result = plan_after_crash(&driver->journal.run, saga_now());
    }
    json_t *events = json_array();
    if (result == TENON_OK && amend != NULL) {
        result = events != NULL ? amend(driver, argument, events) : fail_no_memory();
    }
    result = result == TENON_OK ? commit_amendment(driver, events) : result;
    json_decref(events);
    driver->is_stale |= result != TENON_OK;
    return result;
}

static int amend_and_carry_on(struct driver *driver, amendment *amend, void *argument)
{
    int result = try_to_amend(driver, amend, argument);
    for (int conflicts = 1; result == SAGA_CONFLICT && conflicts < MOST_CONFLICTS; conflicts++) {
        platform->sleep_ms(conflicts < LONGEST_CONFLICT_PAUSE_MS ? conflicts
                                                                 : LONGEST_CONFLICT_PAUSE_MS);
        result = try_to_amend(driver, amend, argument);
    }
    if (result == TENON_OK) {
        return carry_on(driver);
    }
    return result == SAGA_CONFLICT ? TENON_ERESOURCE : result;
}

/* Each pause is stored, and the run has no owner meanwhile, so a crash does not shorten it. */
static int sit_out_pauses(struct driver *driver)
{
    int result = TENON_OK;
    while (result == TENON_OK && driver->patience_ms > 0) {
        const struct run_row *row = &driver->journal.row;
        int64_t left = row->due - saga_now();
        bool pauses = row->state == TENON_RUN_RUNNING || row->state == TENON_RUN_COMPENSATING;
        if (!pauses || row->due == DUE_NOW || left > driver->patience_ms) {
            break;
        }
        pthread_mutex_unlock(&driver->mutex);
        platform->sleep_ms(left > 0 ? left : 0);
        pthread_mutex_lock(&driver->mutex);
        driver->is_stale = true;
        result = amend_and_carry_on(driver, NULL, NULL);
    }
    return result;
}

int driver_amend(struct driver *driver, amendment *amend, void *argument)
{
    pthread_mutex_lock(&driver->mutex);
    int result = amend_and_carry_on(driver, amend, argument);
    result = result == TENON_OK ? sit_out_pauses(driver) : result;
    pthread_mutex_unlock(&driver->mutex);
    return result;
}

int driver_launch(struct driver *driver)
{
    pthread_mutex_lock(&driver->mutex);
    int result = carry_on(driver);
    result = result == TENON_OK ? sit_out_pauses(driver) : result;
    pthread_mutex_unlock(&driver->mutex);
    return result;
}
