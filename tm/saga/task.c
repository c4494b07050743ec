#include "tm/saga/task.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/crash_point.h"
#include "tm/base/report.h"

enum {
    RECORD_ATTEMPTS = 10
};

int task_prepare(struct task *task, struct driver *driver, const struct node *node)
{
    const struct run *run = &driver->journal.run;
    long deadline_ms = run->workflow->deadline_ms;
    size_t size = (node->end - node->index) * sizeof *task->progress;

    *task = (struct task){.driver = driver,
                          .definitions = driver->journal.definitions,
                          .node = node,
                          .variables = run_variables(run, node->frame),
                          .progress = malloc(size),
                          .deadline = deadline_ms > 0 ? run->started + deadline_ms : NEVER,
                          .events = json_array(),
                          .culprit = node};
    if (task->variables == NULL || task->progress == NULL || task->events == NULL) {
        return fail_no_memory();
    }
    memcpy(task->progress, &run->progress[node->index], size);
    /* A parallel branch may have set a variable of the cursor's name since the last chunk. */
    return task->progress->chunks > 0
               ? variable_copy(task->variables, node->cursor, task->progress->values, node->cursor)
               : TENON_OK;
}

void task_clear(struct task *task)
{
    json_decref(task->variables);
    json_decref(task->events);
    free(task->progress);
}

/* Whether nothing has been recorded for the node since the attempt began, as a commit whose reply
 * was lost may have been. */
static bool is_unchanged(const struct task *task)
{
    const struct run *run = &task->driver->journal.run;
    if (!driver_owns(task->driver) || run->outcome == RUN_COMPLETED) {
        return false;
    }
    const struct progress *now = &run->progress[task->node->index];
    return now->status == task->progress->status && now->chunks == task->progress->chunks &&
           now->attempts.failures == task->progress->attempts.failures;
}

static bool is_wanted(const struct task *task)
{
    return is_unchanged(task) && task->driver->plan.is_ready[task->node->index];
}

/* Commits task->events with `unit`, which may be NULL, unless the run has moved on. */
static int conclude(struct task *task, struct unit *unit)
{
    struct driver *driver = task->driver;
    pthread_mutex_lock(&driver->mutex);
    int result = driver_refresh(driver);
    if (result == TENON_OK) {
        result = driver_await_delivery(driver, driver->journal.run.last_unit);
    }
    if (result == TENON_OK && is_wanted(task)) {
        result = driver_commit(driver, unit, task->events);
    } else if (unit != NULL) {
        unit_roll_back(unit);
    }
    pthread_mutex_unlock(&driver->mutex);
    return result;
}

/* For the last error. */
static json_t *failure_event(const struct task *task, enum action_result result)
{
    int failures = task->progress->attempts.failures + 1;
    if (result == ACTION_FAILED) {
        return event_new(EVENT_FAILED, task->culprit, describe_failure(task->culprit).text);
    }
    int64_t pause = plan_pause(task->culprit->action, failures, false);
    if (pause < 0) {
        (void)fail(TENON_ERESOURCE, "gave up after attempt %d: %s", failures, tenon_last_error());
        return event_new(EVENT_FAILED, task->node, describe_failure(task->culprit).text);
    }
    return event_with_number(
        event_new(EVENT_RETRYING, task->node, describe_failure(task->culprit).text), "until",
        saga_now() + pause);
}

static int record_failure(struct task *task, enum action_result result)
{
    (void)json_array_clear(task->events);
    int code = events_append(task->events, failure_event(task, result));
    return code == TENON_OK ? conclude(task, NULL) : code;
}

static long sum_of_timeouts(const struct node *node)
{
    long sum = node->action != NULL ? action_timeout_seconds(node->action) : 0;
    for (const struct node *child = node->first_child; child != NULL; child = child->next) {
        sum += sum_of_timeouts(child);
    }
    return sum;
}

/* Not past the run's deadline. */
static long timeout_seconds(const struct task *task)
{
    int64_t left = (task->deadline - saga_now()) / 1000 + 1;
    long sum = sum_of_timeouts(task->node);
    return sum < left ? sum : left > 0 ? left : 1;
}

static int attempt_in_unit(struct task *task)
{
    struct workspace *workspace;
    struct unit unit;
    int code = workspace_acquire(task->driver->saga->manager, &workspace);
    code = code == TENON_OK ? unit_begin(&unit, workspace, timeout_seconds(task)) : code;
    if (code != TENON_OK) {
        workspace_release(workspace);
        return code;
    }
    task->unit = &unit;
    enum action_result result = task_work(task);
    task->unit = NULL;
    crash_point("saga.acted");
    if (result == ACTION_DONE) {
        code = conclude(task, &unit);
        result = code < 0 ? ACTION_RETRY : result;
    } else {
        unit_roll_back(&unit);
    }
    workspace_release(workspace);
    return result == ACTION_DONE ? code : record_failure(task, result);
}

/* The compensation is registered before the request goes out, because its outcome may never be
 * learnt. `may_call` is false if the run has moved on. */
static int record_intent(struct task *task, const struct tenon_action *call, bool *may_call)
{
    struct driver *driver = task->driver;
    pthread_mutex_lock(&driver->mutex);
    int result = driver_refresh(driver);
    *may_call = result == TENON_OK && is_wanted(task);
    if (*may_call) {
        json_t *event = event_new(EVENT_CALLING, task->node, NULL);
        task->has_registered = run_registration_of(&driver->journal.run, task->node) == NULL;
        if (task->has_registered) {
            event = event_with_compensation(event, task->node, call, false);
        }
        result = events_append(task->events, event);
        result = result == TENON_OK ? driver_commit(driver, NULL, task->events) : result;
        *may_call = result == TENON_OK && driver_owns(driver);
    }
    pthread_mutex_unlock(&driver->mutex);
    return result;
}

/* The call cannot be rolled back, so its result is recorded even if the run has been cancelled. */
static int record_reply(struct task *task, json_t *event, bool drops_registration)
{
    struct driver *driver = task->driver;
    (void)json_array_clear(task->events);
    int result = events_append(task->events, event) == TENON_OK ? SAGA_CONFLICT : TENON_ENOMEM;

    pthread_mutex_lock(&driver->mutex);
    for (int attempt = 0; result == SAGA_CONFLICT && attempt < RECORD_ATTEMPTS; attempt++) {
        result = driver_refresh(driver);
        if (result != TENON_OK || !is_unchanged(task)) {
            break;
        }
        const struct registration *intent = run_registration_of(&driver->journal.run, task->node);
        if (intent != NULL && drops_registration) {
            result = json_put(event, "drop", json_integer(intent->number));
        }
        result = result == TENON_OK ? driver_commit(driver, NULL, task->events) : result;
    }
    pthread_mutex_unlock(&driver->mutex);
    return result;
}

static int call_out(struct task *task, struct tenon_action *call)
{
    bool may_call;
    int code = record_intent(task, call, &may_call);
    if (!may_call) {
        return code;
    }
    enum action_result result = action_run(call, task->node->action);
    crash_point("saga.acted");
    if (result != ACTION_DONE) {
        /* Only if no attempt so far can have had an effect is there nothing to compensate. */
        return record_reply(task, failure_event(task, result),
                            task->has_registered && !call->may_have_acted);
    }
    /* It registers again, with what the reply has told, and in the order in which steps ended. */
    json_t *event =
        event_with(event_new(EVENT_DONE, task->node, NULL), "set", json_incref(call->results));
    return record_reply(task, event_with_compensation(event, task->node, call, false), true);
}

int task_attempt(struct task *task)
{
    if (task->node->action == NULL || !action_is_http(task->node->action)) {
        return attempt_in_unit(task);
    }
    struct invocation invocation;
    int code = invocation_init(&invocation, task, task->node);
    code = code == TENON_OK ? call_out(task, &invocation.call)
                            : record_failure(task, action_result_of(code));
    invocation_clear(&invocation);
    return code;
}
