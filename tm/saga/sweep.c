#include "tm/saga/sweep.h"

#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/saga/peers.h"

/* Reads the next page, and chooses the runs on it that are to be carried on now. */
static int choose(struct sweep *sweep, int64_t now, struct run_list *list, bool *is_chosen)
{
    struct installation *installation = sweep->saga->manager->installation;
    struct workspace *workspace;
    struct roll_call call;
    struct link *state = NULL;

    int result = workspace_acquire(sweep->saga->manager, &workspace);
    result =
        result == TENON_OK ? tables_open(installation, workspace->links, false, &state) : result;
    if (state == NULL) {
        list->count = 0;
        workspace_release(workspace);
        return result;
    }
    result = runs_list_due(state, DUE_NOW, now + installation->config->recovery_interval_ms, list);
    roll_call_init(&call, installation, workspace->links);
    for (size_t i = 0; result == TENON_OK && i < list->count; i++) {
        const struct run_row *row = &list->rows[i];
        enum standing standing =
            row->owner[0] != '\0' ? roll_call_ask(&call, row->owner) : STANDING_ORPHANED;
        sweep->leased_count += standing == STANDING_LEASED;
        is_chosen[i] = standing == STANDING_ORPHANED && row->due <= now;
        if (row->due > now && row->due < sweep->next_due) {
            sweep->next_due = row->due;
        }
    }
    roll_call_finish(&call);
    workspace_release(workspace);
    return result;
}

static void carry_on(struct sweep *sweep, const struct run_row *row)
{
    struct driver driver;
    driver_init(&driver, sweep->saga, row->id);
    driver.patience_ms = sweep->patience_ms;
    driver.dead_owner = row->owner;
    sweep->on_run(sweep->context, &driver, driver_amend(&driver, NULL, NULL));
    driver_finish(&driver);
}

int sweep_due_runs(struct sweep *sweep)
{
    struct run_list *list = calloc(1, sizeof *list);
    int64_t now = saga_now();
    int result;
    if (list == NULL) {
        return fail_no_memory();
    }
    sweep->next_due = NEVER;
    sweep->leased_count = 0;
    do {
        bool is_chosen[RUN_LIST_SIZE] = {false};
        result = choose(sweep, now, list, is_chosen);
        for (size_t i = 0; i < list->count && !sweep->saga->is_stopping; i++) {
            if (is_chosen[i]) {
                carry_on(sweep, &list->rows[i]);
            }
        }
    } while (result == TENON_OK && list->count > 0 && sweep->next_due == NEVER &&
             !sweep->saga->is_stopping);
    free(list);
    return result;
}

static bool is_over(const struct run_row *row, int64_t before)
{
    return state_is_final(row->state) && row->updated < before;
}

static int delete_rows(struct workspace *workspace, const struct run_row *rows, size_t row_count,
                       int64_t before, int64_t *count)
{
    struct unit unit;
    struct link *state;
    int64_t deleted = 0;
    int result = unit_begin(&unit, workspace, 0);
    if (result != TENON_OK) {
        return result;
    }
    result = unit_link(&unit, workspace->manager->installation->state_resource, &state);
    for (size_t i = 0; result == TENON_OK && i < row_count; i++) {
        if (is_over(&rows[i], before)) {
            result = journal_delete(state, &rows[i]);
            deleted++;
        }
    }
    if (result != TENON_OK) {
        unit_roll_back(&unit);
        return TENON_ERESOURCE;
    }
    if (unit_commit(&unit) != TENON_OUTCOME_COMMITTED) {
        return TENON_ERESOURCE;
    }
    *count += deleted;
    return TENON_OK;
}

static int delete_one(struct saga *saga, struct workspace *workspace, const char *id,
                      int64_t before, int64_t *count)
{
    struct driver driver;
    driver_init(&driver, saga, id);
    int result = driver_refresh(&driver);
    if (result == TENON_OK) {
        const struct run_row *row = &driver.journal.row;
        result = state_is_final(row->state)
                     ? delete_rows(workspace, row, 1, before, count)
                     : fail(TENON_ESTATE, "run '%s' has not ended; cancel it first", id);
    }
    driver_finish(&driver);
    return result;
}

static int delete_all(struct workspace *workspace, int64_t before, int64_t *count)
{
    struct run_list *list = calloc(1, sizeof *list);
    struct link *state;
    if (list == NULL) {
        return fail_no_memory();
    }
    int result = tables_open(workspace->manager->installation, workspace->links, false, &state);
    while (result == TENON_OK && state != NULL &&
           (result = runs_list(state, NULL, NULL, list)) == TENON_OK && list->count > 0) {
        result = delete_rows(workspace, list->rows, list->count, before, count);
    }
    free(list);
    return result;
}

int sweep_finished_runs(struct saga *saga, const char *id, int64_t before, int64_t *count)
{
    struct workspace *workspace;
    int result = workspace_acquire(saga->manager, &workspace);
    *count = 0;
    if (result == TENON_OK) {
        result = id != NULL ? delete_one(saga, workspace, id, before, count)
                            : delete_all(workspace, before, count);
    }
    workspace_release(workspace);
    return result;
}
