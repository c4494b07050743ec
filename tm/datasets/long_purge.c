/* Deleting the records of long transactions that have ended. */
#include <stdio.h>

#include "tm/datasets/long_work.h"
#include "tm/saga/saga.h"
#include "tm/saga/tables.h"

enum {
    BATCH_SIZE = 100
};

struct purging {
    int64_t before;
    int64_t count;
};

struct batch {
    char ids[BATCH_SIZE][LONG_ID_SIZE];
    size_t count;
};

/* Its group would begin it afresh and commit it without its steps, or find nothing to undo. */
static int refuse_unfinished_run(struct long_work *work)
{
    struct workspace *workspace = work->access.workspace;
    struct sql sql = {.text = "SELECT 1 FROM tenon_run WHERE id = ? AND due IS NOT NULL",
                      .parameters = {work->run}};
    struct link *state;

    int result = tables_open(workspace->manager->installation, workspace->links, false, &state);
    result = result == TENON_OK && state != NULL ? tables_read(state, &sql) : result;
    return result == TENON_OK && sql.rows > 0
               ? fail(TENON_ESTATE, "run '%s' still needs long transaction %s; finish it first",
                      work->run, work->record.id)
               : result;
}

static int attempt_purge(struct long_work *work, void *context)
{
    struct purging *purging = context;
    int result = long_require_record(work);
    if (result == TENON_OK && work->record.state == TENON_LONG_OPEN) {
        result = fail(TENON_ESTATE, "long transaction %s is open; commit it or roll it back first",
                      work->record.id);
    }
    /* Its id may have been purged and used again since it was listed. */
    if (result != TENON_OK || work->record.updated >= purging->before) {
        return result;
    }
    result = *work->run != '\0' ? refuse_unfinished_run(work) : result;
    result = result == TENON_OK ? long_begin_unit(work) : result;
    result = result == TENON_OK ? long_delete_record(work) : result;
    result = result == TENON_OK ? long_commit_unit(work) : result;
    purging->count += result == TENON_OK;
    return result;
}

static void take_id(void *context, size_t count, const char *const *names,
                    const tenon_value *values)
{
    struct batch *batch = context;
    (void)names;
    if (count == 1 && batch->count < BATCH_SIZE) {
        (void)snprintf(batch->ids[batch->count++], LONG_ID_SIZE, "%s", sql_text(&values[0]));
    }
}

/* Replaces the batch with the one that follows it. It creates no store and no table. */
static int list_ended(struct workspace *workspace, int64_t before, struct batch *batch)
{
    struct installation *installation = workspace->manager->installation;
    struct number_text latest = number_text(before);
    char last[LONG_ID_SIZE];
    struct sql sql = {.text = "SELECT id FROM tenon_long WHERE id > ? AND state <> 'open' "
                              "AND updated < ? ORDER BY id LIMIT 100",
                      .parameters = {last, latest.text},
                      .on_row = take_id,
                      .context = batch};
    _Static_assert(BATCH_SIZE == 100, "the query has it as its LIMIT");

    (void)snprintf(last, sizeof last, "%s", batch->count > 0 ? batch->ids[batch->count - 1] : "");
    batch->count = 0;
    return long_query(installation, workspace->links, &sql);
}

static int purge_all(struct purging *purging)
{
    struct batch batch = {.count = 0};
    struct saga *saga;

    int result = saga_of_thread(&saga);
    do {
        struct workspace *workspace = NULL;
        result = result == TENON_OK ? workspace_acquire(saga->manager, &workspace) : result;
        result = result == TENON_OK ? list_ended(workspace, purging->before, &batch) : result;
        workspace_release(workspace);
        for (size_t i = 0; result == TENON_OK && i < batch.count; i++) {
            result = long_run(batch.ids[i], &long_no_definitions, attempt_purge, purging);
            /* A run still needs it, or somebody else was quicker. */
            result = result == TENON_ESTATE || result == TENON_EINVAL ? TENON_OK : result;
        }
    } while (result == TENON_OK && batch.count == BATCH_SIZE);
    return result;
}

int long_purge(const char *id, int64_t before, int64_t *count)
{
    struct purging purging = {.before = before};
    int result = id != NULL ? long_run(id, &long_no_definitions, attempt_purge, &purging)
                            : purge_all(&purging);
    *count = purging.count;
    return result;
}
