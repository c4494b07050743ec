/* Each batch reads its rows afresh, although they are locked by then. So it sees what earlier
 * batches, triggers and cascades have done, even through another dataset on the same table. */
#include "tm/datasets/apply.h"

#include "tm/datasets/pending.h"
#include "tm/datasets/rows.h"
#include "tm/datasets/write.h"

enum {
    MOST_BATCH_BYTES = 1 << 20 /* of values; servers limit the size of a packet */
};

struct batch {
    struct access *access;
    struct applying *applying;
    const struct change *changes;
    size_t count;
    struct row_write *writes; /* those that passed validation and do more than check */
    size_t write_count;
};

/* Locking a key that is not there takes a gap lock in InnoDB, and two inserters would deadlock.
 * The unique index guards an insert well enough. */
static bool needs_lock(const struct change *change)
{
    return change->op != TENON_INSERT;
}

static struct row_request request_for(const struct change *change)
{
    return (struct row_request){.table = change->table, .key = change->original};
}

int changes_lock(struct access *access, const struct changes *changes)
{
    struct row_request *requests = arena_array(&access->arena, changes->count, sizeof *requests);
    size_t count = 0;
    if (requests == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < changes->count; i++) {
        if (needs_lock(&changes->items[i])) {
            requests[count++] = request_for(&changes->items[i]);
        }
    }
    int result = pending_await(access, changes->items, changes->count);
    return result == TENON_OK ? rows_read(access, requests, count, true) : result;
}

static size_t batch_length(const struct change *changes, size_t count)
{
    const struct table *table = changes[0].table;
    size_t most = rows_per_statement(table);
    size_t bytes = 0;
    size_t length = 0;
    for (; length < count && length < most; length++) {
        const struct change *next = &changes[length];
        bool fits = next->table == table && next->op == changes[0].op;
        for (size_t i = 0; fits && i < length; i++) {
            fits = !key_equal(table, changes[i].original, next->original);
        }
        for (size_t i = 0; fits && i < table->field_count; i++) {
            bytes += next->edits[i].value.length;
        }
        if (length > 0 && (!fits || bytes > MOST_BATCH_BYTES)) {
            break;
        }
    }
    return length;
}

static int validate(struct batch *batch)
{
    struct access *access = batch->access;
    const struct change *first = &batch->changes[0];
    struct circumstances circumstances = {.location = access->location};
    struct row_request *requests = arena_array(&access->arena, batch->count, sizeof *requests);

    batch->writes = arena_array(&access->arena, batch->count, sizeof *batch->writes);
    if (requests == NULL || batch->writes == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < batch->count; i++) {
        requests[i] = request_for(&batch->changes[i]);
    }
    int result = rows_read(access, requests, batch->count, needs_lock(first));
    if (result == TENON_OK) {
        result = pending_check(access, first, batch->count, &batch->applying->conflicts);
    }
    if (result == TENON_OK && table_has_expiry(first->table)) {
        result = rows_clock(access, first->table, &circumstances.now);
    }
    for (size_t i = 0; result == TENON_OK && i < batch->count; i++) {
        const struct change *change = &batch->changes[i];
        struct cell *after;
        result = change_resolve(&access->arena, change, requests[i].row, &circumstances, &after,
                                &batch->applying->conflicts);
        if (result == TENON_OK && change_writes(change)) {
            batch->writes[batch->write_count++] =
                (struct row_write){.change = change, .before = requests[i].row, .after = after};
        }
        result = result == TENON_ECONFLICT ? TENON_OK : result;
    }
    return result;
}

/* If the database refuses the batch, one row at a time shows which it minds. */
static int write_batch(struct batch *batch)
{
    struct link *link;
    int result = access_link(batch->access, batch->changes[0].table->dataset, &link);
    result = result == TENON_OK ? write_rows(link, batch->writes, batch->write_count) : result;
    if (result != TENON_ECONFLICT) {
        batch->applying->has_written |= result == TENON_OK;
        return result;
    }
    for (size_t i = 0; i < batch->write_count; i++) {
        if (batch->write_count > 1) {
            result = write_rows(link, &batch->writes[i], 1);
        }
        if (result == TENON_ECONFLICT) {
            const struct row_write *write = &batch->writes[i];
            result = conflicts_add_refusal(&batch->access->arena, &batch->applying->conflicts,
                                           write->change, write->before, write->after,
                                           tenon_last_error());
        }
        if (result != TENON_OK && result != TENON_ECONFLICT) {
            return result;
        }
    }
    return TENON_OK;
}

/* Defaults, triggers and the database's own spelling decide what was written, so it is read. */
static int record_undo(struct batch *batch)
{
    struct arena *arena = &batch->access->arena;
    bool is_delete = batch->changes[0].op == TENON_DELETE;
    struct row_request *requests = arena_array(arena, batch->write_count, sizeof *requests);
    if (requests == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < batch->write_count; i++) {
        requests[i] = request_for(batch->writes[i].change);
    }
    int result = rows_read(batch->access, requests, is_delete ? 0 : batch->write_count, true);
    for (size_t i = 0; result == TENON_OK && i < batch->write_count; i++) {
        const struct row_write *write = &batch->writes[i];
        struct change inverse;
        if (!is_delete && requests[i].row == NULL) {
            return table_blame(write->change->table,
                               fail(TENON_EINVAL, "the database stored a row under another key "
                                                  "than was given, so it could not be undone"));
        }
        result = change_invert(arena, write->change, write->before, requests[i].row, &inverse);
        result = result == TENON_OK ? changes_add(arena, batch->applying->undo, &inverse) : result;
    }
    return result;
}

static int apply_batch(struct batch *batch)
{
    const struct applying *applying = batch->applying;
    const struct change *first = &batch->changes[0];

    int result = applying->undo != NULL ? change_check_undoable(first) : TENON_OK;
    result = result == TENON_OK ? validate(batch) : result;
    if (result == TENON_OK && applying->conflicts.count == 0 && batch->write_count > 0) {
        result = write_batch(batch);
    }
    if (result == TENON_OK && applying->conflicts.count == 0 && applying->undo != NULL) {
        result = record_undo(batch);
    }
    if (result == TENON_OK && applying->conflicts.count == 0) {
        result = pending_mark(batch->access, first, batch->count);
    }
    if (result == TENON_OK && applying->on_progress != NULL) {
        applying->on_progress(applying->context, batch->count);
    }
    return result;
}

int changes_apply(struct access *access, const struct changes *changes, struct applying *applying)
{
    int result = TENON_OK;
    applying->conflicts = (struct conflicts){0};
    for (size_t done = 0; result == TENON_OK && done < changes->count;) {
        struct batch batch = {
            .access = access, .applying = applying, .changes = changes->items + done};
        batch.count = batch_length(batch.changes, changes->count - done);
        result = apply_batch(&batch);
        done += batch.count;
    }
    return result == TENON_OK && applying->conflicts.count > 0
               ? conflicts_fail(&applying->conflicts)
               : result;
}

int changes_undo(struct access *access, const struct changes *undo, struct applying *applying)
{
    struct changes reversed = {.count = undo->count};
    reversed.items = arena_array(&access->arena, undo->count, sizeof *reversed.items);
    if (reversed.items == NULL) {
        return TENON_ENOMEM;
    }
    for (size_t i = 0; i < undo->count; i++) {
        reversed.items[i] = undo->items[undo->count - 1 - i];
    }
    int result = undo->count > 1 ? changes_lock(access, &reversed) : TENON_OK;
    return result == TENON_OK ? changes_apply(access, &reversed, applying) : result;
}
