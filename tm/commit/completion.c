#include "tm/commit/completion.h"

#include <stdio.h>
#include <string.h>

#include "tm/base/crash_point.h"
#include "tm/base/platform.h"
#include "tm/commit/counters.h"
#include "tm/commit/phase_two.h"
#include "xa/results.h"

enum {
    FIRST_PAUSE_MS = 5,
    LONGEST_PAUSE_MS = 200,
    SHORTEST_REPLY_WAIT_MS = 1000
};

struct run {
    struct completion *completion;
    struct link *links;
    int64_t deadline; /* for retries; 0 until the first try */
    long pause_ms;
    bool has_cause;
    enum write_result written;
};

static struct link *link_of(const struct run *run, size_t branch)
{
    return &run->links[run->completion->branches[branch].resource];
}

/* What follows a failure tends to fail too, and says less. */
static void keep_cause(struct run *run)
{
    if (!run->has_cause) {
        error_save(&run->completion->cause);
        run->has_cause = true;
    }
}

static void start_retry_clock(struct run *run)
{
    if (run->deadline == 0) {
        run->deadline = platform->monotonic_ms() + run->completion->retry_ms;
        run->pause_ms = FIRST_PAUSE_MS;
    }
}

static bool pause_before_retry(struct run *run)
{
    int64_t left = run->deadline - platform->monotonic_ms();
    if (left <= 0) {
        return false;
    }
    platform->sleep_ms(left < run->pause_ms ? (long)left : run->pause_ms);
    run->pause_ms = run->pause_ms * 2 < LONGEST_PAUSE_MS ? run->pause_ms * 2 : LONGEST_PAUSE_MS;
    return true;
}

static const char *point_after_request(const struct machine *machine)
{
    switch (machine->phase) {
    case PHASE_PREPARE:
        return "commit.prepare-sent";
    case PHASE_COMMIT_LAST:
        return machine->is_written ? "row.commit-sent" : "commit.one-phase-sent";
    case PHASE_DELIVER:
        return machine->call == TENON_XA_COMMIT ? "commit.commit-sent" : "commit.rollback-sent";
    default:
        return NULL;
    }
}

/* A silent resource holds up a decided commit no longer than one that refuses to connect. */
static long reply_wait_ms(const struct run *run)
{
    const struct completion *completion = run->completion;
    long usual = run->links[0].resource->reply_timeout_ms;
    if (completion->machine.phase != PHASE_DELIVER || completion->machine.call != TENON_XA_COMMIT ||
        completion->retry_ms == 0) {
        return usual;
    }
    long left = (long)(run->deadline - platform->monotonic_ms());
    left = left > SHORTEST_REPLY_WAIT_MS ? left : SHORTEST_REPLY_WAIT_MS;
    return left < usual ? left : usual;
}

/* Writes the decision for the branches that are in `state`, but for the last. */
static void write_for(struct run *run, enum branch_state state)
{
    struct completion *completion = run->completion;
    char names[RESOURCE_LIST_SIZE];
    char *end = names;

    for (size_t i = 0; i < completion->machine.count; i++) {
        if (completion->machine.branches[i].state == state && (int)i != completion->machine.last) {
            end = stpcpy(stpcpy(end, end == names ? "" : ","), link_name(link_of(run, i)));
        }
    }
    run->written =
        completion->store->ops->write(completion->store, run->links, &completion->id, names);
    if (run->written != WRITE_DONE) {
        keep_cause(run);
    }
}

/* The insert can use the time in which the others sync their prepares. It then holds the row's lock
 * for longer, which is not worth it on SQLite, where it takes no round trip, or in a cluster. */
static bool can_write_early(const struct run *run, const struct link_call *calls, size_t count)
{
    const struct machine *machine = &run->completion->machine;
    if (machine->phase != PHASE_PREPARE || machine->last < 0) {
        return false;
    }
    const tenon_session_info *decider = link_describe(link_of(run, (size_t)machine->last));
    bool can = decider->dialect != TENON_DIALECT_SQLITE && !decider->clustered;
    for (size_t i = 0; i < count; i++) {
        /* After read-only votes no row would be needed. */
        can &= link_can_send(calls[i].link) && link_describe(calls[i].link)->prepares_on_send;
    }
    return can;
}

/* Makes the calls from `first` on, stopping before a second one to the same link, which only
 * recovery can have. Returns where it stopped. */
static size_t call_some(struct run *run, size_t first)
{
    struct machine *machine = &run->completion->machine;
    bool may_reconnect = machine->phase == PHASE_DELIVER || machine->phase == PHASE_FORGET;
    struct link_call calls[CONFIG_MAX_RESOURCES];
    size_t indexes[CONFIG_MAX_RESOURCES];
    bool is_busy[CONFIG_MAX_RESOURCES] = {false};
    size_t count = 0;
    size_t next = first;

    for (; next < machine->count && !is_busy[run->completion->branches[next].resource]; next++) {
        if (!machine->branches[next].is_called) {
            continue;
        }
        struct link *link = link_of(run, next);
        if (may_reconnect && !link->is_open) {
            (void)link_open(link);
        }
        is_busy[link->resource->index] = true;
        indexes[count] = next;
        calls[count++] = (struct link_call){.link = link,
                                            .call = machine->call,
                                            .xid = &run->completion->branches[next].xid,
                                            .flags = machine->flags};
    }
    link_send_all(calls, count, point_after_request(machine));
    if (can_write_early(run, calls, count)) {
        machine->writes_early = true;
        write_for(run, BRANCH_ENDED);
    }
    link_collect_all(calls, count, reply_wait_ms(run), point_after_request(machine));
    for (size_t i = 0; i < count; i++) {
        int result = calls[i].result;
        if (result != XA_OK && (result != XA_RDONLY || machine->phase != PHASE_PREPARE)) {
            /* A resource that went its own way matters more than why we were rolling back. */
            run->has_cause &= !xa_is_heuristic(result);
            error_restore(&calls[i].link->error);
            keep_cause(run);
        }
        if (machine->phase == PHASE_DELIVER) {
            result = phase_two_check(run->completion, run->links, indexes[i], result);
        }
        machine->branches[indexes[i]].result = result;
    }
    return next;
}

static void call_branches(struct run *run)
{
    struct machine *machine = &run->completion->machine;
    bool prepares = machine->phase == PHASE_PREPARE;
    if (machine->phase == PHASE_DELIVER) {
        start_retry_clock(run);
    } else if (prepares) {
        crash_point("commit.ended");
        run->completion->store->preparing++;
    }
    for (size_t next = 0; next < machine->count;) {
        next = call_some(run, next);
    }
    if (prepares) {
        run->completion->store->preparing--;
    }
    machine_called(machine);
}

static void write_decision(struct run *run)
{
    struct machine *machine = &run->completion->machine;
    crash_point("commit.prepared");
    if (!machine->writes_early) {
        write_for(run, BRANCH_PREPARED);
    }
    if (run->written == WRITE_DONE && machine->last >= 0) {
        crash_point("row.inserted");
    }
    machine_wrote(machine, run->written);
}

static void find_out(struct run *run)
{
    struct completion *completion = run->completion;
    start_retry_clock(run);
    enum verdict verdict =
        completion->store->ops->find_out(completion->store, run->links, &completion->id);
    machine_found_out(&completion->machine, verdict);
}

struct note completion_note(const struct completion *completion, size_t index)
{
    const struct machine_branch *branch = &completion->machine.branches[index];
    struct note note = {.outcome = branch->heuristic,
                        .is_damage = machine_is_damage(&completion->machine, branch),
                        .time = platform->wall_us() / 1000000};

    (void)xid_read(&completion->branches[index].xid, &note.id, note.resource);
    return note;
}

static bool record_heuristic(const struct run *run, size_t index)
{
    const struct completion *completion = run->completion;
    struct note note = completion_note(completion, index);
    count_heuristic();
    report(note.is_damage ? TENON_LOG_ERROR : TENON_LOG_WARNING,
           "transaction %s: resource '%s' ended its branch by itself (%s); see 'tenon status'",
           txid_format(&note.id).text, note.resource, xa_result_name(note.outcome));
    return completion->store->ops->write_note(completion->store, run->links, &note) == TENON_OK;
}

static void record_heuristics(struct run *run)
{
    struct machine *machine = &run->completion->machine;
    bool is_durable = true;
    for (size_t i = 0; i < machine->count; i++) {
        if (machine->branches[i].heuristic != 0 && !record_heuristic(run, i)) {
            report(TENON_LOG_ERROR, "cannot record a heuristic outcome: %s", tenon_last_error());
            is_durable = false;
        }
    }
    crash_point("commit.heuristic-recorded");
    machine_recorded(machine, is_durable);
}

static void take_step(struct run *run)
{
    struct machine *machine = &run->completion->machine;
    switch (machine->step) {
    case STEP_CALL:
        call_branches(run);
        break;
    case STEP_WRITE:
        write_decision(run);
        break;
    case STEP_FIND_OUT:
        find_out(run);
        break;
    case STEP_PAUSE:
        machine_paused(machine, pause_before_retry(run));
        break;
    case STEP_RECORD:
        record_heuristics(run);
        break;
    case STEP_DONE:
        break;
    }
}

void completion_init(struct completion *completion, struct store *store, const struct txid *id,
                     long retry_ms)
{
    completion->store = store;
    completion->id = *id;
    completion->retry_ms = retry_ms;
    completion->cause.text[0] = '\0';
}

bool completion_decide(struct completion *completion, struct link *links)
{
    const struct machine *machine = &completion->machine;
    struct run run = {
        .completion = completion, .links = links, .has_cause = completion->cause.text[0] != '\0'};

    while (machine->step != STEP_DONE) {
        if (machine->is_written && machine->decision == DECISION_COMMIT) {
            crash_point("commit.decided");
            return true;
        }
        take_step(&run);
    }
    return false;
}

void completion_finish(struct completion *completion, struct link *links)
{
    struct run run = {.completion = completion, .links = links};
    while (completion->machine.step != STEP_DONE) {
        take_step(&run);
    }
}
