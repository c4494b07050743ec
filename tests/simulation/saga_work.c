/* Workflows and open subtransactions, and the handlers that do and undo their steps. */
#include <stdio.h>
#include <string.h>
#include <tenon_workflow.h>

#include "tests/simulation/faults.h"
#include "tests/simulation/saga_history.h"
#include "tests/simulation/work.h"
#include "tm/saga/engine.h"

enum {
    KEY_SIZE = 16
};

static int64_t failing_until;

/* An open child passes its key as a parameter. */
static const char *key_of(const tenon_action *action)
{
    const char *key = tenon_action_get(action, "key");
    return key != NULL ? key : tenon_action_key(action);
}

static int perform(tenon_action *action, enum deed_kind kind)
{
    if (strikes(FAULT_ACTION_FAILS, CRUCIAL / 3)) {
        failing_until = sim_now() + roughly(MILLISECOND, 500 * MILLISECOND);
    }
    saga_history_attach(kind, key_of(action));
    return work_somewhere() && sim_now() >= failing_until
               ? TENON_OK
               : tenon_action_retry(action, "it cannot work now");
}

static int act(tenon_action *action, void *unused)
{
    (void)unused;
    const char *key = key_of(action);
    int result = perform(action, DEED_STEP);
    return result == TENON_OK && key[4] - '0' == story_of_key(key)->failing_step
               ? tenon_action_fail(action, "it is sold out")
               : result;
}

static int compensate(tenon_action *action, void *unused)
{
    (void)unused;
    return perform(action, DEED_COMPENSATION);
}

static int deliver(tenon_action *action, void *unused)
{
    (void)unused;
    return perform(action, DEED_DELIVERY);
}

void saga_work_reset(void)
{
    failing_until = 0;
}

void register_handlers(void)
{
    if (tenon_register_handler("act", act, NULL) != TENON_OK ||
        tenon_register_handler("compensate", compensate, NULL) != TENON_OK ||
        tenon_register_handler("deliver", deliver, NULL) != TENON_OK) {
        violate(MODEL_IS_COMPLETE, "%s", tenon_last_error());
    }
}

static void check_run(struct story *story, const char *call, int result, tenon_run *run)
{
    trace("%s %s gives %d %s", call, story->name, result,
          run != NULL ? state_name(tenon_run_get_state(run)) : tenon_last_error());
    if (run != NULL && state_is_final(tenon_run_get_state(run))) {
        bool is_completed = tenon_run_get_state(run) == TENON_RUN_COMPLETED;
        story_conclude(story, is_completed ? WORK_KEPT : WORK_UNDONE, "a call says otherwise");
        story_check_complete(story);
    }
    tenon_run_free(run);
}

static void cancel(struct story *story)
{
    tenon_run *run;
    int result = tenon_run_cancel(story->run, &run);
    if (result == TENON_OK) {
        tally(SEEN_RUN_CANCELLED);
        story_conclude(story, WORK_UNDONE, "it has been cancelled");
    } else if (result == TENON_ESTATE) {
        story_conclude(story, WORK_KEPT, "it is too late to cancel it");
    }
    check_run(story, "tenon_run_cancel", result, run);
}

/* Often it is a run that another process is at work on. */
void job_run_workflow(void)
{
    static const char *const workflows[] = {"line", "rewind", "fork", "wait"};
    struct story *story = story_at(draw(3));
    tenon_run *run;
    int result;
    if (story != NULL && one_in(3)) {
        cancel(story);
        return;
    }
    story = story != NULL ? story : story_create(workflows[draw(4)]);
    trace("tenon_run_start %s as %s", story->workflow, story->name);
    result = tenon_run_start(story->workflow, story->run, NULL, &run);
    check_run(story, "tenon_run_start", result, run);
    if (strcmp(story->workflow, "wait") == 0 && !one_in(4)) {
        result = tenon_run_signal(story->run, "go", NULL, &run);
        check_run(story, "tenon_run_signal", result, run);
    }
}

static bool run_open_child(struct story *story, int step)
{
    char key[KEY_SIZE];
    (void)snprintf(key, sizeof key, "%s#s%c#", story->name, '0' + step);
    if (tenon_sub_begin(TENON_OPEN) != TENON_OK) {
        return false;
    }
    saga_history_attach(DEED_STEP, key);
    if (!work_somewhere() || step == story->failing_step ||
        tenon_sub_compensate("undo", (const char *[]){"key", key, NULL}) != TENON_OK) {
        (void)tenon_sub_rollback();
        return false;
    }
    int result = tenon_sub_commit();
    trace("tenon_sub_commit %s gives %d", key, result);
    story->promised |= result == TENON_OK ? 1U << step : 0;
    return result == TENON_OK;
}

/* Its rollback compensates the open child, and the top level goes on. */
static void run_inside_closed_child(struct story *story, int step)
{
    if (tenon_sub_begin(TENON_CLOSED) != TENON_OK) {
        return;
    }
    (void)run_open_child(story, step);
    bool commits = one_in(3);
    /* A commit that fails rolls back too. */
    story->abandoned |= 1U << step;
    int result = commits ? tenon_sub_commit() : tenon_sub_rollback();
    trace("the closed child's %s gives %d", commits ? "commit" : "rollback", result);
    if (result == TENON_OK && commits) {
        story->abandoned &= ~(1U << step);
    } else if (result == TENON_OK) {
        story_check_undone(story, 1U << step);
    }
}

static void end_top_level(struct story *story, struct global *top, bool commits)
{
    story->asked_to_commit = commits;
    tenon_outcome outcome = work_end(top, commits);
    if (outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING) {
        story_conclude(story, WORK_KEPT, "tx_commit says otherwise");
        story_check_complete(story);
    } else if (outcome != TENON_OUTCOME_IN_DOUBT) {
        story_conclude(story, WORK_UNDONE, "the application is told otherwise");
    }
    if (outcome == TENON_OUTCOME_ROLLED_BACK) {
        story_check_complete(story);
    }
}

void job_open_children(void)
{
    struct global *top = work_begin();
    struct story *story = top != NULL ? story_create(NULL) : NULL;
    if (story == NULL) {
        return;
    }
    story->top = top;
    story->run = top->text.text;
    saga_history_attach(DEED_TOP_LEVEL, story->name);
    trace("%s is %s", story->name, top->name);

    for (int step = 0, count = 1 + draw(3); step < count; step++) {
        if (one_in(4)) {
            run_inside_closed_child(story, step);
        } else {
            (void)run_open_child(story, step);
        }
    }
    if (one_in(3)) {
        story->deferrals++;
        story->deferrals -=
            tenon_defer("tell", (const char *[]){"key", story->name, NULL}) != TENON_OK;
    }
    end_top_level(story, top, (one_in(3) || work_somewhere()) && !one_in(3));
}

void attend_to_runs(void)
{
    const struct story *story;
    for (int i = 0; (story = story_at(i)) != NULL; i++) {
        const char *state = story_stored_state(story);
        struct driver driver;
        if (state != NULL && strcmp(state, state_name(TENON_RUN_NEEDS_ATTENTION)) == 0 &&
            engine_open(&driver, story->run) == TENON_OK) {
            tally(SEEN_RUN_RETRIED);
            (void)engine_retry(&driver);
            driver_finish(&driver);
        }
    }
}
