/* XA branches in MariaDB and MySQL.
 *
 * While the session that holds a prepared branch is closing, another can commit it, be told that it
 * worked, and commit nothing. So a branch leaves its session at the prepare if the server allows.
 * Otherwise its owner holds a lock named after the XID, and others ask mysql_handover.c first. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/odbc/connection.h"

enum {
    FOUND_ROWS = 1 << 1,
    AUTO_RECONNECT = 1 << 22,
    UNKNOWN_ERROR = 2000,
    LONGEST_LOCK_WAIT_S = 31536000
};

static void pin(const struct driver_options *options, char keywords[KEYWORDS_SIZE])
{
    long bits = login_number(options, "OPTION", login_number(options, "OPTIONS", 0));
    (void)snprintf(keywords, KEYWORDS_SIZE, "OPTION=%ld;AUTO_RECONNECT=0;",
                   (bits | FOUND_ROWS) & ~(long)AUTO_RECONNECT);
}

static bool is_lost(const struct link *link)
{
    return strncmp(link->sqlstate, "08", 2) == 0 ||
           mysql_xa_connection_lost((unsigned)link->native);
}

static void kill_session(struct link *side, const char *victim)
{
    struct row holder;
    if (link_ask(side, victim, &holder) && holder.text[0][0] != '\0') {
        char sql[SQL_SIZE];
        (void)snprintf(sql, sizeof sql, "KILL CONNECTION %llu", strtoull(holder.text[0], NULL, 10));
        (void)link_ask(side, sql, NULL);
    }
}

static int run(struct driver_connection *connection, tenon_xa_call kind, const XID *xid, long flags)
{
    const struct mysql_state *state = &connection->mysql;
    bool detach = kind == TENON_XA_PREPARE && state->mariadb && !state->info.pinned_by_prepare;
    char sql[SQL_SIZE];
    /* Only a session that replays a binary log detaches, so this statement poses as one. */
    char *statement = stpcpy(sql, detach ? "SET STATEMENT pseudo_slave_mode = 1 FOR " : "");
    mysql_xa_statement(statement, kind, xid, flags);
    if (connection_ask(connection, sql, NULL)) {
        return XA_OK;
    }
    unsigned error = (unsigned)connection->link.native;
    return connection->broken || error == 0 ? XAER_RMFAIL
                                            : mysql_xa_result(state->mariadb, kind, flags, error);
}

/* For what must work if the session is to be used again. Leaves the last error's text alone. */
static void tidy(struct driver_connection *connection, const char *sql)
{
    if (!connection->broken && !link_ask(&connection->link, sql, NULL)) {
        connection_drop(connection);
    }
}

static bool is_true(struct driver_connection *connection, const char *sql)
{
    struct row row;
    return !connection->broken && link_ask(&connection->link, sql, &row) &&
           strcmp(row.text[0], "1") == 0;
}

struct reading {
    mysql_value_reader *read;
    void *context;
};

static void read_last_value(void *context, size_t count, const char *const *names,
                            const tenon_value *values)
{
    (void)names;
    const struct reading *reading = context;
    const tenon_value *last = &values[count - 1];
    if (reading->read != NULL && last->data != NULL) {
        reading->read(reading->context, last->data, last->length);
    }
}

static unsigned ask(struct driver_connection *connection, const char *sql, mysql_value_reader *read,
                    void *context)
{
    struct link *link = &connection->link;
    struct reading reading = {.read = read, .context = context};
    tenon_statement statement = {.text = &sql, .on_row = read_last_value, .context = &reading};
    uint64_t rows = 0;
    bool worked = connection->broken
                      ? link_fail(link, "08S01", "the connection to the server was lost")
                      : link_query(link, &statement, &rows);
    if (connection_check(connection, worked)) {
        return 0;
    }
    return link->native != 0 ? (unsigned)link->native : UNKNOWN_ERROR;
}

struct mysql_channel mysql_channel_of(struct driver_connection *connection)
{
    return (struct mysql_channel){.connection = connection, .ask = ask, .tidy = tidy};
}

static void leave_branch(struct driver_connection *connection, const XID *xid)
{
    if (connection->mysql.holds_prepared) {
        char sql[SQL_SIZE];
        mysql_xa_lock_statement(sql, MYSQL_XA_UNLOCK, xid);
        tidy(connection, sql);
    }
    connection->mysql.holds_prepared = false;
    if (!connection->mysql.mariadb) {
        tidy(connection, "SET autocommit = 1");
    }
}

static int start(struct driver_connection *connection, const XID *xid)
{
    int code = run(connection, TENON_XA_START, xid, TMNOFLAGS);
    /* After a deadlock MySQL goes on running statements, and would commit each one. */
    if (code == XA_OK && !connection->mysql.mariadb &&
        !connection_ask(connection, "SET autocommit = 0", NULL)) {
        return XAER_RMFAIL;
    }
    connection->in_branch = code == XA_OK;
    return code == XAER_OUTSIDE ? fail_local_work(code) : code;
}

/* The only sign is a warning, which the driver does not pass on. */
static int check_undone(struct driver_connection *connection)
{
    tidy(connection, "GET DIAGNOSTICS CONDITION 1 @tenon_warning = MYSQL_ERRNO");
    if (!is_true(connection, "SELECT @tenon_warning = 1196")) {
        return XA_OK;
    }
    /* MariaDB keeps a warning until there is another. */
    tidy(connection, "SET @tenon_warning = CAST('forget it' AS SIGNED)");
    return driver_fail(XA_HEURMIX, "changes to a table without transactions, such as MyISAM or "
                                   "Aria, could not be rolled back; use InnoDB");
}

/* If the server will not roll an unprepared branch back, losing the connection makes it. */
static int abandon(struct driver_connection *connection, const XID *xid)
{
    char sql[MYSQL_XA_STATEMENT_SIZE];
    mysql_xa_statement(sql, TENON_XA_ROLLBACK, xid, TMNOFLAGS);
    tidy(connection, sql);
    int code = check_undone(connection);
    leave_branch(connection, xid);
    return code;
}

static int finish_first_phase(struct driver_connection *connection, const struct call *call)
{
    struct mysql_state *state = &connection->mysql;
    connection->in_branch = false;
    int code = run(connection, TENON_XA_END, &call->xid, TMNOFLAGS);
    if (call->kind == TENON_XA_ROLLBACK) {
        return abandon(connection, &call->xid);
    }
    if (code == XAER_RMFAIL) {
        connection_drop(connection);
        return XA_RBCOMMFAIL;
    }
    if (code != XA_OK) {
        (void)driver_fail(code,
                          "the server has rolled the branch back, as it does after a "
                          "deadlock: %s",
                          driver_last_error());
    } else {
        if (call->kind == TENON_XA_PREPARE && state->info.pinned_by_prepare) {
            char sql[SQL_SIZE];
            mysql_xa_lock_statement(sql, MYSQL_XA_LOCK, &call->xid);
            tidy(connection, sql);
            state->holds_prepared = true;
        }
        code = run(connection, call->kind, &call->xid, call->flags);
    }
    if (driver_rolled_back(code)) {
        int undone = abandon(connection, &call->xid);
        return undone != XA_OK && call->kind == TENON_XA_COMMIT ? undone : code;
    }
    if (code == XA_OK && !state->holds_prepared) {
        state->detached = call->xid;
        leave_branch(connection, &call->xid);
    }
    return code;
}

static enum mysql_custody custody(const struct mysql_state *state, const XID *xid)
{
    if (state->info.pinned_by_prepare) {
        return MYSQL_PINNED;
    }
    return state->mariadb || driver_same_xid(&state->detached, xid) ? MYSQL_DETACHED
                                                                    : MYSQL_AS_SERVER_IS_SET;
}

static int check_handover(struct driver_connection *connection, const struct call *call)
{
    struct mysql_channel channel = mysql_channel_of(connection);
    int code = mysql_handover_check(&channel, call->kind, &call->xid,
                                    custody(&connection->mysql, &call->xid));
    return code == XA_OK ? XA_OK : connection_failure(connection, code);
}

static int finish_second_phase(struct driver_connection *connection, const struct call *call)
{
    bool held = connection->mysql.holds_prepared;
    int code = held ? XA_OK : check_handover(connection, call);
    if (code != XA_OK) {
        return code;
    }
    code = run(connection, call->kind, &call->xid, TMNOFLAGS);
    if (code == XA_OK && call->kind == TENON_XA_ROLLBACK) {
        code = check_undone(connection);
    }
    if (held && code == XA_RETRY) {
        connection_drop(connection); /* or it could start nothing until the server relents */
    }
    if (held) {
        leave_branch(connection, &call->xid);
    }
    return code;
}

static int call(struct driver_connection *connection, const struct call *call)
{
    if (!mysql_xa_valid_xid(&call->xid)) {
        return driver_fail(call->kind == TENON_XA_START ? XAER_INVAL : XAER_NOTA,
                           "the server takes only a formatID from 0 to 2147483647");
    }
    if (call->kind == TENON_XA_START) {
        return start(connection, &call->xid);
    }
    /* XA END waits for the next call, because more work may still join. */
    if (call->kind == TENON_XA_END) {
        return connection_alive(connection)
                   ? XA_OK
                   : driver_fail(XA_RBCOMMFAIL, "the connection to the server was lost");
    }
    return connection->in_branch ? finish_first_phase(connection, call)
                                 : finish_second_phase(connection, call);
}

/* A new savepoint succeeds even in a branch that the server has rolled back. MySQL has no way to
 * ask, so there the loss shows only at the end. */
static int savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id)
{
    if (kind == TENON_SAVEPOINT_SET && connection->mysql.mariadb &&
        is_true(connection, "SELECT NOT @@in_transaction")) {
        return driver_fail(XA_RBROLLBACK, "the server has rolled the branch back, as it does after "
                                          "a deadlock; repeat the transaction");
    }
    return common_savepoint(connection, kind, id);
}

/* Not SET STATEMENT: behind that first word the driver would expect no rows. */
static bool limit_lock_wait(struct driver_connection *connection, long lock_wait_ms)
{
    long seconds = (lock_wait_ms - 1) / 1000 + 1;
    seconds = seconds < LONGEST_LOCK_WAIT_S ? seconds : LONGEST_LOCK_WAIT_S;
    char sql[SQL_SIZE];
    (void)snprintf(sql, sizeof sql,
                   "SET @tenon_rows = @@innodb_lock_wait_timeout, innodb_lock_wait_timeout = %ld, "
                   "@tenon_tables = @@lock_wait_timeout, lock_wait_timeout = %ld",
                   seconds, seconds);
    return connection_ask(connection, sql, NULL);
}

static tenon_sql_status execute(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows)
{
    bool limited = statement->lock_wait_ms > 0;
    if (!connection->in_branch && connection->mysql.mariadb &&
        is_true(connection, "SELECT @@in_transaction OR NOT @@autocommit")) {
        (void)fail_local_work(XAER_RMERR);
        return TENON_SQL_FAILED;
    }
    if (limited && !limit_lock_wait(connection, statement->lock_wait_ms)) {
        return TENON_SQL_FAILED;
    }
    tenon_sql_status status = TENON_SQL_OK;
    if (!connection_check(connection, link_query(&connection->link, statement, rows))) {
        unsigned error = (unsigned)connection->link.native;
        status = error != 0 ? mysql_xa_sql_status(error) : TENON_SQL_FAILED;
    }
    if (limited) {
        tidy(connection,
             "SET innodb_lock_wait_timeout = @tenon_rows, lock_wait_timeout = @tenon_tables");
    }
    return status;
}

const struct dialect mysql_dialect = {
    .pin = pin,
    .survey = mysql_survey,
    .is_lost = is_lost,
    .call = call,
    .savepoint = savepoint,
    .execute = execute,
    .recover = mysql_recover,
    .kill = kill_session,
};
