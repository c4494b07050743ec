/* SQLite through ODBC. The driver does not notice when SQLite rolls back by itself, and ODBC has no
 * way to stop what follows from being committed, nor to free a lock from another thread. So Tenon
 * catches the database as the driver opens it, and runs the branch as its SQLite adapter does. */
#include <stdio.h>

#include "rm-adapters/odbc/connection.h"

static _Thread_local sqlite3 *last_opened;

static int note_open(sqlite3 *db, char **error, const sqlite3_api_routines *routines)
{
    (void)error;
    (void)routines;
    last_opened = db;
    return SQLITE_OK;
}

void sqlite_expect_open(void)
{
    last_opened = NULL;
    (void)sqlite3_auto_extension((void (*)(void))note_open);
}

static void pin(const struct driver_options *options, char keywords[KEYWORDS_SIZE])
{
    (void)options;
    (void)snprintf(keywords, KEYWORDS_SIZE, "SyncPragma=FULL;");
}

static int survey(struct driver_connection *connection)
{
    if (last_opened == NULL) {
        return driver_fail(XAER_INVAL, "the ODBC driver does not use the system's SQLite library; "
                                       "use driver=\"sqlite\", or dialect=\"other\"");
    }
    connection->info = &connection->sqlite.info;
    long busy_ms = login_number(connection->options, "Timeout", SQLITE_ENGINE_BUSY_TIMEOUT_MS);
    return sqlite_engine_attach(&connection->sqlite, last_opened, busy_ms);
}

static bool is_lost(const struct link *link)
{
    (void)link;
    return false;
}

static int call(struct driver_connection *connection, const struct call *call)
{
    if (connection->broken) {
        return driver_fail(XAER_RMFAIL, "the database is closed");
    }
    int code = sqlite_engine_call(&connection->sqlite, call->kind, call->flags, call->timeout_ms);
    connection->in_branch = connection->sqlite.in_branch;
    return code;
}

static int savepoint(struct driver_connection *connection, tenon_savepoint_call kind, uint64_t id)
{
    return sqlite_engine_savepoint(&connection->sqlite, kind, id);
}

static tenon_sql_status execute(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows)
{
    return sqlite_engine_execute(&connection->sqlite, statement, rows);
}

const struct dialect sqlite_dialect = {
    .pin = pin,
    .survey = survey,
    .is_lost = is_lost,
    .call = call,
    .savepoint = savepoint,
    .execute = execute,
};
