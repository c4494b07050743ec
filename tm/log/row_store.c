/* The coordinator's side of the row store, and the fence. */
#include "tm/log/row_store.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/crash_point.h"

enum {
    /* A coordinator that has just lost its session lock may be finishing its work all the same. */
    GRACE_MS = 200,
    FENCE_ATTEMPTS = 5
};

static const struct schema_table tables[] = {
    {"tenon_decision", "id VARCHAR(64) NOT NULL PRIMARY KEY, coordinator VARCHAR(16) NOT NULL, "
                       "state VARCHAR(8) NOT NULL, recoveries INTEGER NOT NULL, "
                       "resources VARCHAR(3200)"},
    {"tenon_coordinator", "id VARCHAR(16) NOT NULL PRIMARY KEY"},
    {"tenon_lease", "coordinator VARCHAR(16) NOT NULL PRIMARY KEY, expires DECIMAL(19) NOT NULL"},
    {"tenon_note", "id VARCHAR(64) NOT NULL, branch VARCHAR(64) NOT NULL, "
                   "outcome INTEGER NOT NULL, damage INTEGER NOT NULL, "
                   "noted DECIMAL(19) NOT NULL, PRIMARY KEY (id, branch)"},
    {NULL, NULL},
};

const struct schema decision_schema = {.component = "decisions", .version = 1, .tables = tables};

struct coordinator_key coordinator_key(uint64_t coordinator)
{
    struct coordinator_key key;
    (void)snprintf(key.text, sizeof key.text, "%016" PRIx64, coordinator);
    return key;
}

struct resource *row_store_resource(const struct store *store)
{
    return ((const struct row_store *)store)->lease.resource;
}

struct link *row_store_link(const struct store *store, struct link *links)
{
    return &links[row_store_resource(store)->index];
}

int row_store_check_identity(struct store *store, struct link *link)
{
    uint64_t found;
    uint64_t known = 0;
    int result = schema_read_identity(&decision_schema, link, &found);
    if (result == TENON_OK && !atomic_compare_exchange_strong(&store->identity, &known, found) &&
        known != found) {
        result = fail(TENON_ECONFIG,
                      "resource '%s' now has other decision tables than when this process started",
                      link_name(link));
    }
    return result;
}

static int enrol(struct store *store, struct link *links, struct txid *id)
{
    (void)links;
    int result = lease_hold(&row_store_of(store)->lease, &id->coordinator);
    id->store = store->identity;
    return result;
}

/* Some drivers do not tell a taken key from other constraints. */
static bool is_key_taken(tenon_sql_status status)
{
    return status == TENON_SQL_DUPLICATE || status == TENON_SQL_CONSTRAINT;
}

#define INSERT_COMMIT                                                             \
    "INSERT INTO tenon_decision (id, coordinator, state, recoveries, resources) " \
    "SELECT ?, id, 'commit', 0, ? FROM tenon_coordinator WHERE id = ?"

static const char *insert_statement(const struct link *link)
{
    switch (link_describe(link)->dialect) {
    case TENON_DIALECT_MARIADB:
    case TENON_DIALECT_MYSQL:
        return INSERT_COMMIT " LOCK IN SHARE MODE";
    case TENON_DIALECT_POSTGRESQL:
        return INSERT_COMMIT " FOR KEY SHARE";
    default:
        /* SQLite has one writer. Elsewhere no lock is known, and so refusals are kept. */
        return INSERT_COMMIT;
    }
}

static enum write_result write_decision(struct store *store, struct link *links,
                                        const struct txid *id, const char *resources)
{
    struct link *link = row_store_link(store, links);
    struct txid_text key = txid_format(id);
    struct coordinator_key coordinator = coordinator_key(id->coordinator);
    struct sql insert = {.text = insert_statement(link),
                         .parameters = {key.text, resources, coordinator.text}};

    tenon_sql_status status = sql_run(link, &insert);
    if (status == TENON_SQL_OK && insert.rows == 1) {
        return WRITE_DONE;
    }
    if (status == TENON_SQL_OK) {
        lease_lost(&row_store_of(store)->lease, id->coordinator);
    }
    if (status == TENON_SQL_OK || status == TENON_SQL_DUPLICATE) {
        (void)fail(TENON_EROLLEDBACK,
                   "resource '%s': recovery took this process for dead and refused the "
                   "transaction; if it was only slow, raise <recovery lease>",
                   link_name(link));
    }
    /* Even with no reply: the branch that may hold the row is never committed. */
    return WRITE_REFUSED;
}

enum verdict row_fence(struct link *link, const struct txid *id)
{
    struct txid_text key = txid_format(id);
    struct coordinator_key coordinator = coordinator_key(id->coordinator);
    /* A write, not a read: InnoDB shows a commit before it is durable, and this waits for that. */
    struct sql adopt = {.text = "UPDATE tenon_decision SET recoveries = 1 + recoveries "
                                "WHERE id = ? AND state <> 'refused'",
                        .parameters = {key.text},
                        .lock_wait_ms = ROW_LOCK_WAIT_MS};
    struct sql refuse = {.text = "INSERT INTO tenon_decision (id, coordinator, state, recoveries) "
                                 "VALUES (?, ?, 'refused', 1)",
                         .parameters = {key.text, coordinator.text},
                         .lock_wait_ms = ROW_LOCK_WAIT_MS};
    struct sql find_refusal = {
        .text = "SELECT 1 FROM tenon_decision WHERE id = ? AND state = 'refused'",
        .parameters = {key.text},
        .lock_wait_ms = ROW_LOCK_WAIT_MS};
    tenon_sql_status status = TENON_SQL_OK;

    for (int attempt = 0;
         attempt < FENCE_ATTEMPTS && (status == TENON_SQL_OK || status == TENON_SQL_CONFLICT);
         attempt++) {
        status = sql_run(link, &adopt);
        if (status == TENON_SQL_OK && adopt.rows > 0) {
            return VERDICT_COMMIT;
        }
        status = status == TENON_SQL_OK ? sql_run(link, &refuse) : status;
        if (status == TENON_SQL_OK) {
            crash_point("row.fenced");
            return VERDICT_ABORT;
        }
        if (is_key_taken(status)) {
            status = sql_run(link, &find_refusal);
            if (status == TENON_SQL_OK && find_refusal.rows > 0) {
                return VERDICT_ABORT;
            }
        }
    }
    return status == TENON_SQL_BUSY ? VERDICT_BLOCKED : VERDICT_UNKNOWN;
}

static enum verdict find_out(struct store *store, struct link *links, const struct txid *id)
{
    struct link *link = row_store_link(store, links);
    struct coordinator_key coordinator = coordinator_key(id->coordinator);
    struct sql enrolled = {.text = "SELECT 1 FROM tenon_coordinator WHERE id = ?",
                           .parameters = {coordinator.text}};

    if (link_open(link) != XA_OK || row_store_check_identity(store, link) != TENON_OK) {
        return VERDICT_UNKNOWN;
    }
    enum verdict verdict = row_fence(link, id);
    if (verdict != VERDICT_ABORT) {
        return verdict;
    }
    if (sql_run(link, &enrolled) != TENON_SQL_OK) {
        return VERDICT_UNKNOWN;
    }
    /* Rule 3: once we are evicted, a row that was committed may have been deleted. */
    if (enrolled.rows == 0) {
        (void)fail(TENON_ELOG, "resource '%s': this process was away for longer than its lease",
                   link_name(link));
        return VERDICT_UNKNOWN;
    }
    return VERDICT_ABORT;
}

static int was_recovered(struct store *store, struct link *links, const struct txid *id, bool *was)
{
    struct link *link = row_store_link(store, links);
    struct txid_text key = txid_format(id);
    struct sql recovered = {.text = "SELECT 1 FROM tenon_decision WHERE id = ? AND recoveries > 0",
                            .parameters = {key.text}};
    if (link_open(link) != XA_OK || sql_run(link, &recovered) != TENON_SQL_OK) {
        return TENON_ELOG;
    }
    *was = recovered.rows > 0;
    return TENON_OK;
}

/* Adds `id`, unless it is NULL, and deletes the batch if it has reached `enough` rows. */
static void gather(struct row_store *rows, struct link *link, const struct txid *id, size_t enough)
{
    struct row_batch batch;
    batch.count = 0;
    pthread_mutex_lock(&rows->finished_mutex);
    if (id != NULL) {
        rows->finished.ids[rows->finished.count++] = txid_format(id);
    }
    if (rows->finished.count >= enough) {
        batch = rows->finished;
        rows->finished.count = 0;
    }
    pthread_mutex_unlock(&rows->finished_mutex);
    if (batch.count > 0 && link_open(link) == XA_OK) {
        /* Rows that this fails to delete are found finished by recovery, and retired. */
        struct saved_error before;
        error_save(&before);
        (void)row_batch_run(link, &batch, BATCH_DELETE, NULL);
        error_restore(&before);
    }
}

static void drop_decision(struct store *store, struct link *links, const struct txid *id)
{
    gather(row_store_of(store), row_store_link(store, links), id, ROW_BATCH);
}

void row_store_flush(struct store *store, struct link *links)
{
    gather(row_store_of(store), row_store_link(store, links), NULL, 1);
}

static int write_note(struct store *store, struct link *links, const struct note *note)
{
    struct link *link = row_store_link(store, links);
    struct txid_text key = txid_format(&note->id);
    char text[160];
    (void)snprintf(text, sizeof text,
                   "INSERT INTO tenon_note (id, branch, outcome, damage, noted) "
                   "VALUES (?, ?, %d, %d, %" PRId64 ")",
                   note->outcome, note->is_damage, note->time);
    struct sql insert = {.text = text, .parameters = {key.text, note->resource}};

    tenon_sql_status status =
        link_open(link) == XA_OK ? sql_run(link, &insert) : TENON_SQL_DISCONNECTED;
    if (is_key_taken(status)) {
        return note_is_verdict(note) ? TENON_ESTATE : TENON_OK;
    }
    return status == TENON_SQL_OK ? TENON_OK : TENON_ELOG;
}

static int find_heuristic(struct store *store, struct link *links, const struct txid *id,
                          const char *resource, int *outcome)
{
    struct link *link = row_store_link(store, links);
    struct txid_text key = txid_format(id);
    struct sql find = {.text = "SELECT outcome FROM tenon_note WHERE id = ? AND branch = ?",
                       .parameters = {key.text, resource}};
    char noted[SQL_VALUE_SIZE];
    if (link_open(link) != XA_OK || sql_read_value(link, &find, noted) != TENON_SQL_OK) {
        return TENON_ELOG;
    }
    if (find.rows > 0) {
        *outcome = (int)strtol(noted, NULL, 10);
    }
    return TENON_OK;
}

static int drop_note(struct store *store, struct link *links, const struct note *note)
{
    struct txid_text key = txid_format(&note->id);
    struct sql sql = {.text = "DELETE FROM tenon_note WHERE id = ? AND branch = ?",
                      .parameters = {key.text, note->resource}};
    return sql_run(row_store_link(store, links), &sql) == TENON_SQL_OK ? TENON_OK : TENON_ELOG;
}

static void destroy(struct store *store)
{
    struct row_store *rows = row_store_of(store);
    lease_finish(&rows->lease);
    pthread_mutex_destroy(&rows->finished_mutex);
    free(rows);
}

static const struct store_ops row_ops = {
    .grace_ms = GRACE_MS,
    .enrol = enrol,
    .write = write_decision,
    .find_out = find_out,
    .was_recovered = was_recovered,
    .find_heuristic = find_heuristic,
    .drop = drop_decision,
    .flush = row_store_flush,
    .write_note = write_note,
    .drop_note = drop_note,
    .read = row_visit_read,
    .standing = row_visit_standing,
    .expect = row_visit_expect,
    .judge = row_visit_judge,
    .retire = row_visit_retire,
    .leave = row_visit_leave,
    .dump = row_visit_dump,
    .destroy = destroy,
};

struct store *row_store_create(struct resource *resource, long lease_ms)
{
    struct row_store *rows = calloc(1, sizeof *rows);
    if (rows == NULL) {
        return NULL;
    }
    store_init(&rows->store, &row_ops, PLACE_ROW);
    lease_init(&rows->lease, &rows->store, resource, lease_ms);
    pthread_mutex_init(&rows->finished_mutex, NULL);
    return &rows->store;
}
