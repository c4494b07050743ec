#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <tenon_sqlite.h>

#include "rm-adapters/sqlite/engine.h"

struct driver_connection {
    const struct driver_options *options;
    struct sqlite_engine engine;
    tenon_xa_call call;
    long flags;
};

static struct driver_connection *create(const struct driver_options *options)
{
    struct driver_connection *connection = calloc(1, sizeof *connection);
    if (connection != NULL) {
        connection->options = options;
    }
    return connection;
}

static void destroy(struct driver_connection *connection)
{
    sqlite3 *db = connection->engine.db;
    sqlite_engine_detach(&connection->engine);
    (void)sqlite3_close_v2(db);
    free(connection);
}

static int fail_to_open(sqlite3 *db, const char *file)
{
    int cause = db != NULL ? sqlite3_system_errno(db) : ENOMEM;
    bool lasting =
        cause == ENOENT || cause == ENOTDIR || cause == EISDIR || cause == EACCES || cause == EROFS;
    char buffer[128];
    return driver_fail(lasting ? XAER_INVAL : XAER_RMERR,
                       "cannot open %s: %s; its folder must exist and be writable", file,
                       cause != 0 ? strerror_r(cause, buffer, sizeof buffer) : sqlite3_errmsg(db));
}

static int open_file(struct driver_connection *connection)
{
    if (connection->engine.db != NULL) {
        return XA_OK;
    }
    const char *file = driver_option(connection->options, "file");
    if (file == NULL) {
        return driver_fail(XAER_INVAL, "the option \"file\" is missing; name the database file");
    }
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_FULLMUTEX |
                SQLITE_OPEN_PRIVATECACHE;
    long busy_timeout_ms =
        driver_option_ms(connection->options, "busy-timeout", SQLITE_ENGINE_BUSY_TIMEOUT_MS);
    sqlite3 *db = NULL;
    int code = sqlite3_open_v2(file, &db, flags, NULL) == SQLITE_OK
                   ? sqlite_engine_attach(&connection->engine, db, busy_timeout_ms)
                   : fail_to_open(db, file);
    if (code != XA_OK) {
        (void)sqlite3_close_v2(db);
    }
    return code;
}

static int no_socket(struct driver_connection *connection)
{
    (void)connection;
    return -1;
}

static const tenon_session_info *describe(struct driver_connection *connection)
{
    return &connection->engine.info;
}

static void note_call(struct driver_connection *connection, tenon_xa_call call, const XID *xid,
                      long flags)
{
    (void)xid;
    connection->call = call;
    connection->flags = flags;
}

static int collect(struct driver_connection *connection, long timeout_ms)
{
    return sqlite_engine_call(&connection->engine, connection->call, connection->flags, timeout_ms);
}

static void interrupt(struct driver_connection *connection)
{
    sqlite_engine_interrupt(&connection->engine);
}

static int savepoint(struct driver_connection *connection, tenon_savepoint_call call, uint64_t id)
{
    return sqlite_engine_savepoint(&connection->engine, call, id);
}

static tenon_sql_status execute(struct driver_connection *connection,
                                const tenon_statement *statement, uint64_t *rows)
{
    return sqlite_engine_execute(&connection->engine, statement, rows);
}

static int list_nothing(struct driver_connection *connection, long timeout_ms, XID **xids,
                        size_t *count)
{
    (void)connection;
    (void)timeout_ms;
    *xids = NULL;
    *count = 0;
    return XA_OK;
}

static const char *const option_names[] = {"file", "busy-timeout", NULL};

const struct driver adapter_driver = {
    .option_names = option_names,
    .create = create,
    .destroy = destroy,
    .connect = open_file,
    .socket = no_socket,
    .describe = describe,
    .send = note_call,
    .collect = collect,
    .interrupt = interrupt,
    .savepoint = savepoint,
    .execute = execute,
    .recover = list_nothing,
};

sqlite3 *tenon_sqlite(const char *resource)
{
    struct driver_connection *connection = driver_connection_for(resource);
    return connection != NULL ? connection->engine.db : NULL;
}
