/* The work inside a step's unit. In an atomic group, whatever may fail alone is a closed child. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"
#include "tm/saga/task.h"

static const struct progress *progress_of(const struct task *task, const struct node *node)
{
    return &task->progress[node->index - task->node->index];
}

struct saved_error describe_failure(const struct node *node)
{
    struct saved_error failure;
    (void)snprintf(failure.text, sizeof failure.text, "%.200s: %.800s", node->label,
                   tenon_last_error());
    return failure;
}

int invocation_init(struct invocation *invocation, const struct task *task, const struct node *node)
{
    const struct progress *progress = progress_of(task, node);
    struct tenon_action *call = &invocation->call;
    char chunk[24] = "";

    *call = (struct tenon_action){.unit = task->unit,
                                  .variables = variables_clone(task->variables),
                                  .results = json_object()};
    call->is_undone_by_name = node->compensation != NULL;
    call->definitions = task->definitions;
    if (node->kind == NODE_BATCH) {
        (void)snprintf(chunk, sizeof chunk, ".%" PRId64, progress->chunks + 1);
    }
    if (asprintf(&invocation->key, "%s#%s#%d%s", task->driver->id, node->label, progress->round + 1,
                 chunk) < 0) {
        invocation->key = NULL;
    }
    call->key = invocation->key;
    if (call->key == NULL || call->variables == NULL || call->results == NULL) {
        return fail_no_memory();
    }
    int result = bindings_assign(&node->with, task->variables, call->variables);
    if (result == TENON_OK && node->kind == NODE_BATCH) {
        result = progress->chunks > 0
                     ? variable_copy(call->variables, node->cursor, task->variables, node->cursor)
                     : pattern_assign(&node->start, task->variables, call->variables, node->cursor);
    }
    return result;
}

void invocation_clear(struct invocation *invocation)
{
    json_decref(invocation->call.variables);
    json_decref(invocation->call.results);
    json_decref(invocation->call.changes);
    free(invocation->key);
}

/* The variables that the action reads, as they are now. */
static json_t *snapshot_for(const struct action *action, json_t *variables)
{
    json_t *snapshot = json_object();
    bool ok = snapshot != NULL;
    for (size_t i = 0; ok && i < action->operation_count; i++) {
        const struct operation *operation = &action->operations[i];
        ok = operation->kind == OPERATION_HANDLER
                 ? json_object_update(snapshot, variables) == 0
                 : variables_copy(snapshot, variables, &operation->needs) == TENON_OK;
    }
    if (!ok) {
        json_decref(snapshot);
    }
    return ok ? snapshot : NULL;
}

json_t *event_with_compensation(json_t *event, const struct node *node,
                                const struct tenon_action *call, bool is_joined)
{
    if (node->compensation == NULL && call->changes == NULL) {
        return event;
    }
    json_t *fields =
        json_pack("{ss ss ss+ ss so*}", "name", node->label, "scope", node->scope, "key", call->key,
                  "#undo", "undoes", call->key, "joined", is_joined ? json_true() : NULL);
    if (node->compensation != NULL) {
        fields = event_with(fields, "action", json_string(node->compensation->name));
        fields = event_with(fields, "with", snapshot_for(node->compensation, call->variables));
    } else {
        fields = event_with(fields, "changes", json_incref(call->changes));
    }
    return event_with(event, "add", fields);
}

/* Moves the cursor on. The batch is done once there is nowhere to move it to. */
static int advance_cursor(const struct node *node, struct tenon_action *call, enum event_kind *kind)
{
    json_t *next = json_object_get(call->results, node->next_cursor);
    bool moves = next != NULL && !json_is_null(next) &&
                 !json_equal(next, json_object_get(call->variables, node->cursor));
    *kind = moves ? EVENT_CHUNK : EVENT_DONE;
    return variable_copy(call->results, node->cursor, call->variables,
                         moves ? node->next_cursor : node->cursor);
}

static int note_done(struct task *task, const struct node *node, struct tenon_action *call)
{
    enum event_kind kind = EVENT_DONE;
    if ((node->kind == NODE_BATCH && advance_cursor(node, call, &kind) != TENON_OK) ||
        json_object_update(task->variables, call->results) != 0) {
        return fail_no_memory();
    }
    json_t *event =
        event_with_compensation(event_new(kind, node, NULL), node, call, task->has_registered);
    task->has_registered |= json_object_get(event, "add") != NULL;
    if (json_object_size(call->results) > 0) {
        event = event_with(event, "set", json_incref(call->results));
    }
    return events_append(task->events, event);
}

static enum action_result work_step(struct task *task, const struct node *node)
{
    struct invocation invocation;
    enum action_result result = action_result_of(invocation_init(&invocation, task, node));
    task->culprit = node;
    if (result == ACTION_DONE) {
        result = action_run(&invocation.call, node->action);
    }
    if (result == ACTION_DONE) {
        result = action_result_of(note_done(task, node, &invocation.call));
    }
    invocation_clear(&invocation);
    return result;
}

static enum action_result work(struct task *task, const struct node *node);

/* ACTION_FAILED means here that it failed and was rolled back, and the group can go on. */
static enum action_result work_as_child(struct task *task, const struct node *node)
{
    size_t event_count = json_array_size(task->events);
    bool had_registered = task->has_registered;
    json_t *before = variables_clone(task->variables);
    if (before == NULL || tenon_sub_begin(TENON_CLOSED) != TENON_OK) {
        json_decref(before);
        return ACTION_RETRY;
    }
    enum action_result result = work(task, node);
    if (result == ACTION_DONE) {
        json_decref(before);
        return tenon_sub_commit() == TENON_OK ? ACTION_DONE : ACTION_RETRY;
    }
    struct saved_error cause;
    error_save(&cause);
    result = tenon_sub_rollback() == TENON_OK ? result : ACTION_RETRY;
    error_restore(&cause);
    json_decref(task->variables);
    task->variables = before;
    task->has_registered = had_registered;
    while (json_array_size(task->events) > event_count) {
        (void)json_array_remove(task->events, event_count);
    }
    json_t *event = event_new(EVENT_FAILED, task->culprit, describe_failure(task->culprit).text);
    return events_append(task->events, event) == TENON_OK ? result : ACTION_RETRY;
}

static enum action_result work_children(struct task *task, const struct node *group)
{
    bool is_choice = group->kind == NODE_ALTERNATIVES;
    bool any_failed = false;

    for (const struct node *child = group->first_child; child != NULL; child = child->next) {
        if (progress_of(task, child)->status == NODE_ABORTED) {
            any_failed = true; /* before the run was rewound */
            continue;
        }
        if (!condition_holds(&child->condition, task->variables)) {
            if (events_append(task->events, event_new(EVENT_SKIPPED, child, NULL)) != TENON_OK) {
                return ACTION_RETRY;
            }
            continue;
        }
        bool may_fail = node_contains_failure(child);
        enum action_result result = may_fail ? work_as_child(task, child) : work(task, child);
        if (result == ACTION_FAILED && may_fail) {
            any_failed = true;
        } else if (result != ACTION_DONE || is_choice) {
            return result;
        }
    }
    if (is_choice && any_failed) {
        task->culprit = group;
        return action_result_of(fail(TENON_ESTATE, "every alternative failed"));
    }
    return ACTION_DONE;
}

static enum action_result work(struct task *task, const struct node *node)
{
    if (node->action == NULL) {
        return work_children(task, node);
    }
    /* It can be done already, if it could not be undone when the run was rewound. */
    return progress_of(task, node)->status == NODE_DONE ? ACTION_DONE : work_step(task, node);
}

enum action_result task_work(struct task *task)
{
    enum action_result result = work(task, task->node);
    if (result == ACTION_DONE && task->node->kind == NODE_ATOMIC) {
        result =
            action_result_of(events_append(task->events, event_new(EVENT_DONE, task->node, NULL)));
    }
    return result;
}
