/* One statement, and so one sync, for many decision rows. */
#include <string.h>

#include "tm/log/row_store.h"

/* InnoDB would scan a small table, and so wait for the rows of other transactions. The hint
 * prevents that only in a statement that names a column outside the index. */
static const struct {
    const char *usual, *for_innodb, *rest;
} actions[] = {
    [BATCH_DELETE] = {"DELETE FROM tenon_decision",
                      "DELETE d FROM tenon_decision d FORCE INDEX (PRIMARY)",
                      " WHERE state <> 'refused' AND"},
    [BATCH_ADOPT] = {"UPDATE tenon_decision", "UPDATE tenon_decision FORCE INDEX (PRIMARY)",
                     " SET recoveries = 1 + recoveries WHERE state <> 'refused' AND"},
    [BATCH_RETIRE] = {"UPDATE tenon_decision", "UPDATE tenon_decision FORCE INDEX (PRIMARY)",
                      " SET state = 'retired' WHERE state = 'commit' AND"},
};

tenon_sql_status row_batch_run(struct link *link, const struct row_batch *batch,
                               enum batch_action action, uint64_t *rows)
{
    char text[160 + 2 * ROW_BATCH];
    struct sql sql = {.text = text, .lock_wait_ms = ROW_LOCK_WAIT_MS};

    char *end =
        stpcpy(text, link_is_innodb(link) ? actions[action].for_innodb : actions[action].usual);
    end = stpcpy(end, actions[action].rest);
    for (size_t i = 0; i < batch->count; i++) {
        end = stpcpy(end, i == 0 ? " id IN (?" : ",?");
        sql.parameters[i] = batch->ids[i].text;
    }
    (void)stpcpy(end, ")");
    tenon_sql_status status = sql_run(link, &sql);
    if (rows != NULL) {
        *rows = sql.rows;
    }
    return status;
}

bool row_batch_holds(const struct row_batch *batch, const struct txid *id)
{
    struct txid_text key = txid_format(id);
    bool holds = false;
    for (size_t i = 0; i < batch->count && !holds; i++) {
        holds = strcmp(batch->ids[i].text, key.text) == 0;
    }
    return holds;
}
