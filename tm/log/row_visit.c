/* Recovery's side of the row store. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/log/row_store.h"

enum {
    SWEEP_BATCH = 256, /* the rest waits for the next pass */
    RETIRED_DAYS = 30
};

_Static_assert((int)MOST_EXPECTED <= (int)ROW_BATCH, "what is expected fits one batch");

/* A visit's state. It only saves statements, so a visit goes on without it if memory is short. */
struct memo {
    /* Transactions come sorted, so remembering one coordinator is enough. 0 if there is none. */
    uint64_t inspected;
    enum standing standing;
    struct row_batch adopted;  /* their 'commit' rows are durable */
    struct row_batch retiring; /* those of them that have been finished */
};

static struct link *link_of(const struct visit *visit)
{
    return row_store_link(visit->store, visit->links);
}

static struct memo *memo_of(struct visit *visit)
{
    if (visit->state == NULL) {
        visit->state = calloc(1, sizeof(struct memo));
    }
    return visit->state;
}

/* Whoever holds a row is retiring or deleting it, or else the next pass does. */
static int result_of_retiring(tenon_sql_status status)
{
    bool is_contended = status == TENON_SQL_BUSY || status == TENON_SQL_CONFLICT;
    return status == TENON_SQL_OK || is_contended ? TENON_OK : TENON_ELOG;
}

/* What stays after a failure is tried again, and at the latest reported by `leave`. */
static int retire_gathered(struct visit *visit)
{
    struct memo *memo = visit->state;
    if (memo == NULL || memo->retiring.count == 0) {
        return TENON_OK;
    }
    int result =
        result_of_retiring(row_batch_run(link_of(visit), &memo->retiring, BATCH_RETIRE, NULL));
    memo->retiring.count = result == TENON_OK ? 0 : memo->retiring.count;
    return result;
}

static int drop_memo(struct visit *visit)
{
    int result = retire_gathered(visit);
    free(visit->state);
    visit->state = NULL;
    return result;
}

struct reading {
    const struct store_reader *reader;
    int result;
};

static bool take_id(struct reading *reading, const tenon_value *value, struct txid *id)
{
    if (reading->result != TENON_OK) {
        return false;
    }
    if (txid_parse(sql_text(value), id)) {
        return true;
    }
    reading->result = reading->reader->on_problem(
        reading->reader->context,
        "one of Tenon's tables has a row whose id is not a transaction's");
    return false;
}

static void take_decision(void *context, size_t count, const char *const *names,
                          const tenon_value *values)
{
    struct reading *reading = context;
    struct txid id;
    (void)names;
    if (count == 2 && take_id(reading, &values[0], &id)) {
        reading->result =
            reading->reader->on_decision(reading->reader->context, &id, sql_text(&values[1]));
    }
}

static void take_note(void *context, size_t count, const char *const *names,
                      const tenon_value *values)
{
    struct reading *reading = context;
    struct note note;
    (void)names;
    if (count == 5 && take_id(reading, &values[0], &note.id)) {
        (void)snprintf(note.resource, sizeof note.resource, "%s", sql_text(&values[1]));
        note.outcome = (int)strtol(sql_text(&values[2]), NULL, 10);
        note.is_damage = strtol(sql_text(&values[3]), NULL, 10) != 0;
        note.time = strtoll(sql_text(&values[4]), NULL, 10);
        reading->result = reading->reader->on_note(reading->reader->context, &note);
    }
}

int row_visit_read(struct visit *visit, const struct store_reader *reader)
{
    struct link *link = link_of(visit);
    struct reading reading = {.reader = reader};
    struct sql decisions = {.text =
                                "SELECT id, resources FROM tenon_decision WHERE state = 'commit'",
                            .on_row = take_decision,
                            .context = &reading};
    struct sql notes = {.text = "SELECT id, branch, outcome, damage, noted FROM tenon_note",
                        .on_row = take_note,
                        .context = &reading};

    (void)drop_memo(visit);
    int result = row_store_check_identity(visit->store, link);
    if (result != TENON_OK) {
        return result;
    }
    if (!visit->read_only) {
        row_store_flush(visit->store, visit->links);
    }
    if (sql_run(link, &decisions) != TENON_SQL_OK || sql_run(link, &notes) != TENON_SQL_OK) {
        return TENON_ELOG;
    }
    return reading.result;
}

static enum standing inspect(struct visit *visit, uint64_t coordinator)
{
    struct memo *memo = memo_of(visit);
    if (memo != NULL && memo->inspected == coordinator && coordinator != 0) {
        return memo->standing;
    }
    enum standing standing = lease_inspect(link_of(visit), coordinator);
    if (memo != NULL && standing != STANDING_UNKNOWN) {
        memo->inspected = coordinator;
        memo->standing = standing;
    }
    return standing;
}

enum standing row_visit_standing(struct visit *visit, const struct txid *id, bool has_branches)
{
    if (store_is_claimed(visit->store, id)) {
        return STANDING_LIVE;
    }
    if (id->coordinator == lease_coordinator(&row_store_of(visit->store)->lease)) {
        return STANDING_ORPHANED;
    }
    enum standing standing = inspect(visit, id->coordinator);
    /* A healthy coordinator holds SQLite's write lock from before its first prepare until it has
     * decided, so a fence cannot hurt it, and nobody has to wait for a lease. */
    if (standing == STANDING_LEASED && has_branches &&
        link_describe(link_of(visit))->dialect == TENON_DIALECT_SQLITE) {
        return STANDING_ORPHANED;
    }
    return standing;
}

/* A fence needs SQLite's one write lock, whose holder may be waiting for the very branch that is
 * being judged. What this process has let go of, it will never decide, so there a read is enough.
 */
static bool needs_fence(const struct visit *visit, const struct txid *id)
{
    struct row_store *rows = row_store_of(visit->store);
    return link_describe(link_of(visit))->dialect != TENON_DIALECT_SQLITE ||
           id->coordinator != lease_coordinator(&rows->lease) ||
           store_is_claimed(visit->store, id) || visit->store->has_doubted;
}

/* Unless the write matches every row, it tells nothing of any, and each is fenced by itself. */
void row_visit_expect(struct visit *visit, const struct txid *ids, size_t count)
{
    struct memo *memo = memo_of(visit);
    uint64_t matched = 0;
    if (memo == NULL || retire_gathered(visit) != TENON_OK) {
        return;
    }
    struct row_batch *batch = &memo->adopted;
    batch->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (store_owns(visit->store, &ids[i]) && needs_fence(visit, &ids[i])) {
            batch->ids[batch->count++] = txid_format(&ids[i]);
        }
    }
    if (batch->count < 2 ||
        row_batch_run(link_of(visit), batch, BATCH_ADOPT, &matched) != TENON_SQL_OK ||
        matched != batch->count) {
        batch->count = 0;
    }
}

static bool is_adopted(const struct visit *visit, const struct txid *id)
{
    const struct memo *memo = visit->state;
    return memo != NULL && row_batch_holds(&memo->adopted, id);
}

enum verdict row_visit_judge(struct visit *visit, const struct txid *id)
{
    if (is_adopted(visit, id)) {
        return VERDICT_COMMIT;
    }
    if (!visit->read_only && needs_fence(visit, id)) {
        return row_fence(link_of(visit), id);
    }
    struct txid_text key = txid_format(id);
    struct sql find = {.text = "SELECT 1 FROM tenon_decision WHERE id = ? AND state <> 'refused'",
                       .parameters = {key.text}};
    if (sql_run(link_of(visit), &find) != TENON_SQL_OK) {
        return VERDICT_UNKNOWN;
    }
    return find.rows > 0 ? VERDICT_COMMIT : VERDICT_ABORT;
}

int row_visit_retire(struct visit *visit, const struct txid *id)
{
    struct memo *memo = visit->state;
    struct row_batch alone = {.ids = {txid_format(id)}, .count = 1};

    if (is_adopted(visit, id) && memo->retiring.count < ROW_BATCH) {
        memo->retiring.ids[memo->retiring.count++] = alone.ids[0];
        return TENON_OK;
    }
    return result_of_retiring(row_batch_run(link_of(visit), &alone, BATCH_RETIRE, NULL));
}

struct keys {
    char text[SWEEP_BATCH][SQL_VALUE_SIZE];
    size_t count;
};

static void take_key(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    struct keys *keys = context;
    (void)names;
    if (count > 0 && keys->count < SWEEP_BATCH) {
        (void)snprintf(keys->text[keys->count++], SQL_VALUE_SIZE, "%s", sql_text(&values[0]));
    }
}

int row_sweep(struct link *link, const char *find, const char *remove, const char *limit)
{
    struct keys *keys = calloc(1, sizeof *keys);
    if (keys == NULL) {
        return fail_no_memory();
    }
    struct sql query = {.text = find, .parameters = {limit}, .on_row = take_key, .context = keys};
    bool is_well = sql_run(link, &query) == TENON_SQL_OK;
    for (size_t i = 0; i < keys->count && is_well; i++) {
        struct sql sql = {
            .text = remove, .parameters = {keys->text[i], limit}, .lock_wait_ms = ROW_LOCK_WAIT_MS};
        tenon_sql_status status = sql_run(link, &sql);
        is_well =
            status == TENON_SQL_OK || status == TENON_SQL_BUSY || status == TENON_SQL_CONFLICT;
    }
    free(keys);
    return is_well ? TENON_OK : TENON_ELOG;
}

#define OF_EVICTED "coordinator NOT IN (SELECT id FROM tenon_coordinator)"

static int delete_old_rows(struct link *link)
{
    char limit[SQL_VALUE_SIZE];
    (void)snprintf(limit, sizeof limit, "%016" PRIx64,
                   (uint64_t)(platform->wall_us() - INT64_C(86400000000) * RETIRED_DAYS));
    int result =
        row_sweep(link, "SELECT id FROM tenon_decision WHERE state = 'refused' AND " OF_EVICTED,
                  "DELETE FROM tenon_decision WHERE id = ? AND state = 'refused'", NULL);
    if (result != TENON_OK) {
        return result;
    }
    /* An id ends with the time at which its transaction began. */
    return row_sweep(link,
                     "SELECT id FROM tenon_decision "
                     "WHERE state = 'retired' AND SUBSTR(id, 40) < ? AND " OF_EVICTED,
                     "DELETE FROM tenon_decision WHERE id = ? AND SUBSTR(id, 40) < ?", limit);
}

int row_visit_leave(struct visit *visit)
{
    struct link *link = link_of(visit);

    int result = drop_memo(visit);
    if (result != TENON_OK || visit->read_only) {
        return result;
    }
    result = lease_evict(link, row_store_of(visit->store)->lease.duration_ms);
    /* Rule 1 needs a lock that we cannot ask of an unknown database. */
    bool can_prove = link_describe(link)->dialect != TENON_DIALECT_OTHER;
    return result == TENON_OK && can_prove ? delete_old_rows(link) : result;
}

struct dump {
    store_record_handler *handler;
    void *context;
};

static void dump_row(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    const struct dump *dump = context;
    struct store_record record = {.source = "tenon_decision"};
    (void)names;
    if (count == 3 && txid_parse(sql_text(&values[0]), &record.id)) {
        record.kind = sql_text(&values[1]);
        record.resources = sql_text(&values[2]);
        dump->handler(dump->context, &record);
    }
}

int row_visit_dump(struct visit *visit, store_record_handler *handler, void *context)
{
    struct dump dump = {.handler = handler, .context = context};
    struct sql all = {.text = "SELECT id, state, resources FROM tenon_decision ORDER BY id",
                      .on_row = dump_row,
                      .context = &dump};
    int result = row_store_check_identity(visit->store, link_of(visit));
    return result == TENON_OK && sql_run(link_of(visit), &all) != TENON_SQL_OK ? TENON_ELOG
                                                                               : result;
}
