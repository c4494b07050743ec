/* Bound statements. Whatever must surround one travels in the same pipeline, so it costs one round
 * trip; outside a branch, that pipeline is its transaction. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rm-adapters/common/sql_text.h"
#include "rm-adapters/postgresql/connection.h"

enum {
    BYTEA_OID = 17,
    MAX_PARAMETERS = 65535
};

/* The statement as libpq takes it. */
struct bound {
    char *sql;
    int count;
    Oid *types;
    const char **values;
    int *lengths;
    int *formats;
};

static tenon_sql_status refuse(const char *reason)
{
    (void)driver_fail(XAER_RMERR, "%s", reason);
    return TENON_SQL_FAILED;
}

static tenon_sql_status bind_values(const tenon_statement *statement, struct bound *bound)
{
    size_t count = statement->parameter_count;
    if (count > MAX_PARAMETERS) {
        return refuse("a statement can have at most 65535 parameters");
    }
    *bound = (struct bound){.sql = sql_text_join(statement, true),
                            .count = (int)count,
                            .types = calloc(count + 1, sizeof *bound->types),
                            .values = calloc(count + 1, sizeof *bound->values),
                            .lengths = calloc(count + 1, sizeof *bound->lengths),
                            .formats = calloc(count + 1, sizeof *bound->formats)};
    if (bound->sql == NULL || bound->types == NULL || bound->values == NULL ||
        bound->lengths == NULL || bound->formats == NULL) {
        return refuse("out of memory");
    }
    for (size_t i = 0; i < count; i++) {
        const tenon_value *value = &statement->parameters[i];
        if (value->data == NULL) {
            continue;
        }
        if (value->length > INT_MAX) {
            return refuse("a value is too long for PostgreSQL");
        }
        if (!value->binary && strlen(value->data) != value->length) {
            return refuse("PostgreSQL cannot take text that holds a NUL byte");
        }
        bound->types[i] = value->binary ? BYTEA_OID : 0;
        bound->values[i] = value->data;
        bound->lengths[i] = (int)value->length;
        bound->formats[i] = value->binary != 0;
    }
    return TENON_SQL_OK;
}

static void release_values(struct bound *bound)
{
    free(bound->sql);
    free(bound->types);
    free(bound->values);
    free(bound->lengths);
    free(bound->formats);
}

static bool queue(PGconn *handle, const char *sql, const char *value)
{
    return PQsendQueryParams(handle, sql, value != NULL, NULL, &value, NULL, NULL, 0) != 0;
}

static int exchange(struct driver_connection *connection, const struct bound *bound,
                    long lock_wait_ms, int64_t deadline, struct reply *reply)
{
    PGconn *handle = connection->handle;
    bool limited = lock_wait_ms > 0;
    char limit[24];
    (void)snprintf(limit, sizeof limit, "%ld", lock_wait_ms < INT_MAX ? lock_wait_ms : INT_MAX);

    /* A blocking send of a large value would not heed the deadline. */
    int was_nonblocking = PQisnonblocking(handle);
    bool sent = PQsetnonblocking(handle, 1) == 0 && PQenterPipelineMode(handle) &&
                queue(handle, "", NULL) &&
                (!limited || queue(handle, POSTGRESQL_LIMIT_LOCK_WAIT("$1"), limit)) &&
                PQsendQueryParams(handle, bound->sql, bound->count, bound->types, bound->values,
                                  bound->lengths, bound->formats, 0);
    if (!connection->in_branch) {
        sent = sent && queue(handle, POSTGRESQL_MAKE_DURABLE, NULL);
    } else if (limited) {
        sent = sent && queue(handle, POSTGRESQL_RESTORE_LOCK_WAIT, NULL);
    }
    if (!sent || !PQpipelineSync(handle)) {
        return connection_lost(connection, XAER_RMFAIL);
    }
    int code = reply_read_pipeline(connection, deadline, limited ? 2 : 1, reply);
    if (code == XA_OK) {
        (void)PQexitPipelineMode(handle);
        (void)PQsetnonblocking(handle, was_nonblocking);
    } else if (monotonic_ms() >= deadline) {
        interrupt_session(connection); /* or the statement would run on, and keep its locks */
    }
    return code;
}

/* The caller frees the data of a binary value. */
static bool read_value(const PGresult *result, int row, int column, tenon_value *value)
{
    *value = (tenon_value){.binary = PQftype(result, column) == BYTEA_OID};
    if (PQgetisnull(result, row, column)) {
        return true;
    }
    const char *text = PQgetvalue(result, row, column);
    if (!value->binary) {
        value->data = text;
        value->length = (size_t)PQgetlength(result, row, column);
        return true;
    }
    unsigned char *bytes = PQunescapeBytea((const unsigned char *)text, &value->length);
    char *terminated = bytes != NULL ? calloc(value->length + 1, 1) : NULL;
    if (terminated != NULL) {
        value->data = memcpy(terminated, bytes, value->length);
    }
    PQfreemem(bytes);
    return terminated != NULL;
}

static tenon_sql_status deliver_rows(const PGresult *result, const tenon_statement *statement)
{
    int columns = PQnfields(result);
    const char **names = calloc((size_t)columns + 1, sizeof *names);
    tenon_value *values = calloc((size_t)columns + 1, sizeof *values);
    bool whole = names != NULL && values != NULL;
    for (int row = 0; whole && row < PQntuples(result); row++) {
        for (int i = 0; i < columns; i++) {
            names[i] = PQfname(result, i);
            whole = read_value(result, row, i, &values[i]) && whole;
        }
        if (whole) {
            statement->on_row(statement->context, (size_t)columns, names, values);
        }
        for (int i = 0; i < columns; i++) {
            free(values[i].binary ? (char *)values[i].data : NULL);
        }
    }
    free(names);
    free(values);
    return whole ? TENON_SQL_OK : refuse("out of memory");
}

static tenon_sql_status check_ready(struct driver_connection *connection, int64_t deadline)
{
    PGconn *handle = connection->handle;
    if (connection->broken || PQstatus(handle) != CONNECTION_OK) {
        (void)connection_lost(connection, XAER_RMFAIL);
        return TENON_SQL_DISCONNECTED;
    }
    if (!connection->in_branch) {
        bool idle = PQtransactionStatus(handle) == PQTRANS_IDLE &&
                    PQpipelineStatus(handle) == PQ_PIPELINE_OFF;
        return idle ? TENON_SQL_OK : refuse("the connection has local work; finish it first");
    }
    if (reply_drain(connection, deadline) != XA_OK) {
        return TENON_SQL_DISCONNECTED;
    }
    if (PQtransactionStatus(handle) == PQTRANS_IDLE || connection->watch.committed) {
        return refuse("the application ended the transaction with its own COMMIT or ROLLBACK");
    }
    if (connection->watch.aborted) {
        (void)driver_fail(XAER_RMERR, "an earlier error aborted the transaction: %s (SQLSTATE %s)",
                          connection->watch.reason, connection->watch.sqlstate);
        return TENON_SQL_FAILED;
    }
    /* The pipeline's empty query would fail, and pass for a reply that is out of step. */
    if (PQtransactionStatus(handle) == PQTRANS_INERROR) {
        return refuse("an earlier error aborted the transaction");
    }
    return TENON_SQL_OK;
}

tenon_sql_status execute_statement(struct driver_connection *connection,
                                   const tenon_statement *statement, uint64_t *rows)
{
    int64_t deadline = deadline_after(statement->timeout_ms);
    struct bound bound = {.sql = NULL};
    struct reply reply = {.result = NULL};
    tenon_sql_status status = check_ready(connection, deadline);
    if (status == TENON_SQL_OK) {
        status = bind_values(statement, &bound);
    }
    if (status != TENON_SQL_OK) {
        goto done;
    }
    if (exchange(connection, &bound, statement->lock_wait_ms, deadline, &reply) != XA_OK) {
        status = TENON_SQL_DISCONNECTED;
    } else if (reply.sqlstate != NULL) {
        (void)driver_fail(XAER_RMERR, "%s (SQLSTATE %s)", reply.message, reply.sqlstate);
        status = postgresql_xa_sql_status(reply.sqlstate);
        if (status == TENON_SQL_DISCONNECTED) {
            connection_drop(connection);
        }
    } else {
        long long matched = strtoll(PQcmdTuples(reply.result), NULL, 10);
        *rows = (uint64_t)(PQnfields(reply.result) > 0 ? PQntuples(reply.result) : matched);
        status = statement->on_row != NULL ? deliver_rows(reply.result, statement) : status;
    }
done:
    PQclear(reply.result);
    release_values(&bound);
    return status;
}
