/* Routes each call to its protocol, and does what is the same in all of them. */
#include <errmsg.h>
#include <mysqld_error.h>
#include <stdlib.h>

#include "rm-adapters/common/sql_text.h"
#include "rm-adapters/mariadb/wire.h"

static bool is_second_phase(const struct driver_connection *connection)
{
    tenon_xa_call call = connection->request.call;
    return (call == TENON_XA_COMMIT || call == TENON_XA_ROLLBACK) &&
           connection->branch.stage != STAGE_WORKING;
}

void transaction_send(struct driver_connection *connection, tenon_xa_call call, const XID *xid,
                      long flags)
{
    connection->request = (struct request){.call = call, .xid = *xid, .flags = flags};
    if (call == TENON_XA_END || call == TENON_XA_FORGET || !mysql_xa_valid_xid(xid)) {
        return;
    }
    if (call == TENON_XA_START) {
        connection->branch = (struct branch){.stage = STAGE_NONE, .xid = *xid};
    }
    if (is_second_phase(connection)) {
        finish_send(connection);
    } else if (call != TENON_XA_START &&
               (wire_has_unread_result(connection) || !wire_is_alive(connection))) {
        /* Nothing is sent, so the branch is certain to roll back. */
        wire_drop(connection);
    } else if (connection->protocol == PROTOCOL_PLAIN) {
        plain_send(connection);
    } else {
        xa_send(connection);
    }
}

static int fail_rolled_back(int code)
{
    return driver_fail(code, "the server has rolled the branch back, as it does after a deadlock; "
                             "repeat the transaction");
}

int transaction_check_branch(struct driver_connection *connection)
{
    MYSQL *mysql = &connection->mysql;
    if (mysql_thread_id(mysql) != connection->id) {
        connection->branch.escape =
            "the client library reconnected inside the transaction, so "
            "later statements were autocommitted; leave MYSQL_OPT_RECONNECT off";
        wire_drop(connection);
        return driver_fail(XA_RBCOMMFAIL, "the client library reconnected inside the transaction; "
                                          "leave MYSQL_OPT_RECONNECT off");
    }
    if (mysql_errno(mysql) == ER_LOCK_DEADLOCK) {
        connection->branch.doom = XA_RBDEADLOCK;
    }
    unsigned error = wire_drain(connection);
    if (error == CR_COMMANDS_OUT_OF_SYNC) {
        return XA_RBPROTO;
    }
    if (error != 0 && connection->connected) {
        connection->branch.doom = XA_RBOTHER;
        return driver_fail(XA_RBOTHER, "a result that the application left unread is an error: %s",
                           driver_last_error());
    }
    /* Our next statement, which may be the decision, would be committed by itself. */
    if (connection->protocol == PROTOCOL_PLAIN &&
        wire_status(connection, SERVER_STATUS_AUTOCOMMIT)) {
        connection->branch.escape = "the application turned autocommit on inside the transaction, "
                                    "which commits its work; check the data";
        wire_drop(connection);
        return driver_fail(XA_RBPROTO, "%s", connection->branch.escape);
    }
    if (!wire_is_alive(connection)) {
        wire_drop(connection);
        return driver_fail(XA_RBCOMMFAIL, "the connection was lost, and the branch with it");
    }
    if (connection->branch.doom == XA_RBOTHER) {
        return driver_fail(XA_RBOTHER, "a result that the application left unread was an error");
    }
    return connection->branch.doom != XA_OK ? fail_rolled_back(connection->branch.doom) : XA_OK;
}

static int end_branch(struct driver_connection *connection)
{
    int code = transaction_check_branch(connection);
    if (code != XA_OK || connection->request.flags == TMFAIL) {
        return code;
    }
    /* XA END travels with the next call. */
    return connection->protocol == PROTOCOL_PLAIN ? plain_collect(connection) : XA_OK;
}

int transaction_check_undone(struct driver_connection *connection)
{
    MYSQL_RES *warnings = NULL;
    if (mysql_warning_count(&connection->mysql) == 0 ||
        wire_select(connection, "SHOW WARNINGS", 2, &warnings) != 0) {
        return XA_OK;
    }
    int code = XA_OK;
    for (MYSQL_ROW row = NULL; (row = mysql_fetch_row(warnings)) != NULL;) {
        if (row[1] != NULL && strtol(row[1], NULL, 10) == ER_WARNING_NOT_COMPLETE_ROLLBACK) {
            code = driver_fail(XA_HEURMIX, "changes to a table without transactions, such as "
                                           "MyISAM or Aria, could not be rolled back; use InnoDB");
        }
    }
    mysql_free_result(warnings);
    return code;
}

/* The outcome of a PREPARE, COMMIT or ROLLBACK that never left. */
static int unsent_result(const struct driver_connection *connection)
{
    if (connection->branch.escape != NULL) {
        return driver_fail(XA_HEURHAZ, "%s", connection->branch.escape);
    }
    if (connection->request.call == TENON_XA_ROLLBACK) {
        return XA_OK;
    }
    return driver_fail(XA_RBCOMMFAIL, "the connection was lost, and the branch with it");
}

static int collect_request(struct driver_connection *connection)
{
    const struct request *request = &connection->request;
    if (request->call == TENON_XA_FORGET) {
        return XA_OK; /* the server remembers no heuristic outcome */
    }
    if (!mysql_xa_valid_xid(&request->xid)) {
        return driver_fail(XAER_INVAL, "the server takes only a formatID from 0 to 2147483647");
    }
    if (request->call == TENON_XA_END) {
        return end_branch(connection);
    }
    if (is_second_phase(connection)) {
        return finish_collect(connection);
    }

    connection->branch.stage = STAGE_NONE;
    if (request->call != TENON_XA_START && !request->sent) {
        return unsent_result(connection);
    }
    return connection->protocol == PROTOCOL_PLAIN ? plain_collect(connection)
                                                  : xa_collect(connection);
}

/* Only once the branch has left the session, since this commits whatever is open. */
static void restore_autocommit(struct driver_connection *connection)
{
    struct branch *branch = &connection->branch;
    if (branch->was_autocommit &&
        (branch->stage == STAGE_NONE || branch->stage == STAGE_DETACHED)) {
        branch->was_autocommit = false;
        wire_tidy(connection, "SET autocommit = 1");
    }
}

int transaction_collect(struct driver_connection *connection, long timeout_ms)
{
    int64_t previous = wire_set_deadline(timeout_ms);
    int code = collect_request(connection);
    if (code == XAER_RMFAIL) {
        wire_drop(connection);
        connection->branch.stage = STAGE_NONE;
    }
    restore_autocommit(connection);
    wire_restore_deadline(previous);
    return code;
}

/* A release is worth its round trip only to learn whether the branch is still there, since setting
 * a savepoint of the same name replaces the old one. Inside an XA branch of MariaDB, the reply to
 * the application's last command has told us that, if it had one and it was no error. */
static bool is_known_to_be_sound(struct driver_connection *connection)
{
    MYSQL *mysql = &connection->mysql;
    return connection->version.mariadb && connection->protocol != PROTOCOL_PLAIN &&
           mysql_errno(mysql) == 0 && mysql_affected_rows(mysql) != (my_ulonglong)-1 &&
           wire_status(connection, SERVER_STATUS_IN_TRANS);
}

int transaction_savepoint(struct driver_connection *connection, tenon_savepoint_call call,
                          uint64_t id)
{
    int code = transaction_check_branch(connection);
    if (code != XA_OK) {
        return code;
    }
    if (call == TENON_SAVEPOINT_RELEASE && is_known_to_be_sound(connection)) {
        return XA_OK;
    }
    if (call == TENON_SAVEPOINT_SET && connection->protocol == PROTOCOL_PLAIN &&
        plain_has_restarted(connection)) {
        return fail_rolled_back(XA_RBROLLBACK);
    }
    char sql[SQL_TEXT_SAVEPOINT_SIZE];
    sql_text_savepoint(sql, call, id);
    unsigned error = wire_run(connection, sql);
    if (!connection->connected) {
        return XAER_RMFAIL;
    }
    /* In a branch that the server has rolled back, the old savepoints are gone, and setting a new
     * one succeeds. */
    if (error == ER_SP_DOES_NOT_EXIST || error == ER_LOCK_DEADLOCK ||
        (error == 0 && !wire_status(connection, SERVER_STATUS_IN_TRANS))) {
        return fail_rolled_back(XA_RBROLLBACK);
    }
    if (error != 0) {
        return call == TENON_SAVEPOINT_ROLLBACK ? XA_RBOTHER : XAER_RMERR;
    }
    return XA_OK;
}
