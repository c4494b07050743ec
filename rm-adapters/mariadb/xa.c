/* An XA branch up to its prepare, its one-phase commit or its rollback. */
#include <mysqld_error.h>
#include <stdio.h>

#include "rm-adapters/mariadb/wire.h"

bool xa_send_statement(struct driver_connection *connection, tenon_xa_call call, long flags)
{
    char statement[MYSQL_XA_STATEMENT_SIZE];
    mysql_xa_statement(statement, call, &connection->request.xid, flags);
    if (call != TENON_XA_PREPARE || connection->protocol != PROTOCOL_DETACHING ||
        !connection->version.mariadb) {
        return wire_send(connection, statement);
    }
    /* MariaDB detaches a prepared branch only for a session that replays a binary log. Posing as
     * one for this statement alone leaves the application's SQL untouched. */
    char detaching[MYSQL_XA_STATEMENT_SIZE + 64];
    (void)snprintf(detaching, sizeof detaching, "SET STATEMENT pseudo_slave_mode = 1 FOR %s",
                   statement);
    return wire_send(connection, detaching);
}

static bool takes_lock(const struct driver_connection *connection)
{
    return connection->request.call == TENON_XA_PREPARE && connection->protocol == PROTOCOL_PINNED;
}

void xa_send(struct driver_connection *connection)
{
    struct request *request = &connection->request;
    if (takes_lock(connection)) {
        (void)finish_send_lock(connection);
    }
    /* If XA END fails, the server refuses the prepare or the commit behind it. */
    if (request->call != TENON_XA_START) {
        (void)xa_send_statement(connection, TENON_XA_END, TMNOFLAGS);
    }
    request->sent = xa_send_statement(connection, request->call, request->flags);
}

/* After a deadlock MariaDB refuses the rest of a branch's statements. MySQL runs them, and would
 * commit each one. */
static int hold_back_autocommit(struct driver_connection *connection)
{
    if (connection->version.mariadb || !wire_status(connection, SERVER_STATUS_AUTOCOMMIT)) {
        return XA_OK;
    }
    connection->branch.was_autocommit = true;
    return wire_run(connection, "SET autocommit = 0") == 0 ? XA_OK : XAER_RMFAIL;
}

static int collect_start(struct driver_connection *connection)
{
    int code = mysql_xa_result(connection->version.mariadb, TENON_XA_START, TMNOFLAGS,
                               wire_receive(connection));
    if (code == XA_OK) {
        connection->branch.stage = STAGE_WORKING;
        return hold_back_autocommit(connection);
    }
    if (code == XAER_OUTSIDE) {
        driver_fail(code, "the application has a transaction of its own open on the connection, or "
                          "has locked tables; commit or roll it back first");
    }
    return code;
}

/* Judges the reply to XA ROLLBACK of a branch that was never prepared. If the server has not
 * rolled it back, losing the connection makes it. */
static int settle_rollback(struct driver_connection *connection, unsigned error)
{
    if (error == 0) {
        return transaction_check_undone(connection);
    }
    int code = mysql_xa_result(connection->version.mariadb, TENON_XA_ROLLBACK, TMNOFLAGS, error);
    if (code != XA_OK && code != XAER_NOTA) {
        wire_drop(connection);
    }
    return XA_OK;
}

/* Clears a branch whose prepare or commit the server has refused with `code`. */
static int abandon(struct driver_connection *connection, int code, unsigned error)
{
    char cause[DRIVER_ERROR_SIZE];
    (void)snprintf(cause, sizeof cause, "%s", driver_last_error());
    (void)xa_send_statement(connection, TENON_XA_ROLLBACK, TMNOFLAGS);
    int undone = settle_rollback(connection, wire_receive(connection));
    if (takes_lock(connection)) {
        finish_unlock(connection);
    }
    if (undone != XA_OK && connection->request.call == TENON_XA_COMMIT) {
        return undone;
    }
    return driver_fail(code, "the server has rolled the branch back%s: %s",
                       error == ER_XAER_RMFAIL ? ", as it does after a deadlock" : "", cause);
}

static void note_prepared(struct driver_connection *connection)
{
    bool attached = takes_lock(connection) || wire_status(connection, SERVER_STATUS_IN_TRANS);
    if (attached) {
        connection->protocol = PROTOCOL_PINNED;
        connection->info.pinned_by_prepare = 1;
    }
    connection->branch.stage = attached ? STAGE_ATTACHED : STAGE_DETACHED;
}

int xa_collect(struct driver_connection *connection)
{
    const struct request *request = &connection->request;
    if (request->call == TENON_XA_START) {
        return collect_start(connection);
    }
    /* The last reply alone decides. */
    unsigned error = 0;
    while (connection->unread > 0) {
        error = wire_receive(connection);
    }
    if (request->call == TENON_XA_ROLLBACK) {
        return settle_rollback(connection, error);
    }
    int code = mysql_xa_result(connection->version.mariadb, request->call, request->flags, error);
    if (code == XA_OK && request->call == TENON_XA_PREPARE) {
        note_prepared(connection);
    }
    return driver_rolled_back(code) ? abandon(connection, code, error) : code;
}
