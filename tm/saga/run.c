#include "tm/saga/run.h"

#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"

int run_init(struct run *run, const char *id, const struct workflow *workflow)
{
    *run = (struct run){.workflow = workflow, .events = json_array(), .signals = json_object()};
    (void)snprintf(run->id, sizeof run->id, "%s", id);
    run->progress = calloc(workflow != NULL ? workflow->node_count : 1, sizeof *run->progress);
    return run->events != NULL && run->signals != NULL && run->progress != NULL ? TENON_OK
                                                                                : fail_no_memory();
}

void run_clear(struct run *run)
{
    json_decref(run->events);
    json_decref(run->signals);
    free(run->progress);
    free(run->registrations);
    *run = (struct run){0};
}

const json_t *run_last_event(const struct run *run)
{
    return json_array_get(run->events, json_array_size(run->events) - 1);
}

bool run_has_given_up(const struct run *run, const struct node *node)
{
    while (node != NULL && run->progress[node->index].status != NODE_ABORTED) {
        node = node->parent;
    }
    return node != NULL;
}

static int by_age(const void *left, const void *right)
{
    size_t first = (*(const struct progress *const *)left)->values_at;
    size_t second = (*(const struct progress *const *)right)->values_at;
    return (first > second) - (first < second);
}

json_t *run_variables(const struct run *run, const struct node *frame)
{
    const struct progress *setters[WORKFLOW_MAX_NODES];
    size_t count = 0;
    for (size_t i = frame->index + 1; i < frame->end; i++) {
        if (run->progress[i].values != NULL && run->workflow->nodes[i]->frame == frame) {
            setters[count++] = &run->progress[i];
        }
    }
    qsort(setters, count, sizeof(struct progress *), by_age);

    json_t *inputs = run->progress[frame->index].inputs;
    json_t *variables = event_with(json_object(), WORKFLOW_INSTANCE, json_string(run->id));
    bool ok = inputs == NULL || json_object_update(variables, inputs) == 0;
    for (size_t i = 0; ok && i < count; i++) {
        ok = json_object_update(variables, setters[i]->values) == 0;
    }
    if (!ok) {
        json_decref(variables);
    }
    return ok ? variables : NULL;
}

/* Makes the compensations inside `group` due, and forgets the variables of those steps. */
static void undo(struct run *run, const struct node *group)
{
    registrations_undo(run, group->scope);
    for (size_t i = group->index; i < group->end;) {
        struct progress *progress = &run->progress[i];
        if (progress->is_undoable && !progress->is_kept) {
            progress->values = NULL;
        }
        i = progress->is_kept ? run->workflow->nodes[i]->end : i + 1;
    }
}

static void abort_run(struct run *run, const json_t *event)
{
    run->outcome = RUN_ABORTED;
    run->cause = json_text_at(event, "detail");
    run->progress[0].status = NODE_ABORTED;
    registrations_undo(run, "");
}

static void fail_node(struct run *run, const struct node *node, const json_t *event)
{
    if (run_has_given_up(run, node)) {
        return;
    }
    while (node->parent != NULL && !node_contains_failure(node)) {
        node = node->parent;
    }
    if (node->parent == NULL) {
        abort_run(run, event);
    } else {
        run->progress[node->index].status = NODE_ABORTED;
        undo(run, node);
    }
}

/* What has taken effect and cannot be undone must not happen a second time. */
static bool outlasts_rewind(const struct node *node, const struct progress *progress)
{
    if (progress->status == NODE_SKIPPED) {
        return false;
    }
    return node->kind == NODE_AWAIT ||
           (node->action != NULL && !progress->is_undoable && !action_only_reads(node->action));
}

/* `savepoint` is a child of the root, or the root itself. */
static void rewind_to(struct run *run, const struct node *savepoint)
{
    const struct workflow *workflow = run->workflow;
    for (size_t i = savepoint->index + 1; i < workflow->node_count;) {
        const struct node *node = workflow->nodes[i];
        struct progress *progress = &run->progress[i];
        /* What has failed stays failed: its alternative may have done what cannot be undone. */
        bool is_settled = progress->is_kept || progress->status == NODE_ABORTED;
        i = is_settled ? node->end : i + 1;
        if (node->parent->parent == NULL) {
            registrations_undo(run, node->scope);
        }
        if (!is_settled && !outlasts_rewind(node, progress)) {
            *progress = (struct progress){.round = progress->round + progress->is_undoable};
        }
    }
}

static void note_failure(struct attempts *attempts, const json_t *event)
{
    attempts->failures++;
    attempts->pause_until = event_number(event, "until");
    attempts->last_error = json_text_at(event, "detail");
}

static void grant_attempts(struct run *run)
{
    for (size_t i = 0; i < run->registration_count; i++) {
        run->registrations[i].is_stuck = false;
        run->registrations[i].attempts = (struct attempts){0};
    }
    for (size_t i = 0; run->workflow != NULL && i < run->workflow->node_count; i++) {
        run->progress[i].attempts = (struct attempts){0};
    }
}

static void note_result(struct run *run, const struct node *node, const json_t *event)
{
    struct progress *progress = &run->progress[node->index];
    progress->attempts = (struct attempts){0};
    if (!run_has_given_up(run, node)) {
        progress->values = json_object_get(event, "set");
        progress->values_at = json_array_size(run->events);
    }
    if (node->kind == NODE_AWAIT) {
        (void)json_object_del(run->signals, node->signal);
    }
}

/* The functions that apply an event return false if it makes no sense. */

static bool apply_to_node(struct run *run, const struct node *node, const json_t *event)
{
    struct progress *progress = &run->progress[node->index];
    progress->is_undoable |= json_object_get(event, "add") != NULL;
    switch (event_kind_of(event)) {
    case EVENT_ENTERED:
        progress->inputs = json_object_get(event, "set");
        progress->wait_until = event_number(event, "until");
        progress->status = NODE_ENTERED;
        return true;
    case EVENT_CALLING:
        return true;
    case EVENT_SKIPPED:
        progress->status = NODE_SKIPPED;
        return true;
    case EVENT_CHUNK:
        progress->chunks++;
        note_result(run, node, event);
        return true;
    case EVENT_DONE:
        progress->status = NODE_DONE;
        note_result(run, node, event);
        return true;
    case EVENT_RETRYING:
        note_failure(&progress->attempts, event);
        return true;
    case EVENT_FAILED:
        fail_node(run, node, event);
        return true;
    case EVENT_KEPT:
        progress->is_kept = true;
        registrations_keep(run, node->scope);
        return true;
    case EVENT_REWOUND:
        rewind_to(run, node);
        return true;
    default:
        return false;
    }
}

static bool apply_to_registration(struct run *run, const json_t *event)
{
    const struct registration *found = run_find_registration(run, event_number(event, "of"));
    if (found == NULL) {
        return false;
    }
    struct registration *registration = &run->registrations[found - run->registrations];
    switch (event_kind_of(event)) {
    case EVENT_RETRYING:
    case EVENT_STUCK:
        registration->is_stuck = event_kind_of(event) == EVENT_STUCK;
        note_failure(&registration->attempts, event);
        return true;
    case EVENT_COMPENSATED:
    case EVENT_DELIVERED:
    case EVENT_WAIVED:
        registrations_remove(run, registration->number);
        return true;
    default:
        return false;
    }
}

static bool apply_to_run(struct run *run, const json_t *event)
{
    const char *scope = json_text_at(event, "scope");
    switch (event_kind_of(event)) {
    case EVENT_STARTED:
        run->started = event_number(event, "time");
        run->progress[0].inputs = json_object_get(event, "set");
        return true;
    case EVENT_SIGNALLED:
        return json_object_set(run->signals, json_text_at(event, "signal"),
                               json_object_get(event, "set")) == 0;
    case EVENT_KEPT:
    case EVENT_UNDOING:
        if (scope != NULL) {
            (event_kind_of(event) == EVENT_KEPT ? registrations_keep : registrations_undo)(run,
                                                                                           scope);
        }
        return scope != NULL;
    case EVENT_COMPLETED:
        run->outcome = RUN_COMPLETED;
        registrations_release_deferred(run);
        return true;
    case EVENT_ABORTED:
        abort_run(run, event);
        return true;
    case EVENT_RETRIED:
        grant_attempts(run);
        return true;
    case EVENT_REGISTERED:
    case EVENT_RECOVERED:
    case EVENT_LEFT:
        return true;
    default:
        return false;
    }
}

int run_replay(struct run *run, json_t *event)
{
    int64_t index = event_number(event, "node");
    size_t node_count = run->workflow != NULL ? run->workflow->node_count : 0;
    const struct node *node = (uint64_t)index < node_count ? run->workflow->nodes[index] : NULL;
    if (events_append(run->events, event) != TENON_OK) {
        return TENON_ENOMEM;
    }
    if (json_text_at(event, "unit") != NULL) {
        run->last_unit = json_text_at(event, "unit");
    }
    if (json_object_get(event, "drop") != NULL) {
        registrations_remove(run, event_number(event, "drop"));
    }
    int result = TENON_OK;
    if (json_object_get(event, "add") != NULL &&
        (result = registrations_add(run, event, node)) != TENON_OK) {
        return result;
    }
    bool makes_sense;
    if (index >= 0) {
        makes_sense = node != NULL && apply_to_node(run, node, event);
    } else {
        makes_sense = json_object_get(event, "of") != NULL ? apply_to_registration(run, event)
                                                           : apply_to_run(run, event);
    }
    return makes_sense ? result
                       : fail(TENON_ELOG, "event %zu in the history of run '%s' makes no sense",
                              json_array_size(run->events), run->id);
}

int run_record(struct run *run, json_t *event, int64_t now)
{
    return run_replay(run, event_with_number(event, "time", now));
}
