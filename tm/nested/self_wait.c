#include "tm/nested/self_wait.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/platform.h"
#include "tm/nested/tree.h"
#include "tm/resource/sql.h"

enum {
    /* InnoDB refreshes its view of the locks only when it has not been read for 100 ms. */
    PERIOD_MS = 250,
    BLIND_LIMIT_S = 5
};

static bool has_branch(struct transaction *transaction, size_t resource)
{
    return (transaction_enlisted(transaction) & resource_bit(resource)) != 0;
}

static const struct tree *tree_above(const struct tree *tree)
{
    return tree->host != NULL ? tree->host->tree : NULL;
}

int self_wait_refuse_certain(const struct tree_node *parent)
{
    size_t state = parent->tree->transaction->manager->installation->state_resource;
    for (const struct tree *tree = parent->tree; tree != NULL; tree = tree_above(tree)) {
        const struct link *link = &tree->transaction->links[state];
        if (has_branch(tree->transaction, state) &&
            link_describe(link)->dialect == TENON_DIALECT_SQLITE) {
            return fail(TENON_EDEADLOCK,
                        "an open subtransaction has to write to '%s', and would wait for its own "
                        "ancestor, which holds that database's one write lock",
                        link_name(link));
        }
    }
    return TENON_OK;
}

struct inspection {
    const struct self_wait *self_wait;
    size_t resource;
    bool waits_for_ancestor;
    bool is_blind;
};

static void take_blocker(void *context, size_t count, const char *const *names,
                         const tenon_value *values)
{
    struct inspection *inspection = context;
    uint64_t blocker = count > 0 ? strtoull(sql_text(&values[0]), NULL, 10) : 0;
    (void)names;
    inspection->is_blind |= count > 0 && values[0].data == NULL;
    for (const struct tree *tree = inspection->self_wait->parent->tree; tree != NULL;
         tree = tree_above(tree)) {
        inspection->waits_for_ancestor |=
            has_branch(tree->transaction, inspection->resource) &&
            link_describe(&tree->transaction->links[inspection->resource])->session_id == blocker;
    }
}

#define INNODB_BLOCKERS(waits, requester, holder)                                        \
    "WITH RECURSIVE wait (waiter, holder) AS ("                                          \
    "SELECT w.trx_mysql_thread_id, h.trx_mysql_thread_id FROM " waits                    \
    " JOIN information_schema.innodb_trx w ON w.trx_id = " requester                     \
    " JOIN information_schema.innodb_trx h ON h.trx_id = " holder "), "                  \
    "blocker (id) AS (SELECT holder FROM wait WHERE waiter = CAST(? AS UNSIGNED) UNION " \
    "SELECT holder FROM wait JOIN blocker ON waiter = id) SELECT id FROM blocker"

/* Each lists the sessions for which one waits, directly or through others. NULL among them means
 * that the server keeps no such list. */
static const char *blockers_query(tenon_dialect dialect)
{
    if (dialect == TENON_DIALECT_POSTGRESQL) {
        return "WITH RECURSIVE blocker (id) AS (SELECT CAST(? AS integer) UNION "
               "SELECT unnest(pg_catalog.pg_blocking_pids(id)) FROM blocker) SELECT id FROM "
               "blocker";
    }
    if (dialect == TENON_DIALECT_MYSQL) {
        return INNODB_BLOCKERS("performance_schema.data_lock_waits",
                               "requesting_engine_transaction_id",
                               "blocking_engine_transaction_id") " UNION SELECT NULL FROM DUAL "
                                                                 "WHERE NOT @@performance_schema";
    }
    return INNODB_BLOCKERS("information_schema.innodb_lock_waits", "requesting_trx_id",
                           "blocking_trx_id");
}

/* For the waits of which MariaDB and MySQL do not tell. Sets the last error if it gives true. */
static bool has_run_too_long(struct link *observer, const char *session, bool sees_row_locks)
{
    char state[SQL_VALUE_SIZE];
    char limit[24];
    struct sql slow = {.text = "SELECT state FROM information_schema.processlist WHERE command <> "
                               "'Sleep' AND id = CAST(? AS UNSIGNED) AND time >= CAST(? AS SIGNED)",
                       .parameters = {session, limit}};

    (void)snprintf(limit, sizeof limit, "%d", BLIND_LIMIT_S);
    if (sql_read_value(observer, &slow, state) != TENON_SQL_OK || slow.rows == 0) {
        return false;
    }
    bool awaits_table = strstr(state, "metadata lock") != NULL;
    if (sees_row_locks && !awaits_table) {
        return false;
    }
    const char *reason = "to tell, Tenon needs the PROCESS privilege";
    if (awaits_table) {
        reason = "it was queued for a table's metadata lock, as it is behind ALTER TABLE";
    } else if (link_describe(observer)->dialect == TENON_DIALECT_MYSQL) {
        reason = "to tell, Tenon needs MySQL 8 with performance_schema on, SELECT on its table "
                 "data_lock_waits, and the PROCESS privilege";
    }
    (void)fail(TENON_EDEADLOCK,
               "resource '%s': a statement of the open subtransaction ran for %d s, and may have "
               "been waiting for a lock that its own ancestor holds; %s",
               link_name(observer), BLIND_LIMIT_S, reason);
    return true;
}

/* Sets the last error if the child has to be cancelled. */
static bool waits_for_ancestor(const struct self_wait *self_wait, struct link *observer)
{
    size_t resource = (size_t)observer->resource->index;
    const tenon_session_info *info = link_describe(&self_wait->child->links[resource]);
    struct inspection inspection = {.self_wait = self_wait, .resource = resource};
    char session[24];
    struct sql blockers = {.text = blockers_query(info->dialect),
                           .parameters = {session},
                           .on_row = take_blocker,
                           .context = &inspection};

    (void)snprintf(session, sizeof session, "%" PRIu64, info->session_id);
    if (info->session_id == 0 || link_open(observer) != XA_OK) {
        return false;
    }
    tenon_sql_status status = sql_run(observer, &blockers);
    if (inspection.waits_for_ancestor) {
        (void)fail(TENON_EDEADLOCK,
                   "resource '%s': the open subtransaction was waiting for a lock that its own "
                   "ancestor holds, which is a deadlock; use a closed child for such rows",
                   link_name(observer));
        return true;
    }
    return info->dialect != TENON_DIALECT_POSTGRESQL &&
           has_run_too_long(observer, session, status == TENON_SQL_OK && !inspection.is_blind);
}

static bool is_shared_with_ancestor(const struct self_wait *self_wait, size_t resource)
{
    bool is_shared = false;
    for (const struct tree *tree = self_wait->parent->tree; tree != NULL; tree = tree_above(tree)) {
        is_shared |= has_branch(tree->transaction, resource);
    }
    return is_shared && has_branch(self_wait->child, resource);
}

static void *observe(void *argument)
{
    struct self_wait *self_wait = argument;
    struct installation *installation = self_wait->child->manager->installation;
    struct link links[CONFIG_MAX_RESOURCES];
    bool is_cancelled = false;

    installation_init_links(installation, links);
    do {
        for (size_t i = 0; i < installation->config->resource_count && !is_cancelled; i++) {
            is_cancelled =
                is_shared_with_ancestor(self_wait, i) && waits_for_ancestor(self_wait, &links[i]);
        }
    } while (!is_cancelled && worker_wait(&self_wait->worker, PERIOD_MS) != WORKER_STOP);
    if (is_cancelled) {
        transaction_cancel(self_wait->child);
    }
    (void)installation_close_links(installation, links);
    return NULL;
}

static void start_observer(void *context)
{
    struct self_wait *self_wait = context;
    (void)worker_start(&self_wait->worker, observe, self_wait);
}

int self_wait_start(struct self_wait *self_wait, struct transaction *child,
                    const struct tree_node *parent)
{
    self_wait->child = child;
    self_wait->parent = parent;
    self_wait->watch = (struct watch){.deadline = platform->monotonic_ms() + PERIOD_MS,
                                      .expire = start_observer,
                                      .context = self_wait};
    worker_init(&self_wait->worker);
    int result = watchdog_add(&child->manager->watchdog, &self_wait->watch);
    if (result != TENON_OK) {
        worker_finish(&self_wait->worker);
    }
    return result;
}

void self_wait_stop(struct self_wait *self_wait)
{
    watchdog_remove(&self_wait->child->manager->watchdog, &self_wait->watch);
    worker_finish(&self_wait->worker);
}
