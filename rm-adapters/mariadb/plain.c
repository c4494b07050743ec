/* A branch as a local transaction, for a server that cannot prepare.
 *
 * After a deadlock or a failed certification the server rolls back and carries on. Autocommit is
 * off, so what follows goes into a new transaction; that one lacks the sentinel savepoint, so it
 * is never committed. */
#include <mysqld_error.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/mariadb/wire.h"

/* Spelt out, because completion_type changes what the short forms do. */
static const char commit_sql[] = "COMMIT AND NO CHAIN NO RELEASE";
static const char rollback_sql[] = "ROLLBACK AND NO CHAIN NO RELEASE";
static const char sentinel_sql[] = "SAVEPOINT tenon_branch";
static const char track_sql[] = "SET session_track_transaction_info = CHARACTERISTICS";

/* The session's rollbacks so far, of transactions and of statements; -1 if it cannot be read. */
static long long count_rollbacks(struct driver_connection *connection)
{
    MYSQL_RES *status = NULL;
    if (!connection->connected ||
        wire_select(connection, "SHOW SESSION STATUS LIKE 'Handler_rollback'", 2, &status) != 0) {
        return -1;
    }
    MYSQL_ROW row = mysql_fetch_row(status);
    long long count = row != NULL && row[1] != NULL ? strtoll(row[1], NULL, 10) : -1;
    mysql_free_result(status);
    return count;
}

void plain_track_transactions(struct driver_connection *connection)
{
    (void)wire_run(connection, track_sql);
    connection->rollbacks = count_rollbacks(connection);
}

/* Testing the sentinel would release every later savepoint. Repeating the setting makes the server
 * say how the open transaction began, and one that follows a rollback has no START of its own. */
bool plain_has_restarted(struct driver_connection *connection)
{
    static const char start[] = "START TRANSACTION";
    const char *text = NULL;
    size_t length = 0;
    if (wire_run(connection, track_sql) != 0 ||
        mysql_session_track_get_first(&connection->mysql, SESSION_TRACK_TRANSACTION_CHARACTERISTICS,
                                      &text, &length) != 0) {
        return false;
    }
    return length == 0 || memmem(text, length, start, strlen(start)) == NULL;
}

static bool send_start(struct driver_connection *connection)
{
    connection->branch.was_autocommit = wire_status(connection, SERVER_STATUS_AUTOCOMMIT);
    return wire_send(connection, "SET autocommit = 0") &&
           wire_send(connection, "START TRANSACTION") && wire_send(connection, sentinel_sql);
}

void plain_send(struct driver_connection *connection)
{
    struct request *request = &connection->request;
    if (request->call != TENON_XA_START) {
        request->sent =
            wire_send(connection, request->call == TENON_XA_COMMIT ? commit_sql : rollback_sql);
    } else if (!wire_status(connection, SERVER_STATUS_IN_TRANS)) {
        request->sent = send_start(connection);
    }
}

static int collect_start(struct driver_connection *connection)
{
    if (!connection->request.sent) {
        /* The flag that says a transaction is open is out of date after an error. */
        if (wire_run(connection, "DO 0") == 0 && wire_status(connection, SERVER_STATUS_IN_TRANS)) {
            return driver_fail(XAER_OUTSIDE, "the application has a transaction of its own open on "
                                             "the connection; commit or roll it back first");
        }
        (void)send_start(connection);
    }
    if (wire_receive_all(connection) != 0 || !connection->connected) {
        return XAER_RMFAIL;
    }
    connection->branch.stage = STAGE_WORKING;
    return XA_OK;
}

/* The sentinel is set again for the sake of a later TMJOIN. */
static int check_sentinel(struct driver_connection *connection)
{
    (void)wire_send(connection, "RELEASE SAVEPOINT tenon_branch");
    (void)wire_send(connection, sentinel_sql);
    unsigned error = wire_receive_all(connection);
    /* The transaction is gone, so unless something was rolled back, it was committed. */
    if (error == ER_SP_DOES_NOT_EXIST && count_rollbacks(connection) <= connection->rollbacks) {
        connection->branch.escape = "the transaction ended early, as by the application's own "
                                    "COMMIT or DDL, so its work may be committed; check the data";
        wire_drop(connection);
        return driver_fail(XA_RBPROTO, "%s", connection->branch.escape);
    }
    if (error == ER_SP_DOES_NOT_EXIST) {
        return driver_fail(XA_RBROLLBACK,
                           "the transaction ended early: the server rolled it back "
                           "after a conflict, or the application sent COMMIT, ROLLBACK or DDL");
    }
    return connection->connected
               ? mysql_xa_result(connection->version.mariadb, TENON_XA_END, TMSUCCESS, error)
               : XA_RBCOMMFAIL;
}

static int judge_commit(struct driver_connection *connection, unsigned error)
{
    int code = mysql_xa_result(connection->version.mariadb, TENON_XA_COMMIT, TMONEPHASE, error);
    if (code == XA_OK || code == XAER_RMFAIL) {
        return code;
    }
    /* A node that is cut off while it commits cannot know what the others did with the work. */
    if (connection->info.clustered &&
        (error != ER_LOCK_DEADLOCK || !survey_node_is_healthy(connection))) {
        return XAER_RMFAIL;
    }
    wire_tidy(connection, rollback_sql);
    return code;
}

static int judge_rollback(struct driver_connection *connection, unsigned error)
{
    if (error != 0) {
        wire_drop(connection);
        return XA_OK;
    }
    return transaction_check_undone(connection);
}

int plain_collect(struct driver_connection *connection)
{
    tenon_xa_call call = connection->request.call;
    if (call == TENON_XA_START) {
        return collect_start(connection);
    }
    if (call == TENON_XA_END) {
        return check_sentinel(connection);
    }
    unsigned error = wire_receive(connection);
    int code = call == TENON_XA_COMMIT ? judge_commit(connection, error)
                                       : judge_rollback(connection, error);
    if (call != TENON_XA_COMMIT || driver_rolled_back(code)) {
        connection->rollbacks = count_rollbacks(connection);
    }
    if (call == TENON_XA_PREPARE) {
        return driver_fail(XA_RBPROTO, "%s", connection->info.prepare_hint);
    }
    return code;
}
