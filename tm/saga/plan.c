#include "tm/saga/plan.h"

#include <string.h>

#include "tm/base/report.h"

enum {
    STEP_ATTEMPTS = 10,
    REGISTRATION_ATTEMPTS = 20,
    FIRST_PAUSE_MS = 100,
    LONGEST_PAUSE_MS = 5 * 60 * 1000
};

enum verdict {
    UNFINISHED,
    SUCCEEDED,
    PASSED_OVER,
    FAILED /* and has been compensated */
};

struct planner {
    struct run *run;
    struct plan *plan;
    int64_t now;
    int result;
    bool starts_over; /* a failure has changed parts that were walked already */
};

static enum verdict walk(struct planner *planner, const struct node *node);

static void record(struct planner *planner, json_t *event)
{
    if (planner->result == TENON_OK) {
        planner->result = run_record(planner->run, event, planner->now);
    } else {
        json_decref(event);
    }
}

static enum verdict fail_node(struct planner *planner, const struct node *node, const char *cause)
{
    char detail[ERROR_SIZE];
    (void)snprintf(detail, sizeof detail, "%.200s: %.800s", node->label, cause);
    record(planner, event_new(EVENT_FAILED, node, detail));
    planner->starts_over = true;
    return UNFINISHED;
}

static void wake_at(struct plan *plan, int64_t time)
{
    plan->wake = time < plan->wake ? time : plan->wake;
}

/* A condition is judged once, and a call's inputs and a wait's end are fixed once. */
static void enter(struct planner *planner, const struct node *node)
{
    json_t *variables = run_variables(planner->run, node->frame);
    json_t *event = event_new(EVENT_ENTERED, node, NULL);
    int result = variables != NULL ? TENON_OK : fail_no_memory();

    if (!condition_holds(&node->condition, variables)) {
        json_decref(event);
        event = event_new(EVENT_SKIPPED, node, NULL);
    } else if (node->kind == NODE_CALL && result == TENON_OK) {
        json_t *inputs = json_object();
        result = bindings_assign(&node->with, variables, inputs);
        event = event_with(event, "set", inputs);
    } else if (node->timeout_ms > 0) {
        event = event_with_number(event, "until", planner->now + node->timeout_ms);
    }
    json_decref(variables);
    if (result == TENON_OK) {
        record(planner, event);
        return;
    }
    json_decref(event);
    if (result == TENON_ENOMEM) {
        planner->result = result;
    } else {
        (void)fail_node(planner, node, tenon_last_error());
    }
}

/* Takes the node's `sets` from `source`. */
static enum verdict finish(struct planner *planner, const struct node *node, const json_t *source)
{
    json_t *event = event_new(EVENT_DONE, node, NULL);
    if (node->sets.count > 0) {
        json_t *values = json_object();
        if (source == NULL || variables_copy(values, source, &node->sets) != TENON_OK) {
            planner->result = fail_no_memory();
        }
        event = event_with(event, "set", values);
    }
    record(planner, event);
    return SUCCEEDED;
}

static enum verdict walk_work(struct planner *planner, const struct node *node)
{
    int64_t pause_until = planner->run->progress[node->index].attempts.pause_until;
    if (pause_until > planner->now) {
        planner->plan->pausing = node;
        wake_at(planner->plan, pause_until);
    } else {
        planner->plan->is_ready[node->index] = true;
        planner->plan->ready_count++;
    }
    return UNFINISHED;
}

static enum verdict walk_await(struct planner *planner, const struct node *node)
{
    const json_t *values = json_object_get(planner->run->signals, node->signal);
    int64_t until = planner->run->progress[node->index].wait_until;
    if (values != NULL) {
        return finish(planner, node, values);
    }
    if (until >= 0 && until <= planner->now) {
        return fail_node(planner, node, "the signal did not come in time");
    }
    planner->plan->waiting = node;
    wake_at(planner->plan, until >= 0 ? until : NEVER);
    return UNFINISHED;
}

/* A vital child's failure aborts a group further out, so no group sees one. */
static enum verdict walk_sequence(struct planner *planner, const struct node *node)
{
    for (const struct node *child = node->first_child; child != NULL; child = child->next) {
        enum verdict verdict = walk(planner, child);
        if (verdict == UNFINISHED) {
            return UNFINISHED;
        }
        if (node->kind == NODE_INDEPENDENT && verdict == SUCCEEDED &&
            !planner->run->progress[child->index].is_kept) {
            record(planner, event_new(EVENT_KEPT, child, NULL));
        }
    }
    return SUCCEEDED;
}

static enum verdict walk_call(struct planner *planner, const struct node *node)
{
    if (walk_sequence(planner, node) == UNFINISHED) {
        return UNFINISHED;
    }
    json_t *variables = run_variables(planner->run, node);
    enum verdict verdict = finish(planner, node, variables);
    json_decref(variables);
    return verdict;
}

static enum verdict walk_parallel(struct planner *planner, const struct node *node)
{
    uint64_t all = 0;
    uint64_t walked = 0;
    uint64_t finished = 0;
    uint64_t before;
    do {
        uint64_t bit = 1;
        before = walked;
        for (const struct node *child = node->first_child; child != NULL;
             child = child->next, bit <<= 1) {
            all |= bit;
            if ((walked & bit) == 0 && (child->after & ~finished) == 0) {
                walked |= bit;
                finished |= walk(planner, child) != UNFINISHED ? bit : 0;
            }
        }
    } while (walked != before);
    return finished == all ? SUCCEEDED : UNFINISHED;
}

static enum verdict walk_alternatives(struct planner *planner, const struct node *node)
{
    bool any_failed = false;
    for (const struct node *child = node->first_child; child != NULL; child = child->next) {
        enum verdict verdict = walk(planner, child);
        if (verdict == UNFINISHED || verdict == SUCCEEDED) {
            return verdict;
        }
        any_failed |= verdict == FAILED;
    }
    return any_failed ? fail_node(planner, node, "every alternative failed") : PASSED_OVER;
}

static enum verdict walk_entered(struct planner *planner, const struct node *node)
{
    switch (node->kind) {
    case NODE_SEQUENCE:
    case NODE_INDEPENDENT:
        return walk_sequence(planner, node);
    case NODE_CALL:
        return walk_call(planner, node);
    case NODE_PARALLEL:
        return walk_parallel(planner, node);
    case NODE_ALTERNATIVES:
        return walk_alternatives(planner, node);
    case NODE_AWAIT:
        return walk_await(planner, node);
    case NODE_SAVEPOINT:
        return finish(planner, node, NULL);
    default:
        return walk_work(planner, node);
    }
}

static bool is_interrupted(const struct planner *planner)
{
    return planner->starts_over || planner->result != TENON_OK;
}

static enum verdict walk(struct planner *planner, const struct node *node)
{
    const struct progress *progress = &planner->run->progress[node->index];
    if (progress->status == NODE_FRESH && !is_interrupted(planner) &&
        (node->condition.count > 0 || node->kind == NODE_CALL || node->kind == NODE_AWAIT)) {
        enter(planner, node);
    }
    if (is_interrupted(planner)) {
        return UNFINISHED;
    }
    switch (progress->status) {
    case NODE_DONE:
        return SUCCEEDED;
    case NODE_SKIPPED:
        return PASSED_OVER;
    case NODE_ABORTED:
        return planner->run->due_count > 0 ? UNFINISHED : FAILED;
    default:
        return walk_entered(planner, node);
    }
}

static void walk_workflow(struct planner *planner)
{
    const struct run *run = planner->run;
    int64_t deadline =
        run->workflow->deadline_ms > 0 ? run->started + run->workflow->deadline_ms : NEVER;

    if (walk(planner, run->workflow->nodes[0]) == SUCCEEDED) {
        record(planner, event_new(EVENT_COMPLETED, NULL, NULL));
    } else if (deadline > planner->now) {
        wake_at(planner->plan, deadline);
    } else if (run->outcome == RUN_UNDECIDED) {
        record(planner, event_new(EVENT_ABORTED, NULL, "the run's deadline has passed"));
        planner->starts_over = true;
    }
}

static void conclude(const struct run *run, int64_t now, struct plan *plan)
{
    const struct registration *next = run_next_due(run);
    if (next != NULL && next->is_stuck) {
        plan->state = TENON_RUN_NEEDS_ATTENTION;
        plan->wake = NEVER;
    } else if (next != NULL) {
        plan->state = next->is_deferred ? TENON_RUN_RUNNING : TENON_RUN_COMPENSATING;
        plan->settle = next->attempts.pause_until <= now ? next : NULL;
        wake_at(plan, next->attempts.pause_until);
    } else if (run->outcome != RUN_UNDECIDED) {
        plan->state = run->outcome == RUN_COMPLETED ? TENON_RUN_COMPLETED : TENON_RUN_COMPENSATED;
    } else {
        bool only_waits = plan->waiting != NULL && plan->pausing == NULL && plan->ready_count == 0;
        plan->state = only_waits ? TENON_RUN_WAITING : TENON_RUN_RUNNING;
    }
}

int plan_next(struct run *run, int64_t now, struct plan *plan)
{
    struct planner planner = {.run = run, .plan = plan, .now = now};
    do {
        *plan = (struct plan){.wake = NEVER};
        planner.starts_over = false;
        if (run->workflow != NULL && run->outcome == RUN_UNDECIDED) {
            walk_workflow(&planner);
        }
    } while (planner.starts_over && planner.result == TENON_OK);
    conclude(run, now, plan);
    return planner.result;
}

int plan_after_crash(struct run *run, int64_t now)
{
    const struct workflow *workflow = run->workflow;
    int result = run_record(run, event_new(EVENT_RECOVERED, NULL, NULL), now);
    if (result != TENON_OK || workflow == NULL || run->outcome != RUN_UNDECIDED ||
        workflow->on_crash == ON_CRASH_CONTINUE) {
        return result;
    }
    if (workflow->on_crash == ON_CRASH_COMPENSATE) {
        return run_record(run, event_new(EVENT_ABORTED, NULL, "its process died"), now);
    }
    const struct node *savepoint = workflow->nodes[0];
    for (const struct node *child = savepoint->first_child; child != NULL; child = child->next) {
        if (child->kind == NODE_SAVEPOINT && run->progress[child->index].status == NODE_DONE) {
            savepoint = child;
        }
    }
    return run_record(run, event_new(EVENT_REWOUND, savepoint, NULL), now);
}

int64_t plan_pause(const struct action *action, int failures, bool is_registration)
{
    int attempts = is_registration ? REGISTRATION_ATTEMPTS : STEP_ATTEMPTS;
    int64_t first = action != NULL && action->backoff_ms > 0 ? action->backoff_ms : FIRST_PAUSE_MS;
    int64_t longest = first > LONGEST_PAUSE_MS ? first : LONGEST_PAUSE_MS;
    int64_t pause = first;

    if (failures >= (action != NULL && action->attempts > 0 ? action->attempts : attempts)) {
        return -1;
    }
    for (int i = 1; i < failures && pause < longest; i++) {
        pause *= 2;
    }
    return pause < longest ? pause : longest;
}

static const char *const state_names[] = {[TENON_RUN_UNKNOWN] = "unknown",
                                          [TENON_RUN_COMPLETED] = "completed",
                                          [TENON_RUN_COMPENSATED] = "compensated",
                                          [TENON_RUN_RUNNING] = "running",
                                          [TENON_RUN_WAITING] = "waiting",
                                          [TENON_RUN_COMPENSATING] = "compensating",
                                          [TENON_RUN_NEEDS_ATTENTION] = "needs-attention"};

const char *state_name(tenon_run_state state)
{
    return state_names[state];
}

bool state_parse(const char *name, tenon_run_state *state)
{
    for (size_t i = TENON_RUN_COMPLETED; i < sizeof state_names / sizeof *state_names; i++) {
        if (strcmp(state_names[i], name) == 0) {
            *state = (tenon_run_state)i;
            return true;
        }
    }
    return false;
}
