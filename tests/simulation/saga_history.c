#include "tests/simulation/saga_history.h"

#include <stdio.h>
#include <string.h>
#include <utlist.h>

#include "tests/simulation/server.h"
#include "tests/simulation/tally.h"

/* The sets of steps that a completed run of each workflow may leave. */
static const struct {
    const char *workflow;
    unsigned steps;
} completions[] = {
    {"line", 0x07}, {"rewind", 0x07}, {"fork", 0x0f}, {"fork", 0x13}, {"wait", 0x03}};

static struct story stories[MOST_STORIES];
static int story_count;

void saga_history_reset(void)
{
    story_count = 0;
}

struct story *story_create(const char *workflow)
{
    if (story_count == MOST_STORIES) {
        return NULL;
    }
    struct story *story = &stories[story_count];
    *story = (struct story){.name = {'r', (char)('0' + story_count++)},
                            .workflow = workflow,
                            .run = story->name,
                            .failing_step = one_in(2) ? draw(MOST_STEPS_IN_STORY) : -1};
    return story;
}

struct story *story_at(int index)
{
    return index < story_count ? &stories[index] : NULL;
}

struct story *story_of_key(const char *key)
{
    return &stories[key[1] - '0'];
}

static const struct db_row *state_rows(const char *table)
{
    int server = scenario.layout == DECISION_ROW ? 0 : EMBEDDED_STATE;
    return database_rows(&servers[server].database, table);
}

/* The first committed `column` that contains `text`, among the rows whose `key` is the run. */
static const char *find_stored(const struct story *story, const char *table, const char *key,
                               const char *column, const char *text)
{
    for (const struct db_row *row = state_rows(table); row != NULL; row = row->next) {
        const char *run = database_value(row->table, row->committed, key);
        const char *value = database_value(row->table, row->committed, column);
        if (run != NULL && strcmp(run, story->run) == 0 && strstr(value, text) != NULL) {
            return value;
        }
    }
    return NULL;
}

const char *story_stored_state(const struct story *story)
{
    return find_stored(story, "tenon_run", "id", "state", "");
}

static bool journal_mentions(const struct story *story, const char *text)
{
    return find_stored(story, "tenon_run", "id", "journal", text) != NULL ||
           find_stored(story, "tenon_page", "holder", "content", text) != NULL;
}

static bool is_visible(const struct deed *deed)
{
    for (int i = 0; i < SERVER_COUNT; i++) {
        const struct branch *branch = &deed->global->branches[i];
        if (branch->has_work && branch->status != COMMITTED) {
            return false;
        }
    }
    return true;
}

static unsigned standing_steps(const struct story *story)
{
    unsigned steps = 0;
    for (const struct deed *deed = story->standing; deed != NULL; deed = deed->next) {
        steps |= 1U << deed->step;
    }
    return steps;
}

void saga_history_attach(enum deed_kind kind, const char *key)
{
    struct global *global = history_current();
    struct deed *deed = global->deed = world_allocate(sizeof *deed);
    *deed = (struct deed){.kind = kind,
                          .story = story_of_key(key),
                          .global = global,
                          .key = world_copy(key, strlen(key))};
    if (kind == DEED_STEP || kind == DEED_COMPENSATION) {
        deed->step = key[4] - '0';
        trace("%s %s %s", global->name, kind == DEED_STEP ? "does" : "undoes", key);
    }
    for (const struct deed *done = deed->story->standing; done != NULL; done = done->next) {
        deed->saw_step |= done->step == deed->step && is_visible(done);
    }
}

void story_conclude(struct story *story, enum story_end end, const char *evidence)
{
    if (story->end != UNDETERMINED && story->end != end) {
        violate(COMPENSATION_IS_ATOMIC, "the work of %s was to be %s, but %s", story->name,
                story->end == WORK_KEPT ? "kept" : "undone", evidence);
    }
    story->end = end;
}

static void commit_step(struct deed *deed)
{
    struct story *story = deed->story;
    unsigned step = 1U << deed->step;
    if ((standing_steps(story) & step) != 0) {
        violate(COMPENSATION_IS_ATOMIC, "step %s takes effect twice", deed->key);
    }
    if (!journal_mentions(story, deed->key)) {
        violate(COMPENSATION_IS_ATOMIC, "step %s commits, and its compensation is not registered",
                deed->key);
    }
    tally(SEEN_STEP);
    if ((story->ever_done & step) != 0) {
        tally(SEEN_STEP_REDONE);
    }
    story->ever_done |= step;
    LL_PREPEND(story->standing, deed);
}

static void commit_compensation(const struct deed *deed)
{
    struct story *story = deed->story;
    const struct deed *last = story->standing;
    if (last == NULL || strncmp(deed->key, last->key, strlen(last->key)) != 0) {
        violate(COMPENSATION_IS_ATOMIC, "%s is compensated, and the last step that stands is %s",
                deed->key, last != NULL ? last->key : "none");
    }
    if (!deed->saw_step) {
        violate(COMPENSATION_IS_ATOMIC, "%s is compensated before its work has arrived", last->key);
    }
    /* A workflow also compensates on its way to an alternative or a savepoint. */
    bool is_partial = story->workflow != NULL ? story->end != WORK_KEPT
                                              : (story->abandoned & 1U << deed->step) != 0;
    if (!is_partial) {
        story_conclude(story, WORK_UNDONE, "a step is compensated");
    }
    tally(SEEN_COMPENSATION);
    if (last->global->thread->process != deed->global->thread->process) {
        tally(SEEN_COMPENSATION_ELSEWHERE);
    }
    story->standing = last->next;
}

void saga_history_commit(struct deed *deed)
{
    struct story *story = deed->story;
    switch (deed->kind) {
    case DEED_STEP:
        commit_step(deed);
        break;
    case DEED_COMPENSATION:
        commit_compensation(deed);
        break;
    case DEED_DELIVERY:
        tally(SEEN_DEFERRED_ACTION);
        story_conclude(story, WORK_KEPT, "its deferred action runs");
        if (++story->deliveries > story->deferrals) {
            violate(COMPENSATION_IS_ATOMIC, "a deferred action of %s commits twice", story->name);
        }
        break;
    case DEED_TOP_LEVEL:
        story_conclude(story, WORK_KEPT, "its top level commits");
        break;
    }
}

void story_check_undone(const struct story *story, unsigned steps)
{
    if ((standing_steps(story) & steps) != 0) {
        violate(COMPENSATION_IS_ATOMIC, "%s is said to be undone, but %s stands", story->name,
                story->standing->key);
    }
}

void story_check_complete(const struct story *story)
{
    unsigned steps = standing_steps(story);
    bool is_whole = story->workflow == NULL && steps == (story->promised & ~story->abandoned);
    for (size_t i = 0; story->workflow != NULL && i < sizeof completions / sizeof *completions;
         i++) {
        is_whole |=
            strcmp(completions[i].workflow, story->workflow) == 0 && completions[i].steps == steps;
    }
    for (const struct deed *deed = story->standing; deed != NULL; deed = deed->next) {
        is_whole &= story->workflow == NULL || is_visible(deed);
    }
    if (story->end == WORK_UNDONE) {
        story_check_undone(story, ~0U);
    } else if (!is_whole) {
        violate(COMPENSATION_IS_ATOMIC, "%s has completed, with the wrong steps (mask %#x)",
                story->name, steps);
    }
}

const struct story *saga_history_unfinished(void)
{
    for (const struct story *story = stories; story < stories + story_count; story++) {
        const char *state = story_stored_state(story);
        if (state != NULL && strcmp(state, "completed") != 0 && strcmp(state, "compensated") != 0) {
            return story;
        }
    }
    return NULL;
}

/* A transaction that has only its companion branch decides by ending its run. */
static void conclude_transaction(struct story *story)
{
    bool has_work = false;
    for (int i = 0; i < SERVER_COUNT; i++) {
        has_work |= story->top->branches[i].has_work;
    }
    if (!story->asked_to_commit || (has_work && !story->top->is_decided)) {
        story_conclude(story, WORK_UNDONE, "its top level never committed");
    } else if (story->end == UNDETERMINED) {
        story->end = story->standing != NULL ? WORK_KEPT : WORK_UNDONE;
    }
    if (story->end == WORK_KEPT && story->deliveries != story->deferrals) {
        violate(COMPENSATION_IS_ATOMIC, "a deferred action of %s never runs", story->name);
    }
}

void saga_history_check_ends(void)
{
    for (struct story *story = stories; story < stories + story_count; story++) {
        const char *state = story_stored_state(story);
        if (state != NULL || story->workflow != NULL) {
            bool is_completed = state != NULL && strcmp(state, "completed") == 0;
            story_conclude(story, is_completed ? WORK_KEPT : WORK_UNDONE, "its run says otherwise");
        }
        if (story->workflow == NULL) {
            conclude_transaction(story);
        }
        story_check_complete(story);
        tally(story->end == WORK_KEPT ? SEEN_SAGA_KEPT : SEEN_SAGA_UNDONE);
    }
}
