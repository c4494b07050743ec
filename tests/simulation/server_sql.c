/* Statements as a session sees them: autocommit, session locks, and each dialect's habits. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tests/simulation/faults.h"
#include "tests/simulation/server.h"

enum {
    NUMBER_SIZE = 24
};

static struct db_result one_number(int64_t number)
{
    char *text = world_allocate(NUMBER_SIZE);
    db_values row = world_allocate(sizeof *row);
    db_values *rows = world_allocate(sizeof *rows);
    (void)snprintf(text, NUMBER_SIZE, "%" PRId64, number);
    *row = text;
    *rows = row;
    return (struct db_result){.count = 1, .width = 1, .rows = rows};
}

static const struct connection *lock_holder(const struct server *server, const char *name)
{
    const struct connection *other = server->connections;
    while (other != NULL &&
           (other->session_lock == NULL || strcmp(other->session_lock, name) != 0)) {
        other = other->next;
    }
    return other;
}

static struct db_result take_session_lock(struct connection *connection, const char *name)
{
    if (lock_holder(connection->server, name) == NULL) {
        connection->session_lock = name;
    }
    return one_number(lock_holder(connection->server, name) == connection);
}

static struct db_result use_tables(struct connection *connection)
{
    struct server *server = connection->server;
    struct branch *branch = connection->branch;
    const struct request *request = &connection->request;
    bool writes = request->query->kind >= QUERY_CREATE;

    if (writes && server->writer != NULL && server->writer != branch) {
        return (struct db_result){.status = TENON_SQL_BUSY};
    }
    if (writes && !server->kind->is_embedded && strikes(FAULT_DEADLOCK, LIKELY)) {
        return (struct db_result){.status = TENON_SQL_CONFLICT};
    }
    if (branch != NULL) {
        return database_run(&server->database, &branch->transaction, request->query,
                            request->parameters);
    }
    struct db_transaction own = {NULL};
    struct db_result result =
        database_run(&server->database, &own, request->query, request->parameters);
    database_end(&server->database, &own, result.status == TENON_SQL_OK);
    return result;
}

static struct db_result run_statement(struct connection *connection)
{
    const struct request *request = &connection->request;
    const struct branch *branch = connection->branch;
    if (branch != NULL && (branch->status != ACTIVE || branch->is_doomed)) {
        return (struct db_result){.status = TENON_SQL_FAILED};
    }
    switch (request->query->kind) {
    case QUERY_CLOCK:
        return one_number(wall_clock() / MILLISECOND);
    case QUERY_TAKE_LOCK:
        return take_session_lock(connection, request->parameters[0]);
    case QUERY_INSPECT_LOCK:
        return one_number(lock_holder(connection->server, request->parameters[0]) != NULL);
    case QUERY_NOTHING:
        return (struct db_result){.status = TENON_SQL_OK};
    default:
        return use_tables(connection);
    }
}

bool server_run_sql(struct connection *connection, bool may_wait)
{
    struct db_result result = run_statement(connection);
    if (result.status == TENON_SQL_BUSY && may_wait) {
        return false;
    }
    bool any_error_dooms = connection->server->kind->info.dialect == TENON_DIALECT_POSTGRESQL;
    if (connection->branch != NULL && result.status != TENON_SQL_OK) {
        connection->branch->is_doomed |= any_error_dooms || result.status == TENON_SQL_CONFLICT;
    }
    if (connection->request.query->kind == QUERY_UPDATE && result.count > 1) {
        tally(SEEN_BATCH_RECOVERED);
    }
    connection->reply.sql = result;
    return true;
}
