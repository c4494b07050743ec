/* PostgreSQL through psqlODBC, with autocommit on and an explicit BEGIN. ODBC shows neither command
 * tags nor the transaction's status, so each step is confirmed by a query. */
#include <stdio.h>
#include <string.h>

#include "rm-adapters/odbc/connection.h"

/* Unlike the mark, this setting outlives a transaction that commits. */
#define LAST_BRANCH "pg_catalog.current_setting('tenon.last_branch', true)"

/* By default the driver undoes only the statement that fails, and a program that ignores the error
 * would commit the rest. Its cursors would be held past the transaction, which PREPARE refuses. */
static void pin(const struct driver_options *options, char keywords[KEYWORDS_SIZE])
{
    (void)options;
    (void)snprintf(keywords, KEYWORDS_SIZE, "Protocol=7.4-0;UseDeclareFetch=0;");
}

static bool is_lost(const struct link *link)
{
    return postgresql_xa_connection_lost(link->sqlstate);
}

static bool has_state(const struct driver_connection *connection, const char *sqlstate)
{
    return strcmp(connection->link.sqlstate, sqlstate) == 0;
}

static int survey(struct driver_connection *connection)
{
    struct row row;
    if (!connection_ask(connection, POSTGRESQL_FACTS, &row)) {
        return XAER_RMERR;
    }
    const char *facts[POSTGRESQL_FACT_COUNT];
    for (int i = 0; i < POSTGRESQL_FACT_COUNT; i++) {
        facts[i] = row.text[i];
    }
    int code = postgresql_xa_learn(&connection->postgresql, facts);
    connection->info = &connection->postgresql.info;
    connection_aim(connection, connection->postgresql.terminate);
    return code;
}

static void terminate(struct link *side, const char *victim)
{
    (void)link_ask(side, victim, NULL);
}

/* `sql` starts with BEGIN, which only warns if the application has a transaction open. */
static int begin(struct driver_connection *connection, const char *sql)
{
    bool worked = connection_ask(connection, sql, NULL);
    if (has_state(connection, "25001") || has_state(connection, "25P02")) {
        return fail_local_work(XAER_OUTSIDE);
    }
    if (!worked) {
        connection_drop(connection);
    }
    return worked ? XA_OK : XAER_RMFAIL;
}

static int start(struct driver_connection *connection)
{
    char sql[SQL_SIZE];
    (void)snprintf(sql, sizeof sql, "BEGIN; " POSTGRESQL_MARK "; SET tenon.last_branch = '%lu'",
                   ++connection->branch_number);
    int code = begin(connection, sql);
    connection->in_branch = code == XA_OK;
    return code;
}

/* Leaves the last error's text alone. */
static void roll_back(struct driver_connection *connection)
{
    if (!connection->broken && !link_ask(&connection->link, "ROLLBACK", NULL)) {
        connection_drop(connection);
    }
}

/* An aborted transaction answers no questions, so it goes first. */
static int explain_abort(struct driver_connection *connection)
{
    char sql[SQL_SIZE];
    (void)snprintf(sql, sizeof sql, "SELECT 1 WHERE " LAST_BRANCH " = '%lu'",
                   connection->branch_number);
    struct row row;
    roll_back(connection);
    connection->escaped |= connection_ask(connection, sql, &row) && row.text[0][0] != '\0';
    /* Whatever the application may still send must not be autocommitted. */
    (void)connection_ask(connection, "BEGIN", NULL);
    return connection->escaped
               ? fail_ended_by_application()
               : driver_fail(XA_RBROLLBACK, "an earlier error aborted the transaction");
}

static int check_branch(struct driver_connection *connection)
{
    struct row row;
    if (connection_ask(connection, "SELECT 1 WHERE " POSTGRESQL_IS_MARKED, &row)) {
        connection->escaped |= row.text[0][0] == '\0';
        return connection->escaped ? fail_ended_by_application() : XA_OK;
    }
    if (connection->broken) {
        return XA_RBCOMMFAIL;
    }
    return has_state(connection, "25P02") ? explain_abort(connection)
                                          : postgresql_xa_rollback_code(connection->link.sqlstate);
}

static int run(struct driver_connection *connection, const struct call *call, const char *sql)
{
    if (connection_ask(connection, sql, NULL)) {
        return XA_OK;
    }
    /* An error of the driver's own making says nothing about what the server did. */
    if (connection->broken || strncmp(connection->link.sqlstate, "HY", 2) == 0) {
        return XAER_RMFAIL;
    }
    return postgresql_xa_fail(&connection->postgresql, call->kind, call->flags,
                              connection->link.sqlstate, connection->link.message);
}

/* In an aborted transaction PREPARE succeeds and prepares nothing. */
static int prepare(struct driver_connection *connection, const struct call *call)
{
    char sql[SQL_SIZE];
    (void)postgresql_xa_statement(sql, TENON_XA_PREPARE, &call->xid);
    int code = run(connection, call, sql);
    if (code != XA_OK) {
        return code;
    }
    char gid[POSTGRESQL_GID_SIZE];
    postgresql_xa_gid(gid, &call->xid);
    (void)snprintf(sql, sizeof sql, POSTGRESQL_SCAN " AND gid = '%s'", gid);
    struct row row;
    if (!connection_ask(connection, sql, &row)) {
        return XAER_RMFAIL;
    }
    return row.text[0][0] != '\0'
               ? XA_OK
               : driver_fail(XA_RBROLLBACK, "the server rolled the transaction back instead of "
                                            "preparing it");
}

/* In an aborted transaction COMMIT succeeds too, but the query before it fails. */
static int commit(struct driver_connection *connection, const struct call *call)
{
    if (!connection_ask(connection, POSTGRESQL_MAKE_DURABLE, NULL)) {
        return connection->broken ? XA_RBCOMMFAIL : XA_RBROLLBACK;
    }
    return run(connection, call, "COMMIT");
}

static int call(struct driver_connection *connection, const struct call *call)
{
    if (call->kind == TENON_XA_START) {
        return start(connection);
    }
    if (!connection->in_branch) {
        char sql[POSTGRESQL_STATEMENT_SIZE];
        (void)postgresql_xa_statement(sql, call->kind, &call->xid);
        return run(connection, call, sql);
    }
    if (call->kind == TENON_XA_END) {
        return check_branch(connection);
    }
    connection->in_branch = false;
    if (call->kind == TENON_XA_ROLLBACK) {
        roll_back(connection);
        return connection->escaped ? fail_escaped() : XA_OK;
    }
    if (!connection_alive(connection)) {
        return XA_RBCOMMFAIL;
    }
    int code =
        call->kind == TENON_XA_PREPARE ? prepare(connection, call) : commit(connection, call);
    if (!driver_rolled_back(code) || connection->broken) {
        return code;
    }
    /* ODBC hides an error's severity. A server that dies of one, such as a full disk, may have
     * written the record first, so only a session that lives on proves the refusal. */
    roll_back(connection);
    return connection_failure(connection, code);
}

/* After the application's own COMMIT, the statement would be autocommitted, and it may be the
 * decision row. SHOW takes no snapshot, so the statement may still be SET TRANSACTION. */
static bool is_still_in_branch(struct driver_connection *connection)
{
    struct row mark;
    if (!connection_ask(connection, "SHOW tenon.branch", &mark)) {
        return false;
    }
    if (strcmp(mark.text[0], "on") != 0) {
        (void)fail_ended_by_application();
        return false;
    }
    return true;
}

static bool limit_lock_wait(struct driver_connection *connection, long lock_wait_ms)
{
    char sql[SQL_SIZE];
    (void)snprintf(sql, sizeof sql, POSTGRESQL_LIMIT_LOCK_WAIT("'%ld'"),
                   lock_wait_ms < INT_MAX ? lock_wait_ms : INT_MAX);
    return connection_ask(connection, sql, NULL);
}

static tenon_sql_status execute(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows)
{
    bool alone = !connection->in_branch;
    bool limited = statement->lock_wait_ms > 0;
    if (alone ? begin(connection, "BEGIN") != XA_OK : !is_still_in_branch(connection)) {
        return TENON_SQL_FAILED;
    }
    bool worked = (!limited || limit_lock_wait(connection, statement->lock_wait_ms)) &&
                  connection_check(connection, link_query(&connection->link, statement, rows));
    if (worked && (alone || limited)) {
        worked = connection_ask(
            connection, alone ? POSTGRESQL_MAKE_DURABLE "; COMMIT" : POSTGRESQL_RESTORE_LOCK_WAIT,
            NULL);
    }
    if (worked) {
        return TENON_SQL_OK;
    }
    tenon_sql_status status = postgresql_xa_sql_status(connection->link.sqlstate);
    if (alone) {
        roll_back(connection);
    }
    return status;
}

static void list_gid(void *context, size_t count, const char *const *names,
                     const tenon_value *values)
{
    (void)count;
    (void)names;
    struct xid_list *list = context;
    XID *xid = xid_list_next(list);
    list->count +=
        xid != NULL && values->data != NULL && postgresql_xa_parse_gid(xid, values->data);
}

static int recover(struct driver_connection *connection, struct xid_list *list)
{
    const char *sql = POSTGRESQL_SCAN;
    tenon_statement scan = {.text = &sql, .on_row = list_gid, .context = list};
    uint64_t rows = 0;
    return connection_check(connection, link_query(&connection->link, &scan, &rows))
               ? XA_OK
               : connection_failure(connection, XAER_RMERR);
}

const struct dialect postgresql_dialect = {
    .pin = pin,
    .survey = survey,
    .is_lost = is_lost,
    .call = call,
    .savepoint = common_savepoint,
    .execute = execute,
    .recover = recover,
    .kill = terminate,
};
