/* What all dialects share: deadlines around each call, and the cleaning up after one. */
#include <stdlib.h>

#include <tenon_odbc.h>

#include "rm-adapters/common/sql_text.h"
#include "rm-adapters/odbc/connection.h"

enum {
    SAVEPOINT_TIMEOUT_MS = 30000
};

int fail_local_work(int code)
{
    return driver_fail(code, "the connection has a local transaction, or autocommit is off; finish "
                             "the work and turn autocommit on first");
}

int fail_ended_by_application(void)
{
    return driver_fail(XA_RBPROTO, "the transaction has ended early, by the application's own "
                                   "COMMIT or ROLLBACK or by the database");
}

int fail_escaped(void)
{
    return driver_fail(XA_HEURHAZ,
                       "the transaction ended early, as by the application's own COMMIT, "
                       "so some of its work may be committed; check the data");
}

XID *xid_list_next(struct xid_list *list)
{
    XID *grown = realloc(list->xids, (list->count + 1) * sizeof *grown);
    if (grown == NULL) {
        list->damaged = true;
        return NULL;
    }
    list->xids = grown;
    return &grown[list->count];
}

int common_savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id)
{
    char sql[SQL_TEXT_SAVEPOINT_SIZE];
    sql_text_savepoint(sql, kind, id);
    if (connection_ask(connection, sql, NULL)) {
        return XA_OK;
    }
    return connection_failure(connection,
                              kind == TENON_SAVEPOINT_ROLLBACK ? XA_RBOTHER : XAER_RMERR);
}

static void destroy(struct driver_connection *connection)
{
    watchdog_stop(&connection->watchdog);
    sqlite_engine_detach(&connection->sqlite);
    link_destroy(&connection->link);
    pthread_mutex_destroy(&connection->target_mutex);
    free(connection);
}

static struct driver_connection *create(const struct driver_options *options)
{
    struct driver_connection *connection = calloc(1, sizeof *connection);
    if (connection == NULL || pthread_mutex_init(&connection->target_mutex, NULL) != 0) {
        free(connection);
        return NULL;
    }
    connection->options = options;
    connection->socket.descriptor = -1;
    if (!link_create(&connection->link)) {
        destroy(connection);
        return NULL;
    }
    return connection;
}

static int socket_of(struct driver_connection *connection)
{
    return connection->broken ? -1 : connection->socket.descriptor;
}

static const tenon_session_info *describe(struct driver_connection *connection)
{
    return connection->info;
}

static void start_clock(struct driver_connection *connection, long timeout_ms, bool kill)
{
    connection->kill_when_late = kill;
    if (connection->watchdog.running) {
        watchdog_arm(&connection->watchdog, timeout_ms);
    } else {
        connection->link.query_timeout_s = timeout_ms / 1000 + (timeout_ms % 1000 > 0);
    }
}

/* A call that has `succeeded` keeps its result, even if the watchdog bit just afterwards. */
static void stop_clock(struct driver_connection *connection, bool succeeded)
{
    connection->link.query_timeout_s = 0;
    if (watchdog_disarm(&connection->watchdog)) {
        connection_drop(connection);
        if (!succeeded) {
            (void)driver_fail(XAER_RMFAIL, "the server did not reply in time");
        }
    }
}

static void note_call(struct driver_connection *connection, tenon_xa_call kind, const XID *xid,
                      long flags)
{
    connection->call = (struct call){.kind = kind, .xid = *xid, .flags = flags};
}

static int collect(struct driver_connection *connection, long timeout_ms)
{
    struct call *call = &connection->call;
    if (call->kind == TENON_XA_FORGET) {
        return XA_OK; /* none of the databases keeps heuristic outcomes */
    }
    if (call->kind == TENON_XA_START) {
        connection->escaped = false;
    }
    /* With autocommit off there is no telling whether local work is open. */
    if (!connection->in_branch && !connection->broken && !connection->mysql.holds_prepared &&
        !link_is_on(&connection->link, SQL_ATTR_AUTOCOMMIT, true)) {
        return fail_local_work(call->kind == TENON_XA_START ? XAER_OUTSIDE : XA_RETRY);
    }
    call->timeout_ms = timeout_ms;
    start_clock(connection, timeout_ms, false);
    int code = connection->dialect->call(connection, call);
    stop_clock(connection, code == XA_OK || code == XA_HEURHAZ || code == XA_HEURMIX);
    if (code == XAER_RMFAIL) {
        connection_drop(connection);
        connection->in_branch = false;
    }
    return code;
}

static void interrupt(struct driver_connection *connection)
{
    if (connection->dialect == &sqlite_dialect) {
        sqlite_engine_interrupt(&connection->sqlite);
    } else {
        connection_cut(connection, true);
    }
}

static int savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id)
{
    start_clock(connection, SAVEPOINT_TIMEOUT_MS, false);
    int code = connection->dialect->savepoint(connection, kind, id);
    stop_clock(connection, code == XA_OK);
    return code;
}

static tenon_sql_status execute(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows)
{
    if (connection->broken) {
        (void)driver_fail(XAER_RMFAIL, "the connection to the server was lost");
        return TENON_SQL_DISCONNECTED;
    }
    if (!connection->in_branch && !link_is_on(&connection->link, SQL_ATTR_AUTOCOMMIT, true)) {
        (void)fail_local_work(XAER_RMERR);
        return TENON_SQL_FAILED;
    }
    start_clock(connection, statement->timeout_ms, true);
    tenon_sql_status status = connection->dialect->execute(connection, statement, rows);
    stop_clock(connection, status == TENON_SQL_OK);
    return status != TENON_SQL_OK && connection->broken ? TENON_SQL_DISCONNECTED : status;
}

static int recover(struct driver_connection *connection, long timeout_ms, XID **xids, size_t *count)
{
    struct xid_list list = {.count = 0};
    int code = XA_OK;
    if (connection->dialect->recover != NULL) {
        start_clock(connection, timeout_ms, false);
        code = connection->broken
                   ? driver_fail(XAER_RMFAIL, "the connection to the server was lost")
                   : connection->dialect->recover(connection, &list);
        stop_clock(connection, code == XA_OK);
    }
    if (code == XA_OK && list.damaged) {
        code = driver_fail(XAER_RMERR, "cannot read the whole list of prepared branches");
    }
    if (code != XA_OK) {
        free(list.xids);
        return code;
    }
    *xids = list.xids;
    *count = list.count;
    return XA_OK;
}

static const char *const option_names[] = {"connection",      "password-env", "password-file",
                                           "connect-timeout", "dialect",      NULL};

const struct driver adapter_driver = {
    .option_names = option_names,
    .create = create,
    .destroy = destroy,
    .connect = connection_connect,
    .socket = socket_of,
    .describe = describe,
    .send = note_call,
    .collect = collect,
    .interrupt = interrupt,
    .savepoint = savepoint,
    .execute = execute,
    .recover = recover,
};

SQLHDBC tenon_odbc(const char *resource)
{
    struct driver_connection *connection = driver_connection_for(resource);
    return connection != NULL ? connection->link.handle : SQL_NULL_HDBC;
}
