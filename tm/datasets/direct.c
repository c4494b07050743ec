/* The C calls on single rows, in the thread's transaction. */
#include <string.h>

#include "tm/commit/context.h"
#include "tm/commit/layer.h"
#include "tm/datasets/apply.h"
#include "tm/datasets/encoding.h"
#include "tm/datasets/pending.h"
#include "tm/datasets/rows.h"
#include "tm/saga/open_duties.h"
#include "tm/saga/recording.h"

struct request {
    const char *dataset;
    const char *key;
    tenon_row_op op;
    const tenon_edit *edits;
    size_t count;
    const char *column; /* these three for reading */
    char **value;
    size_t *length;
    long timeout_ms;
    bool needs_no_transaction;
};

typedef int row_work(struct access *access, struct change *change, const struct request *request,
                     struct recording *recording);

static bool is_open_child(const struct transaction *transaction)
{
    return transaction != NULL && transaction->top != transaction;
}

/* The saga is the step's run, or else the top-level transaction. */
static int find_saga(struct access *access, const struct recording *recording)
{
    if (recording != NULL) {
        access->saga = arena_copy(&access->arena, recording->run, strcspn(recording->run, "#"));
        access->marks_pending = !recording->is_compensation;
        access->ignores_pending = recording->is_compensation;
    } else if (access->transaction != NULL) {
        access->saga =
            arena_string(&access->arena, txid_format(&access->transaction->top->id).text);
        access->marks_pending = is_open_child(access->transaction);
    }
    return access->saga != NULL || access->transaction == NULL ? TENON_OK : TENON_ENOMEM;
}

static int serve(const struct request *request, row_work *work)
{
    struct access access = {.transaction = transaction_current()};
    struct recording *recording;
    const struct table *table;
    struct change change;

    if (request->dataset == NULL) {
        return fail(TENON_EINVAL, "the dataset is NULL");
    }
    if (access.transaction == NULL && !request->needs_no_transaction) {
        return fail(TENON_ESTATE, "this thread is not in a transaction");
    }
    int cancellation = defer_cancellation();
    int result = recording_current(&recording);
    if (request->value != NULL || request->needs_no_transaction) {
        result = TENON_OK; /* nothing is written */
    }
    if (result == TENON_OK && access.transaction == NULL) {
        result = access_open(&access);
    } else if (result == TENON_OK && (result = transaction_check(access.transaction)) == TENON_OK) {
        access.definitions = recording != NULL ? recording->definitions : NULL;
        result = access.definitions == NULL ? current_definitions(&access.definitions) : TENON_OK;
    }
    result = result == TENON_OK ? find_saga(&access, recording) : result;
    if (result == TENON_OK &&
        (result = access_table(&access, request->dataset, &table)) == TENON_OK &&
        (result = change_build(&access.arena, table, request->key, request->op, request->edits,
                               request->count, &change)) == TENON_OK) {
        result = work(&access, &change, request, recording);
    }
    access_close(&access);
    restore_cancellation(cancellation);
    return result;
}

/* The stored form is an array of encoded changes. */
static int record(struct access *access, const struct changes *undo, struct recording *recording)
{
    const char *text = changes_encode(&access->arena, undo);
    json_t *own = NULL;
    json_t **changes = recording != NULL ? recording->changes : &own;
    if (*changes == NULL) {
        *changes = json_array();
    }
    int result = text != NULL && json_array_append_new(*changes, json_string(text)) == 0
                     ? TENON_OK
                     : fail_no_memory();
    result = result == TENON_OK && recording == NULL ? open_record_changes(own) : result;
    json_decref(own);
    return result;
}

static int write_row(struct access *access, struct change *change, const struct request *request,
                     struct recording *recording)
{
    struct changes undo = {0};
    bool records =
        recording != NULL ? recording->changes != NULL : is_open_child(access->transaction);
    struct applying applying = {.undo = records ? &undo : NULL};
    (void)request;

    int result = pending_await(access, change, 1);
    if (result == TENON_OK) {
        result = changes_apply(access, &(struct changes){.items = change, .count = 1}, &applying);
    }
    if (result == TENON_OK && undo.count > 0 && change_writes(&undo.items[0])) {
        result = record(access, &undo, recording);
    }
    /* A row that is written but not recorded must not commit. */
    if (result != TENON_OK && applying.has_written) {
        transaction_doom(access->transaction);
    }
    return result;
}

int tenon_row_write(const char *dataset, const char *key, tenon_row_op op, const tenon_edit *edits,
                    size_t count)
{
    return serve(
        &(struct request){.dataset = dataset, .key = key, .op = op, .edits = edits, .count = count},
        write_row);
}

static int read_row(struct access *access, struct change *change, const struct request *request,
                    struct recording *recording)
{
    struct row_request found = {.table = change->table, .key = change->original};
    struct conflicts conflicts = {0};
    struct cell *row;
    size_t index;
    (void)recording;

    int result = table_require(change->table, request->column, &index);
    result = result == TENON_OK ? pending_await(access, change, 1) : result;
    result = result == TENON_OK ? rows_read(access, &found, 1, true) : result;
    result = result == TENON_OK ? pending_check(access, change, 1, &conflicts) : result;
    if (result != TENON_OK || conflicts.count > 0) {
        return result != TENON_OK ? result : conflicts_fail(&conflicts);
    }
    result = change_resolve(&access->arena, change, found.row, NULL, &row, &conflicts);
    return result == TENON_OK
               ? cell_give(row[index], request->column, request->value, request->length)
               : result;
}

int tenon_row_read(const char *dataset, const char *key, const char *column, char **value,
                   size_t *length)
{
    struct request request = {
        .dataset = dataset, .key = key, .column = column, .value = value, .length = length};
    cell_give_nothing((const char **)value, length);
    return column != NULL && value != NULL
               ? serve(&request, read_row)
               : fail(TENON_EINVAL, "the column and the place for the value are needed");
}

static int await_row(struct access *access, struct change *change, const struct request *request,
                     struct recording *recording)
{
    (void)recording;
    return pending_await_row(access, change, request->timeout_ms);
}

int tenon_row_await(const char *dataset, const char *key, long timeout_ms)
{
    struct request request = {
        .dataset = dataset, .key = key, .timeout_ms = timeout_ms, .needs_no_transaction = true};
    return timeout_ms >= 0 ? serve(&request, await_row)
                           : fail(TENON_EINVAL, "the timeout is negative");
}
