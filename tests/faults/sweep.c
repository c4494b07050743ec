#include "tests/faults/sweep.h"

#include <dirent.h>
#include <sanitizer/lsan_interface.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include <tenon.h>

#pragma weak __lsan_do_recoverable_leak_check

enum {
    BATCH_ROUNDS = 100,
    LEAK_CONFIRMATIONS = 2,
    MOST_COMPLAINTS = 12
};

struct sweep {
    const struct scenario *scenario;
    struct fault_plan plan;
    char label[128];
    long stride;
    long calls;  /* in a round with no fault */
    long rounds; /* in which a fault struck */
    bool is_over;
};

static char round_name[160];
static enum fault_kind round_kind;
static atomic_int complaints;

bool require(bool holds, const char *format, ...)
{
    if (!holds) {
        char text[2048];
        va_list arguments;
        va_start(arguments, format);
        (void)vsnprintf(text, sizeof text, format, arguments);
        va_end(arguments);
        faults_spare_thread(true);
        (void)fprintf(stderr, "%s: %s\n", round_name, text);
        faults_spare_thread(false);
        complaints++;
    }
    return holds;
}

static bool has_any(const char *message, const char *const *parts)
{
    while (*parts != NULL && strcasestr(message, *parts) == NULL) {
        parts++;
    }
    return *parts != NULL;
}

static bool names_cause(const char *message)
{
    /* After the last of these, the application has had the cause from its own statement. */
    static const char *const any_fault[] = {"memory", "cannot start a thread",
                                            "SQLite rolled the transaction back", NULL};
    static const char *const system_errors[] = {"Input/output error", "No space left",
                                                "Too many open files", "No buffer space", NULL};
    /* What SQLite and the servers' clients make of those. */
    static const char *const paraphrases[] = {"disk I/O error",
                                              "unable to open database",
                                              "image is malformed",
                                              "readonly database",
                                              "locking protocol",
                                              "database is locked",
                                              "did not finish in time",
                                              "closed the connection",
                                              "did not reply in time",
                                              "Lost connection",
                                              "was lost",
                                              "gone away",
                                              "Can't connect",
                                              "Can't create",
                                              NULL};
    return has_any(message, any_fault) ||
           (round_kind == SYSTEM_CALLS &&
            (has_any(message, system_errors) || has_any(message, paraphrases)));
}

void require_cause(const char *call, const char *message)
{
    (void)(require(faults_have_struck(), "%s failed with no fault: %s", call, message) &&
           require(names_cause(message), "%s does not name the cause: \"%s\"", call, message));
}

bool call_succeeded(const char *call, int result)
{
    if (result != TENON_OK) {
        require_cause(call, tenon_last_error());
        require(result == TENON_ENOMEM || result == TENON_ERESOURCE || result == TENON_ELOG ||
                    result == TENON_EROLLEDBACK,
                "%s gave %d: %s", call, result, tenon_last_error());
    }
    return result == TENON_OK;
}

static void run_optional(void (*step)(void))
{
    if (step != NULL) {
        step();
    }
}

static struct fault_tally run_round(const struct sweep *sweep, long at)
{
    struct fault_plan plan = sweep->plan;
    plan.at = at;
    round_kind = plan.kind;
    (void)snprintf(round_name, sizeof round_name, "%s, call %ld", sweep->label, at);
    _mark_point(round_name, 0); /* so that a crash shows the round */

    run_optional(sweep->scenario->prepare);
    faults_arm(plan);
    sweep->scenario->work();
    struct fault_tally tally = faults_disarm();
    sweep->scenario->check();
    return tally;
}

/* Returns the call that comes next. */
static long run_batch(struct sweep *sweep, long at, int rounds)
{
    run_optional(sweep->scenario->open);
    /* The first round connects and fills caches, so that all the others are alike. */
    if (sweep->scenario->open != NULL || sweep->calls == 0) {
        (void)run_round(sweep, 0);
    }
    if (sweep->calls == 0) {
        sweep->calls = run_round(sweep, 0).calls;
    }
    for (; rounds > 0 && !sweep->is_over && complaints < MOST_COMPLAINTS; rounds--) {
        bool has_struck = run_round(sweep, at).failures > 0;
        sweep->rounds += has_struck;
        sweep->is_over = !has_struck && at > sweep->calls;
        at += sweep->stride;
    }
    run_optional(sweep->scenario->close);
    return at;
}

static long open_descriptors(void)
{
    long count = 0;
    DIR *folder = opendir("/proc/self/fd");
    ck_assert_ptr_nonnull(folder);
    while (readdir(folder) != NULL) {
        count++;
    }
    (void)closedir(folder);
    return count;
}

/* Libraries keep some blocks for good once they have needed them. A leak comes back each time. */
static long run_batch_without_leaks(struct sweep *sweep, long first, int rounds)
{
    const struct sweep before = *sweep;
    long next = first;
    long lost_blocks = 1;
    long lost_descriptors = 0;

    for (int attempt = 0; attempt <= LEAK_CONFIRMATIONS && lost_blocks + lost_descriptors > 0;
         attempt++) {
        long descriptors = open_descriptors();
        long blocks = live_allocations();
        int earlier_complaints = complaints;
        *sweep = before;
        next = run_batch(sweep, first, rounds);
        if (complaints > earlier_complaints) {
            return next;
        }
        lost_blocks = live_allocations() - blocks;
        lost_blocks = lost_blocks > 0 ? lost_blocks : 0;
        lost_descriptors = open_descriptors() - descriptors;
        require(lost_descriptors <= 0, "%ld descriptors leaked since call %ld", lost_descriptors,
                first);
    }
    if (!require(lost_blocks == 0, "%ld blocks leaked since call %ld", lost_blocks, first) &&
        __lsan_do_recoverable_leak_check != NULL) {
        (void)__lsan_do_recoverable_leak_check();
    }
    return next;
}

static void run_sweep(struct sweep *sweep)
{
    const char *wanted = getenv("TENON_FAULT_SWEEP");
    const char *only = getenv("TENON_FAULT_AT");
    if (wanted != NULL && strstr(sweep->label, wanted) == NULL) {
        return;
    }
    (void)run_batch(sweep, 0, 0);
    if (only != NULL) {
        sweep->plan.shows_site = true;
        (void)run_batch_without_leaks(sweep, strtol(only, NULL, 10), 1);
        return;
    }
    for (long at = 1; !sweep->is_over && complaints < MOST_COMPLAINTS;) {
        at = run_batch_without_leaks(sweep, at, BATCH_ROUNDS);
    }
    (void)printf("%s: %ld calls, %ld rounds with a fault\n", sweep->label, sweep->calls,
                 sweep->rounds);
    (void)fflush(stdout);
    require(sweep->rounds > 0, "no fault was injected");
}

void sweep_scenario(const struct scenario *scenario)
{
    static const char *const kind_names[FAULT_KINDS] = {"memory", "SQLite's memory",
                                                        "libxml2's memory", "system calls"};
    const char *stride = getenv("TENON_FAULT_STRIDE");
    int total = 0;
    run_optional(scenario->set_up);
    for (int i = 0; i < FAULT_KINDS * 2; i++) {
        struct sweep sweep = {.scenario = scenario,
                              .plan = {.kind = (enum fault_kind)(i / 2), .persists = i % 2 != 0},
                              .stride = scenario->stride[i / 2]};
        (void)snprintf(sweep.label, sizeof sweep.label, "%s, %s, %s", scenario->name,
                       kind_names[i / 2], sweep.plan.persists ? "onward" : "once");
        if (sweep.stride > 0) {
            sweep.stride = stride != NULL ? strtol(stride, NULL, 10) : sweep.stride;
            run_sweep(&sweep);
            total += atomic_exchange(&complaints, 0);
        }
    }
    ck_assert_msg(total == 0, "%s: %d complaints; they are printed above", scenario->name, total);
}
