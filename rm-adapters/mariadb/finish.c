/* Listing and finishing prepared branches.
 *
 * When a session that holds a prepared branch closes, the server offers the XID to others a moment
 * before InnoDB lets go of the work. An XA COMMIT in between succeeds and commits nothing.
 * PROTOCOL_DETACHING has no such moment once the prepare is acknowledged. In PROTOCOL_PINNED the
 * owner holds a lock named after the XID, and any other session asks mysql_handover.c first. */
#include <stdlib.h>

#include "rm-adapters/mariadb/wire.h"

bool finish_send_lock(struct driver_connection *connection)
{
    char sql[MYSQL_XA_LOCK_SIZE];
    mysql_xa_lock_statement(sql, MYSQL_XA_LOCK, &connection->request.xid);
    return wire_send(connection, sql);
}

void finish_unlock(struct driver_connection *connection)
{
    char sql[MYSQL_XA_LOCK_SIZE];
    mysql_xa_lock_statement(sql, MYSQL_XA_UNLOCK, &connection->request.xid);
    wire_tidy(connection, sql);
}

static int receive_outcome(struct driver_connection *connection)
{
    tenon_xa_call call = connection->request.call;
    unsigned error = wire_receive(connection);
    if (error == 0 && call == TENON_XA_ROLLBACK) {
        return transaction_check_undone(connection);
    }
    return mysql_xa_result(connection->version.mariadb, call, TMNOFLAGS, error);
}

static bool was_prepared_here(const struct driver_connection *connection)
{
    return connection->branch.stage != STAGE_NONE &&
           driver_same_xid(&connection->branch.xid, &connection->request.xid);
}

void finish_send(struct driver_connection *connection)
{
    struct request *request = &connection->request;
    bool is_surely_detached = request->call == TENON_XA_COMMIT && connection->version.mariadb;
    bool needs_no_guard = connection->protocol == PROTOCOL_DETACHING &&
                          (is_surely_detached || was_prepared_here(connection));
    bool is_free = !wire_has_unread_result(connection) &&
                   wire_status(connection, SERVER_STATUS_AUTOCOMMIT) &&
                   !wire_status(connection, SERVER_STATUS_IN_TRANS);
    if (connection->branch.stage == STAGE_ATTACHED || (needs_no_guard && is_free)) {
        request->sent = xa_send_statement(connection, request->call, TMNOFLAGS);
    }
}

struct errand {
    struct request request;
    int code;
};

static enum mysql_custody custody(const struct driver_connection *connection)
{
    if (connection->protocol != PROTOCOL_DETACHING) {
        return MYSQL_PINNED;
    }
    return connection->version.mariadb ? MYSQL_DETACHED : MYSQL_AS_SERVER_IS_SET;
}

static int check_handover(struct driver_connection *connection, const struct request *request)
{
    struct mysql_channel channel = wire_channel(connection);
    int code = mysql_handover_check(&channel, request->call, &request->xid, custody(connection));
    return connection->connected ? code : driver_fail(XAER_RMFAIL, "the connection was lost");
}

static void finish_guarded(struct driver_connection *connection, void *context)
{
    struct errand *errand = context;
    const struct request *request = &errand->request;
    errand->code = check_handover(connection, request);
    if (errand->code != XA_OK) {
        return;
    }
    connection->request = *request;
    (void)xa_send_statement(connection, request->call, TMNOFLAGS);
    errand->code = receive_outcome(connection);
}

static int finish_attached(struct driver_connection *connection)
{
    int code = receive_outcome(connection);
    if (code == XA_RETRY) {
        /* The session could start nothing else until the server relents. */
        wire_drop(connection);
    } else {
        finish_unlock(connection);
    }
    return code;
}

int finish_collect(struct driver_connection *connection)
{
    bool attached = connection->branch.stage == STAGE_ATTACHED;
    connection->branch.stage = STAGE_NONE;
    if (attached) {
        return finish_attached(connection);
    }
    if (connection->request.sent) {
        return receive_outcome(connection);
    }
    if (connection->info.clustered) {
        return driver_fail(XAER_NOTA, "a Galera cluster has no prepared branches");
    }
    struct errand errand = {.request = connection->request, .code = XAER_RMFAIL};
    if (!connection_borrow(connection, finish_guarded, &errand) && connection->connected) {
        return XA_RETRY; /* the application's own session is fine, and must be left alone */
    }
    return errand.code;
}

static int read_xids(MYSQL_RES *result, XID **xids, size_t *count)
{
    size_t total = (size_t)mysql_num_rows(result);
    XID *list = calloc(total + 1, sizeof *list);
    if (list == NULL) {
        return driver_fail(XAER_RMERR, "out of memory");
    }
    for (size_t i = 0; i < total; i++) {
        MYSQL_ROW row = mysql_fetch_row(result);
        if (row == NULL || !mysql_xa_parse_row(&list[i], row[0], row[1], row[2], row[3],
                                               mysql_fetch_lengths(result)[3])) {
            free(list);
            return driver_fail(XAER_RMERR, "row %zu of XA RECOVER is malformed", i + 1);
        }
    }
    *xids = list;
    *count = total;
    return XA_OK;
}

static int scan(struct driver_connection *connection, XID **xids, size_t *count)
{
    MYSQL_RES *result = NULL;
    (void)wire_drain(connection);
    if (wire_select(connection, "XA RECOVER", 4, &result) == 0) {
        int code = read_xids(result, xids, count);
        mysql_free_result(result);
        return code;
    }
    if (!connection->connected) {
        return XAER_RMFAIL;
    }
    return driver_fail(XAER_RMERR, "the server refuses XA RECOVER: %s%s", driver_last_error(),
                       connection->version.mariadb ? "" : "; grant the user XA_RECOVER_ADMIN");
}

int finish_scan(struct driver_connection *connection, long timeout_ms, XID **xids, size_t *count)
{
    *xids = NULL;
    *count = 0;
    if (connection->info.clustered) {
        return XA_OK;
    }
    int64_t previous = wire_set_deadline(timeout_ms);
    int code = scan(connection, xids, count);
    wire_restore_deadline(previous);
    return code;
}
