/* XA calls as SQL. The server answers PREPARE TRANSACTION and COMMIT in an aborted transaction with
 * success and the tag ROLLBACK, so only the exact tag counts. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/sql_text.h"
#include "rm-adapters/postgresql/connection.h"

enum {
    SAVEPOINT_TIMEOUT_MS = 30000
};

/* Not XA codes: `collect` has to read the reply, or to do the whole call. */
enum {
    SENT = 1000,
    POSTPONED
};

static const char probe[] =
    "SELECT " POSTGRESQL_IS_MARKED ", pg_catalog.txid_current_if_assigned() IS NULL";

static int send_sql(struct driver_connection *connection, const char *sql, const char *tag)
{
    connection->call.tag = tag;
    return PQsendQuery(connection->handle, sql) ? SENT : connection_lost(connection, XAER_RMFAIL);
}

static bool has_unread_results(const PGconn *handle)
{
    return PQtransactionStatus(handle) == PQTRANS_ACTIVE ||
           PQpipelineStatus(handle) != PQ_PIPELINE_OFF;
}

static bool is_idle(const PGconn *handle)
{
    return !has_unread_results(handle) && PQtransactionStatus(handle) == PQTRANS_IDLE;
}

static int fail_local_work(int code)
{
    return driver_fail(code, "the connection has a local transaction or an unread result; "
                             "finish it first");
}

static int fail_ended_by_application(struct driver_connection *connection)
{
    connection->escaped |= connection->watch.committed || connection->watch.worked_since;
    return driver_fail(XA_RBPROTO, "the application ended the transaction with its own COMMIT or "
                                   "ROLLBACK; leave that to tx_commit and tx_rollback");
}

/* XA_OK if, for all that is known without asking, the branch's transaction can still commit. */
static int check_branch(struct driver_connection *connection)
{
    const struct watch *watch = &connection->watch;
    PGTransactionStatusType status = PQtransactionStatus(connection->handle);
    bool alive = connection_alive(connection);
    if (watch->committed || watch->began_again || (status == PQTRANS_IDLE && connection->known)) {
        return fail_ended_by_application(connection);
    }
    if (!alive) {
        return connection_lost(connection, XA_RBCOMMFAIL);
    }
    if (status == PQTRANS_INERROR && watch->aborted) {
        return driver_fail(postgresql_xa_rollback_code(watch->sqlstate),
                           "an earlier error aborted the transaction: %s (SQLSTATE %s)",
                           watch->reason, watch->sqlstate);
    }
    if (status == PQTRANS_INERROR) {
        return driver_fail(XA_RBROLLBACK, "an earlier error aborted the transaction");
    }
    return XA_OK;
}

static int send_start(struct driver_connection *connection)
{
    if (!is_idle(connection->handle)) {
        return fail_local_work(XAER_OUTSIDE);
    }
    connection->watch = (struct watch){.paused = false};
    connection->escaped = false;
    return send_sql(connection, "BEGIN; " POSTGRESQL_MARK, "SET");
}

/* The question goes out here and not at PREPARE, so that no phase takes two round trips. A branch
 * that is known to have written is not asked at all. */
static int send_end(struct driver_connection *connection)
{
    if (has_unread_results(connection->handle) && connection_alive(connection)) {
        return POSTPONED;
    }
    connection->read_only = false;
    int code = check_branch(connection);
    bool may_vote = connection->call.flags == TMSUCCESS && !connection->watch.must_prepare;
    bool in_doubt = may_vote || connection->watch.maybe_rolled_back;
    return code == XA_OK && in_doubt ? send_sql(connection, probe, "SELECT 1") : code;
}

static int send_first_phase(struct driver_connection *connection, const XID *xid)
{
    int code = check_branch(connection);
    if (code != XA_OK) {
        return code;
    }
    if (connection->read_only) {
        return send_sql(connection, "COMMIT", "COMMIT");
    }
    if (connection->call.kind == TENON_XA_COMMIT) {
        return send_sql(connection, POSTGRESQL_MAKE_DURABLE "; COMMIT", "COMMIT");
    }
    char sql[POSTGRESQL_STATEMENT_SIZE];
    const char *tag = postgresql_xa_statement(sql, TENON_XA_PREPARE, xid);
    return send_sql(connection, sql, tag);
}

static int send_second_phase(struct driver_connection *connection, const XID *xid)
{
    if (!connection_alive(connection)) {
        return connection_lost(connection, XAER_RMFAIL);
    }
    if (!is_idle(connection->handle)) {
        return fail_local_work(XA_RETRY);
    }
    char sql[POSTGRESQL_STATEMENT_SIZE];
    const char *tag = postgresql_xa_statement(sql, connection->call.kind, xid);
    return send_sql(connection, sql, tag);
}

static int send_rollback(struct driver_connection *connection)
{
    /* The server rolls back the transaction of a connection that it has lost. */
    if (!connection_alive(connection)) {
        connection_drop(connection);
        return XA_OK;
    }
    return is_idle(connection->handle) ? XA_OK : send_sql(connection, "ROLLBACK", "ROLLBACK");
}

void calls_send(struct driver_connection *connection, tenon_xa_call kind, const XID *xid,
                long flags)
{
    struct call *call = &connection->call;
    call->kind = kind;
    call->flags = flags;
    if (kind == TENON_XA_START) {
        call->code = send_start(connection);
    } else if (kind == TENON_XA_END) {
        call->code = send_end(connection);
    } else if (kind == TENON_XA_FORGET) {
        call->code = XA_OK; /* the server keeps no heuristic outcomes */
    } else if (!connection->in_branch) {
        call->code = send_second_phase(connection, xid);
    } else if (kind == TENON_XA_ROLLBACK) {
        call->code = send_rollback(connection);
    } else {
        call->code = send_first_phase(connection, xid);
    }
    if (call->code != XA_OK && call->code < SENT) {
        (void)snprintf(call->reason, sizeof call->reason, "%s", driver_last_error());
    }
}

static int judge_probe(struct driver_connection *connection, const PGresult *result)
{
    /* RESET ALL removes the mark too, so its absence counts only after a ROLLBACK. */
    if (connection->watch.maybe_rolled_back && *PQgetvalue(result, 0, 0) != 't') {
        return fail_ended_by_application(connection);
    }
    connection->read_only = !connection->watch.must_prepare && *PQgetvalue(result, 0, 1) == 't';
    return XA_OK;
}

static int judge_error(struct driver_connection *connection, const struct reply *reply)
{
    const struct call *call = &connection->call;
    if (call->kind == TENON_XA_START || call->kind == TENON_XA_END) {
        int code = call->kind == TENON_XA_START ? XAER_RMERR
                                                : postgresql_xa_rollback_code(reply->sqlstate);
        return driver_fail(code, "%s (SQLSTATE %s)", reply->message, reply->sqlstate);
    }
    return postgresql_xa_fail(&connection->facts, call->kind, call->flags, reply->sqlstate,
                              reply->message);
}

static int read_result(struct driver_connection *connection, int64_t deadline)
{
    const struct call *call = &connection->call;
    struct reply reply;
    connection->watch.paused = true;
    int code = reply_read(connection, deadline, &reply);
    connection->watch.paused = false;
    if (code != XA_OK) {
        return code;
    }
    const char *tag = reply.result != NULL ? PQcmdStatus(reply.result) : "";
    if (reply.sqlstate != NULL) {
        code = judge_error(connection, &reply);
    } else if (strcmp(tag, call->tag) != 0) {
        bool refused = connection->in_branch && strcmp(tag, "ROLLBACK") == 0;
        code = driver_fail(refused ? XA_RBROLLBACK : XAER_RMFAIL,
                           "the server answered \"%s\" instead of \"%s\"", tag, call->tag);
    } else if (call->kind == TENON_XA_END) {
        code = judge_probe(connection, reply.result);
    } else if (call->kind == TENON_XA_PREPARE && connection->read_only) {
        code = XA_RDONLY;
    }
    PQclear(reply.result);
    return code;
}

static int finish_end(struct driver_connection *connection, int code)
{
    /* The reply may have been to an earlier query, which libpq gave up on. */
    if (code == XAER_RMFAIL) {
        connection_drop(connection);
    }
    /* Only the ROLLBACK that follows XA_RB* can report the damage. */
    bool damaged = code == XAER_RMFAIL && connection->watch.committed;
    code = damaged ? fail_ended_by_application(connection) : code;
    connection->in_branch = code != XAER_RMFAIL;
    return code;
}

static int leave_branch(struct driver_connection *connection, int code)
{
    if (code == XAER_RMFAIL || !is_idle(connection->handle)) {
        connection_drop(connection);
    }
    connection->in_branch = false;
    if (connection->escaped && connection->call.kind != TENON_XA_PREPARE) {
        return driver_fail(
            XA_HEURHAZ, "the application sent its own COMMIT or ROLLBACK inside the transaction, "
                        "so some of its work may be committed; check the data");
    }
    return code;
}

int calls_collect(struct driver_connection *connection, long timeout_ms)
{
    const struct call *call = &connection->call;
    int64_t deadline = deadline_after(timeout_ms);
    int code = call->code;
    if (code == POSTPONED) {
        code = reply_drain(connection, deadline);
        code = code == XA_OK ? send_end(connection) : code;
    } else if (code != XA_OK && code != SENT) {
        (void)driver_fail(code, "%s", call->reason);
    }
    if (code == SENT) {
        code = read_result(connection, deadline);
    }

    if (call->kind == TENON_XA_END) {
        return finish_end(connection, code);
    }
    if (connection->in_branch) {
        return leave_branch(connection, code);
    }
    if (code == XAER_RMFAIL || code == XAER_RMERR) {
        connection_drop(connection);
    }
    connection->in_branch = call->kind == TENON_XA_START && code == XA_OK;
    return code;
}

static bool has_tag(const struct reply *reply, const char *tag)
{
    return reply->result != NULL && strcmp(PQcmdStatus(reply->result), tag) == 0;
}

int calls_savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id)
{
    static const char *const tags[] = {[TENON_SAVEPOINT_SET] = "SAVEPOINT",
                                       [TENON_SAVEPOINT_RELEASE] = "RELEASE",
                                       [TENON_SAVEPOINT_ROLLBACK] = "ROLLBACK"};
    int64_t deadline = deadline_after(SAVEPOINT_TIMEOUT_MS);
    int code = reply_drain(connection, deadline);
    if (code != XA_OK) {
        return code;
    }
    code = check_branch(connection);
    if (code == XA_RBPROTO || connection->broken) {
        return code;
    }
    /* An earlier savepoint can still mend an aborted transaction. */
    if (code != XA_OK && kind != TENON_SAVEPOINT_ROLLBACK) {
        return XAER_RMERR;
    }
    char sql[SQL_TEXT_SAVEPOINT_SIZE];
    sql_text_savepoint(sql, kind, id);
    struct reply reply;
    code = reply_ask(connection, sql, deadline, &reply);
    if (code == XA_OK && reply.sqlstate != NULL) {
        code = driver_fail(kind == TENON_SAVEPOINT_ROLLBACK ? XA_RBOTHER : XAER_RMERR,
                           "%s (SQLSTATE %s)", reply.message, reply.sqlstate);
    } else if (code == XA_OK && !has_tag(&reply, tags[kind])) {
        code = connection_out_of_step(connection);
    } else if (code == XA_OK) {
        connection->watch.aborted = false;
    }
    PQclear(reply.result);
    return code;
}

int calls_recover(struct driver_connection *connection, long timeout_ms, XID **xids, size_t *count)
{
    if (!connection->broken && has_unread_results(connection->handle)) {
        return fail_local_work(XAER_RMERR);
    }
    struct reply reply;
    int code = reply_ask(connection, POSTGRESQL_SCAN, deadline_after(timeout_ms), &reply);
    if (code != XA_OK) {
        return code;
    }
    int listed = PQntuples(reply.result);
    *count = 0;
    if (reply.sqlstate != NULL) {
        code = driver_fail(XAER_RMERR, "cannot read pg_prepared_xacts: %s", reply.message);
        /* If the error was another query's, the next scan would get this one's list. */
        if (is_idle(connection->handle)) {
            connection_drop(connection);
        }
    } else if (PQnfields(reply.result) != 1 || strcmp(PQfname(reply.result, 0), "gid") != 0) {
        code = connection_out_of_step(connection);
    } else if ((*xids = calloc((size_t)listed + 1, sizeof **xids)) == NULL) {
        code = driver_fail(XAER_RMERR, "out of memory");
    }
    for (int i = 0; code == XA_OK && i < listed; i++) {
        *count += postgresql_xa_parse_gid(*xids + *count, PQgetvalue(reply.result, i, 0));
    }
    PQclear(reply.result);
    return code;
}
