/* Reading from the server without ever waiting past a deadline. */
#include <errno.h>
#include <poll.h>

#include "rm-adapters/postgresql/connection.h"

#define LAST_RESULT SIZE_MAX

bool reply_wait(const PGconn *handle, short events, int64_t deadline)
{
    struct pollfd socket = {.fd = PQsocket(handle), .events = events};
    int ready = 0;
    do {
        ready = poll(&socket, 1, deadline_left_ms(deadline));
    } while (ready < 0 ? errno == EINTR : ready == 0 && monotonic_ms() < deadline);
    return ready > 0;
}

/* Sends what is buffered and waits for more input. */
static int pump(struct driver_connection *connection, int64_t deadline)
{
    PGconn *handle = connection->handle;
    int unsent = PQflush(handle);
    if (unsent < 0 || PQstatus(handle) != CONNECTION_OK) {
        return connection_lost(connection, XAER_RMFAIL);
    }
    if (!reply_wait(handle, unsent > 0 ? POLLIN | POLLOUT : POLLIN, deadline)) {
        connection_drop(connection);
        return driver_fail(XAER_RMFAIL, "the server did not reply in time");
    }
    return PQconsumeInput(handle) ? XA_OK : connection_lost(connection, XAER_RMFAIL);
}

/* Nobody is going to feed or read this COPY. */
static int leave_copy(struct driver_connection *connection, ExecStatusType status, int64_t deadline)
{
    if (status != PGRES_COPY_OUT) {
        int sent = PQputCopyEnd(connection->handle, "the COPY was left unfinished");
        return sent > 0 ? XA_OK : connection_lost(connection, XAER_RMFAIL);
    }
    for (;;) {
        char *row = NULL;
        int size = PQgetCopyData(connection->handle, &row, 1);
        PQfreemem(row);
        if (size < 0) {
            return size == -1 ? XA_OK : connection_lost(connection, XAER_RMFAIL);
        }
        if (size == 0 && pump(connection, deadline) != XA_OK) {
            return XAER_RMFAIL;
        }
    }
}

/* Takes `result`, which is the `wanted` one or comes before it if `candidate`. */
static int take(struct driver_connection *connection, PGresult *result, bool candidate,
                int64_t deadline, struct reply *reply)
{
    ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_COPY_IN || status == PGRES_COPY_OUT || status == PGRES_COPY_BOTH) {
        PQclear(result);
        return leave_copy(connection, status, deadline);
    }
    bool failed = status == PGRES_FATAL_ERROR;
    if (reply->sqlstate != NULL || !(failed || candidate)) {
        PQclear(result);
        return XA_OK;
    }
    PQclear(reply->result);
    reply->result = result;
    if (failed) {
        reply->sqlstate = PQresultErrorField(result, PG_DIAG_SQLSTATE);
        reply->message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    }
    /* An error of libpq's own making says nothing about what the server did. */
    bool unexplained = failed && (reply->sqlstate == NULL || reply->message == NULL);
    return unexplained ? connection_lost(connection, XAER_RMFAIL) : XA_OK;
}

static int read_results(struct driver_connection *connection, int64_t deadline, size_t wanted,
                        struct reply *reply)
{
    PGconn *handle = connection->handle;
    *reply = (struct reply){.message = "the reply was not the expected one"};
    bool is_own_pipeline = wanted != LAST_RESULT;
    bool has_synced = false;
    size_t seen = 0;
    int code = XA_OK;
    while (code == XA_OK && PQtransactionStatus(handle) == PQTRANS_ACTIVE) {
        if (PQisBusy(handle)) {
            code = pump(connection, deadline);
            continue;
        }
        PGresult *result = PQgetResult(handle);
        if (result == NULL) {
            continue;
        }
        ExecStatusType status = PQresultStatus(result);
        if (is_own_pipeline && (has_synced || (seen == 0 && status != PGRES_EMPTY_QUERY))) {
            PQclear(result);
            code = connection_out_of_step(connection);
        } else {
            has_synced = status == PGRES_PIPELINE_SYNC;
            code = take(connection, result, seen++ <= wanted, deadline, reply);
        }
    }
    if (code == XA_OK && (connection->broken || PQstatus(handle) != CONNECTION_OK)) {
        code = connection_lost(connection, XAER_RMFAIL);
    }
    if (code != XA_OK) {
        PQclear(reply->result);
        *reply = (struct reply){.result = NULL};
    }
    return code;
}

int reply_read(struct driver_connection *connection, int64_t deadline, struct reply *reply)
{
    return read_results(connection, deadline, LAST_RESULT, reply);
}

int reply_read_pipeline(struct driver_connection *connection, int64_t deadline, size_t wanted,
                        struct reply *reply)
{
    return read_results(connection, deadline, wanted, reply);
}

int reply_ask(struct driver_connection *connection, const char *sql, int64_t deadline,
              struct reply *reply)
{
    *reply = (struct reply){.result = NULL};
    if (connection->broken || !PQsendQuery(connection->handle, sql)) {
        return connection_lost(connection, XAER_RMFAIL);
    }
    connection->watch.paused = true;
    int code = reply_read(connection, deadline, reply);
    connection->watch.paused = false;
    return code;
}

int reply_drain(struct driver_connection *connection, int64_t deadline)
{
    PGconn *handle = connection->handle;
    if (connection->broken ||
        (PQpipelineStatus(handle) != PQ_PIPELINE_OFF && !PQpipelineSync(handle))) {
        return connection_lost(connection, XAER_RMFAIL);
    }
    struct reply reply;
    int code = reply_read(connection, deadline, &reply);
    PQclear(reply.result);
    if (code == XA_OK && !PQexitPipelineMode(handle)) {
        code = connection_lost(connection, XAER_RMFAIL);
    }
    return code;
}
