/* Decisions as rows of tenon_decision, in the resource that is not prepared.
 *
 * The row's key is the transaction's id, and whoever commits an insert under it first has decided:
 * the coordinator with 'commit', inside that resource's own branch, or recovery with 'refused'.
 *
 *   1. A coordinator inserts only while it holds a lock on its row in tenon_coordinator (lease.h).
 *   2. A refusal is deleted only after that row has been. So it is never missed.
 *   3. Only its coordinator deletes a 'commit' row, having finished every branch itself. Recovery
 *      marks it 'retired', and deletes it long after the coordinator's row has gone. So a
 *      coordinator that is still enrolled and finds no row knows that it did not commit. */
#ifndef TENON_ROW_STORE_H
#define TENON_ROW_STORE_H

#include "tm/log/lease.h"
#include "tm/log/schema.h"

extern const struct schema decision_schema;

/* Does no I/O yet. NULL if memory runs out. */
struct store *row_store_create(struct resource *resource, long lease_ms);

/* The resource that holds the rows. */
struct resource *row_store_resource(const struct store *store);

/* The rest is shared by the store's own source files. */

enum {
    ROW_BATCH = SQL_MAX_PARAMETERS,
    ROW_LOCK_WAIT_MS = 1000 /* for a lock that a frozen peer may hold */
};

struct row_batch {
    struct txid_text ids[ROW_BATCH];
    size_t count;
};

struct row_store {
    struct store store;
    struct lease lease;
    pthread_mutex_t finished_mutex;
    struct row_batch finished; /* to be deleted */
};

static inline struct row_store *row_store_of(struct store *store)
{
    return (struct row_store *)store;
}

struct coordinator_key {
    char text[17];
};

struct coordinator_key coordinator_key(uint64_t coordinator);

struct link *row_store_link(const struct store *store, struct link *links);

/* Learns the store's identity, or checks that the tables are still the same ones. */
int row_store_check_identity(struct store *store, struct link *link);

/* Deletes the finished rows that have gathered. */
void row_store_flush(struct store *store, struct link *links);

/* Settles a transaction for good: finds its 'commit' row, or puts a refusal in its place. */
enum verdict row_fence(struct link *link, const struct txid *id);

/* Runs `remove` with each key that `find` returns, one row at a time, so that a locked row holds up
 * no other. `limit`, unless NULL, is a last parameter of both. */
int row_sweep(struct link *link, const char *find, const char *remove, const char *limit);

/* row_batch.c */

enum batch_action {
    BATCH_DELETE,
    BATCH_ADOPT, /* as the fence does with a row that it finds */
    BATCH_RETIRE
};

/* The batch is not empty. `rows`, unless NULL, receives how many it matched. */
tenon_sql_status row_batch_run(struct link *link, const struct row_batch *batch,
                               enum batch_action action, uint64_t *rows);
bool row_batch_holds(const struct row_batch *batch, const struct txid *id);

/* row_visit.c */
int row_visit_read(struct visit *visit, const struct store_reader *reader);
enum standing row_visit_standing(struct visit *visit, const struct txid *id, bool has_branches);
void row_visit_expect(struct visit *visit, const struct txid *ids, size_t count);
enum verdict row_visit_judge(struct visit *visit, const struct txid *id);
int row_visit_retire(struct visit *visit, const struct txid *id);
int row_visit_leave(struct visit *visit);
int row_visit_dump(struct visit *visit, store_record_handler *handler, void *context);

#endif
