/* Any other data source: a branch is a local transaction, with autocommit off. Where there are
 * savepoints, one is set first. If it is gone at the end, so is the transaction that held it. */
#include <stdio.h>
#include <string.h>

#include "rm-adapters/odbc/connection.h"

#define SENTINEL "SAVEPOINT tenon_sentinel"

static bool has_state(const struct link *link, const char *prefix)
{
    return strncmp(link->sqlstate, prefix, strlen(prefix)) == 0;
}

static bool is_lost(const struct link *link)
{
    return has_state(link, "08") || has_state(link, "HYT01") || has_state(link, "57P");
}

static bool set_autocommit(struct driver_connection *connection, SQLULEN mode)
{
    return connection_check(connection, link_set(&connection->link, SQL_ATTR_AUTOCOMMIT, mode));
}

static bool end_transaction(struct link *link, SQLSMALLINT outcome)
{
    return link_check(link, SQLEndTran(SQL_HANDLE_DBC, link->handle, outcome), SQL_HANDLE_DBC,
                      link->handle);
}

/* Turning autocommit on would commit whatever the rollback has left, so a doubt costs the
 * connection. */
static void leave_transaction(struct driver_connection *connection, bool committed)
{
    struct link *link = &connection->link;
    connection->in_branch = false;
    if (connection->broken || !(committed || end_transaction(link, SQL_ROLLBACK)) ||
        !link_set(link, SQL_ATTR_AUTOCOMMIT, SQL_AUTOCOMMIT_ON)) {
        connection_drop(connection);
    }
}

static int survey(struct driver_connection *connection)
{
    struct link *link = &connection->link;
    struct other_state *state = &connection->other;
    char name[ROW_TEXT_SIZE];
    char version[ROW_TEXT_SIZE];
    link_info(link, SQL_DBMS_NAME, name);
    link_info(link, SQL_DBMS_VER, version);
    *state = (struct other_state){
        .info = {.server = state->server,
                 .prepare = TENON_PREPARE_NEVER,
                 .prepare_hint = "ODBC has no two-phase commit, and Tenon knows the statements "
                                 "for it only in MariaDB, MySQL and PostgreSQL",
                 .warnings = state->warnings}};
    (void)snprintf(state->server, sizeof state->server, "%s %s", name, version);
    connection->info = &state->info;

    SQLUSMALLINT capable = SQL_TC_NONE;
    (void)SQLGetInfo(link->handle, SQL_TXN_CAPABLE, &capable, sizeof capable, NULL);
    if (capable == SQL_TC_NONE || !set_autocommit(connection, SQL_AUTOCOMMIT_OFF)) {
        return driver_fail(XAER_INVAL, "%s has no transactions, so it cannot take part", name);
    }
    state->has_savepoints =
        link_ask(link, SENTINEL, NULL) && link_ask(link, "RELEASE " SENTINEL, NULL);
    if (!state->has_savepoints) {
        state->warnings[0] = "the source has no standard savepoints, so Tenon cannot tell if a "
                             "transaction ends early; roll back after any error";
    }
    leave_transaction(connection, false);
    return connection->broken ? driver_fail(XAER_RMERR, "cannot roll back: %s", link->message)
                              : XA_OK;
}

static int start(struct driver_connection *connection)
{
    if (set_autocommit(connection, SQL_AUTOCOMMIT_OFF) &&
        (!connection->other.has_savepoints || connection_ask(connection, SENTINEL, NULL))) {
        connection->in_branch = true;
        return XA_OK;
    }
    /* Drivers are slow to admit that a connection is gone, and a new one may do better. */
    return XAER_RMFAIL;
}

static bool has_left_manual_commit(struct driver_connection *connection)
{
    connection->escaped |= link_is_on(&connection->link, SQL_ATTR_AUTOCOMMIT, false);
    return connection->escaped;
}

static int check_branch(struct driver_connection *connection)
{
    if (!connection_alive(connection)) {
        return driver_fail(XA_RBCOMMFAIL, "the connection to the server was lost");
    }
    if (has_left_manual_commit(connection)) {
        return fail_ended_by_application();
    }
    if (!connection->other.has_savepoints) {
        return XA_OK;
    }
    if (connection_ask(connection, "RELEASE " SENTINEL, NULL)) {
        return connection_ask(connection, SENTINEL, NULL) ? XA_OK : XA_RBOTHER;
    }
    if (connection_ask(connection, "ROLLBACK TO " SENTINEL, NULL)) {
        return driver_fail(XA_RBROLLBACK, "an earlier error aborted the transaction");
    }
    if (!connection_alive(connection)) {
        return XA_RBCOMMFAIL;
    }
    connection->escaped = true;
    return fail_ended_by_application();
}

static int commit(struct driver_connection *connection)
{
    struct link *link = &connection->link;
    int code = check_branch(connection);
    if (code == XA_OK && !end_transaction(link, SQL_COMMIT)) {
        /* Only these classes promise that nothing was committed. */
        code = has_state(link, "23") || has_state(link, "40002")    ? XA_RBINTEGRITY
               : has_state(link, "40") && !has_state(link, "40003") ? XA_RBTRANSIENT
                                                                    : XAER_RMFAIL;
        (void)connection_check(connection, false);
    }
    leave_transaction(connection, code == XA_OK);
    return connection->escaped ? fail_escaped() : code;
}

static int call(struct driver_connection *connection, const struct call *call)
{
    if (call->kind == TENON_XA_START) {
        return start(connection);
    }
    if (!connection->in_branch) {
        return driver_fail(XAER_NOTA, "this source has no prepared branches");
    }
    if (call->kind == TENON_XA_END) {
        return check_branch(connection);
    }
    if (call->kind == TENON_XA_COMMIT) {
        return commit(connection);
    }
    leave_transaction(connection, false);
    if (call->kind == TENON_XA_PREPARE) {
        return driver_fail(XA_RBPROTO, "%s", connection->info->prepare_hint);
    }
    return connection->escaped ? fail_escaped() : XA_OK;
}

static int savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id)
{
    if (!connection->other.has_savepoints) {
        return driver_fail(XAER_RMERR, "this source has no standard savepoints");
    }
    return common_savepoint(connection, kind, id);
}

static bool mentions(const struct link *link, const char *words)
{
    return strcasestr(link->message, words) != NULL;
}

/* ODBC has a single SQLSTATE for all constraints, and some drivers have one for everything. */
static tenon_sql_status status_of(const struct link *link)
{
    if (has_state(link, "23") || (has_state(link, "HY000") && mentions(link, "constraint"))) {
        bool taken = has_state(link, "23505") || mentions(link, "duplicate") ||
                     mentions(link, "unique constraint");
        return taken ? TENON_SQL_DUPLICATE : TENON_SQL_CONSTRAINT;
    }
    if (has_state(link, "42S02") || has_state(link, "42P01") || mentions(link, "no such table")) {
        return TENON_SQL_NO_TABLE;
    }
    if (has_state(link, "40")) {
        return TENON_SQL_CONFLICT;
    }
    return has_state(link, "HYT00") ? TENON_SQL_BUSY : TENON_SQL_FAILED;
}

/* If the transaction has ended unknown to the driver, the next statement would be autocommitted,
 * and it may be the decision. Outside a transaction, a savepoint either fails or opens one, which
 * lacks the sentinel. Testing the sentinel itself would release the subtransactions' savepoints. */
static bool hold_back_autocommit(struct driver_connection *connection)
{
    if (has_left_manual_commit(connection)) {
        (void)fail_ended_by_application();
        return false;
    }
    return !connection->other.has_savepoints ||
           connection_ask(connection, "SAVEPOINT tenon_guard", NULL);
}

static tenon_sql_status execute(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows)
{
    struct link *link = &connection->link;
    if (connection->in_branch && !hold_back_autocommit(connection)) {
        return TENON_SQL_FAILED;
    }
    if (statement->lock_wait_ms > 0) {
        link->query_timeout_s = (statement->lock_wait_ms - 1) / 1000 + 1;
    }
    return connection_check(connection, link_query(link, statement, rows)) ? TENON_SQL_OK
                                                                           : status_of(link);
}

const struct dialect other_dialect = {
    .survey = survey,
    .is_lost = is_lost,
    .call = call,
    .savepoint = savepoint,
    .execute = execute,
};
