#include "tm/saga/view.h"

#include <string.h>
#include <time.h>

/* As 2030-01-31T23:59:59.123Z. */
static json_t *json_of_time(int64_t ms)
{
    time_t seconds = ms / 1000;
    struct tm parts;
    char text[48];
    if (gmtime_r(&seconds, &parts) == NULL ||
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", &parts) == 0) {
        return json_null();
    }
    return json_sprintf("%s.%03dZ", text, (int)(ms % 1000));
}

json_t *view_of_row(const struct run_row *row)
{
    bool has_time = row->due > DUE_NOW && row->due < DUE_ON_SIGNAL;
    return json_pack("{so so ss so so so}", "id", json_of_message(row->id), "workflow",
                     row->workflow[0] != '\0' ? json_of_message(row->workflow) : json_null(),
                     "state", state_name(row->state), "started", json_of_time(row->started),
                     "updated", json_of_time(row->updated), "due",
                     has_time ? json_of_time(row->due) : json_null());
}

static json_t *view_of_event(const json_t *event)
{
    int64_t until = event_number(event, "until");
    json_t *step =
        json_object_get(event, event_kind_of(event) == EVENT_SIGNALLED ? "signal" : "step");
    json_t *view = json_pack("{so sO sO* sO*}", "time", json_of_time(event_number(event, "time")),
                             "event", json_object_get(event, "event"), "step", step, "detail",
                             json_object_get(event, "detail"));
    return until >= 0 ? event_with(view, "until", json_of_time(until)) : view;
}

static json_t *detail_of_nodes(const struct run *run)
{
    for (size_t i = 0; i < run->workflow->node_count; i++) {
        const struct node *node = run->workflow->nodes[i];
        const struct progress *progress = &run->progress[i];
        if (run_has_given_up(run, node)) {
            continue;
        }
        if (progress->attempts.last_error != NULL) {
            return json_string(progress->attempts.last_error);
        }
        if (node->kind == NODE_AWAIT && progress->status == NODE_ENTERED) {
            return json_sprintf("awaits the signal '%s'", node->signal);
        }
    }
    return json_string("");
}

static json_t *detail_of(const struct run *run)
{
    const struct registration *next = run_next_due(run);
    const json_t *last = run_last_event(run);
    if (event_kind_of(last) == EVENT_LEFT && json_text_at(last, "detail") != NULL) {
        return json_string(json_text_at(last, "detail"));
    }
    if (next != NULL && next->attempts.last_error != NULL) {
        return json_string(next->attempts.last_error);
    }
    if (run->outcome != RUN_UNDECIDED || run->workflow == NULL) {
        return json_string(run->cause != NULL ? run->cause : "");
    }
    return detail_of_nodes(run);
}

/* Each node that has events, with the kind of its last one. */
static json_t *steps_of(const struct journal *journal)
{
    const struct run *run = &journal->run;
    const json_t *last[WORKFLOW_MAX_NODES] = {NULL};
    size_t count = run->workflow != NULL ? run->workflow->node_count : 0;
    json_t *steps = json_array();

    for (size_t i = 0; i < journal->written; i++) {
        const json_t *event = json_array_get(run->events, i);
        const json_t *origin = json_array_get(run->events, (size_t)event_number(event, "of"));
        uint64_t node = (uint64_t)event_number(origin != NULL ? origin : event, "node");
        enum event_kind kind = event_kind_of(event);
        if (node < count && kind != EVENT_KEPT && kind != EVENT_REWOUND) {
            last[node] = event;
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (last[i] != NULL &&
            events_append(steps, json_pack("{sI ss sO}", "node", (json_int_t)i, "step",
                                           run->workflow->nodes[i]->label, "state",
                                           json_object_get(last[i], "event"))) != TENON_OK) {
            json_decref(steps);
            return NULL;
        }
    }
    return steps;
}

static json_t *history_of(const struct journal *journal)
{
    json_t *history = json_array();
    for (size_t i = 0; i < journal->written; i++) {
        if (events_append(history, view_of_event(json_array_get(journal->run.events, i))) !=
            TENON_OK) {
            json_decref(history);
            return NULL;
        }
    }
    return history;
}

json_t *view_of_run(const struct journal *journal, bool in_full)
{
    const struct run *run = &journal->run;
    const struct registration *failing = run_failing(run);
    json_t *view = event_with(view_of_row(&journal->row), "detail", detail_of(run));
    view = event_with(view, "failing",
                      failing != NULL ? run_label_registration(run, failing) : json_null());
    view = event_with(view, "variables",
                      run->workflow != NULL ? run_variables(run, run->workflow->nodes[0])
                                            : json_object());
    if (in_full) {
        view = event_with(view, "steps", steps_of(journal));
        view = event_with(view, "history", history_of(journal));
    }
    return view;
}
