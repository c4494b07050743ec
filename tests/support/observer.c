/* The half of server.h that runs SQL. */
#include "tests/support/server.h"

#include <check.h>
#include <libpq-fe.h>
#include <mysql.h>
#include <sqlite3.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SQLITE_PATIENCE_MS = 30000
};

/* Exactly one of the three connections is set. */
struct observer {
    MYSQL *mariadb;
    PGconn *postgresql;
    sqlite3 *sqlite;
    FILE *output; /* writes `text` while a statement runs */
    char *text;
    size_t length;
    long rows;
};

static void ignore_notice(void *context, const char *message)
{
    (void)context;
    (void)message;
}

static bool connect_to(struct observer *observer, const struct server *server)
{
    if (server->kind == SERVER_MARIADB) {
        observer->mariadb = mysql_init(NULL);
        return observer->mariadb != NULL &&
               mysql_real_connect(observer->mariadb, NULL, server->user, "", SERVER_DATABASE, 0,
                                  server->socket.text, CLIENT_MULTI_STATEMENTS) != NULL;
    }
    if (server->kind == SERVER_POSTGRESQL) {
        char port[16];
        (void)snprintf(port, sizeof port, "%d", server->port);
        observer->postgresql =
            PQsetdbLogin(server->folder.text, port, NULL, NULL, SERVER_DATABASE, server->user, "");
        (void)PQsetNoticeProcessor(observer->postgresql, ignore_notice, NULL);
        return PQstatus(observer->postgresql) == CONNECTION_OK;
    }
    return sqlite3_open(server->socket.text, &observer->sqlite) == SQLITE_OK &&
           sqlite3_busy_timeout(observer->sqlite, SQLITE_PATIENCE_MS) == SQLITE_OK;
}

struct observer *observer_try_open(const struct server *server)
{
    struct observer *observer = calloc(1, sizeof *observer);
    ck_assert_ptr_nonnull(observer);
    if (!connect_to(observer, server)) {
        observer_close(observer);
        return NULL;
    }
    return observer;
}

struct observer *observer_open(const struct server *server)
{
    struct observer *observer = observer_try_open(server);
    ck_assert_msg(observer != NULL, "cannot connect to %s", server->socket.text);
    return observer;
}

void observer_close(struct observer *observer)
{
    mysql_close(observer->mariadb);
    PQfinish(observer->postgresql);
    (void)sqlite3_close(observer->sqlite);
    free(observer->text);
    free(observer);
}

static void restart_output(struct observer *observer)
{
    rewind(observer->output);
    observer->rows = 0;
}

static void put_value(struct observer *observer, const char *value, int column, int columns)
{
    bool is_last = column == columns - 1;
    (void)fprintf(observer->output, "%s%c", value != NULL ? value : "", is_last ? '\n' : '\t');
    observer->rows += is_last;
}

static bool put_error(struct observer *observer, const char *message)
{
    restart_output(observer);
    (void)fputs(message, observer->output);
    return false;
}

static bool run_on_mariadb(struct observer *observer, const char *sql)
{
    MYSQL *connection = observer->mariadb;
    int status = mysql_query(connection, sql) == 0 ? 0 : 1;
    for (; status == 0; status = mysql_next_result(connection)) {
        MYSQL_RES *result = mysql_store_result(connection);
        if (result == NULL && mysql_errno(connection) != 0) {
            break;
        }
        restart_output(observer);
        for (MYSQL_ROW row; result != NULL && (row = mysql_fetch_row(result)) != NULL;) {
            int columns = (int)mysql_num_fields(result);
            for (int column = 0; column < columns; column++) {
                put_value(observer, row[column], column, columns);
            }
        }
        mysql_free_result(result);
    }
    return status < 0 || put_error(observer, mysql_error(connection));
}

static bool run_on_postgresql(struct observer *observer, const char *sql)
{
    PGresult *result = PQexec(observer->postgresql, sql);
    ExecStatusType status = PQresultStatus(result);
    for (int row = 0; row < PQntuples(result); row++) {
        for (int column = 0; column < PQnfields(result); column++) {
            put_value(observer, PQgetvalue(result, row, column), column, PQnfields(result));
        }
    }
    PQclear(result);
    return status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK ||
           put_error(observer, PQerrorMessage(observer->postgresql));
}

static int put_sqlite_row(void *observer, int columns, char **values, char **names)
{
    (void)names;
    for (int column = 0; column < columns; column++) {
        put_value(observer, values[column], column, columns);
    }
    return 0;
}

static bool run_on_sqlite(struct observer *observer, const char *sql)
{
    return sqlite3_exec(observer->sqlite, sql, put_sqlite_row, observer, NULL) == SQLITE_OK ||
           put_error(observer, sqlite3_errmsg(observer->sqlite));
}

static bool run(struct observer *observer, bool must_work, const char *format, va_list arguments)
{
    char *sql = NULL;
    ck_assert_int_ge(vasprintf(&sql, format, arguments), 0);
    free(observer->text);
    observer->rows = 0;
    observer->output = open_memstream(&observer->text, &observer->length);
    ck_assert_ptr_nonnull(observer->output);

    bool worked = false;
    if (observer->mariadb != NULL) {
        worked = run_on_mariadb(observer, sql);
    } else if (observer->postgresql != NULL) {
        worked = run_on_postgresql(observer, sql);
    } else {
        worked = run_on_sqlite(observer, sql);
    }
    (void)fputc('\0', observer->output);
    ck_assert_int_eq(fclose(observer->output), 0);
    ck_assert_msg(worked || !must_work, "%.500s: %.1000s", sql, observer->text);
    free(sql);
    return worked;
}

static long first_number(const struct observer *observer)
{
    ck_assert_msg(observer->rows > 0, "the query gave no row");
    bool is_null = observer->text[0] == '\n' || observer->text[0] == '\t';
    char *end = NULL;
    long number = is_null ? 0 : strtol(observer->text, &end, 10);
    ck_assert_msg(end != observer->text, "\"%.100s\" is not a number", observer->text);
    return number;
}

bool observer_try(struct observer *observer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    bool worked = run(observer, false, format, arguments);
    va_end(arguments);
    return worked;
}

void observer_sql(struct observer *observer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)run(observer, true, format, arguments);
    va_end(arguments);
}

long observer_number(struct observer *observer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)run(observer, true, format, arguments);
    va_end(arguments);
    return first_number(observer);
}

const char *observer_text(const struct observer *observer)
{
    return observer->text;
}

long observer_prepared(struct observer *observer)
{
    if (observer->sqlite != NULL) {
        return 0;
    }
    observer_sql(observer, "%s",
                 observer->mariadb != NULL ? "XA RECOVER" : "SELECT gid FROM pg_prepared_xacts");
    return observer->rows;
}

/* What server_reuse_connection asked for. A forked child leaves its parent's connection alone. */
static struct {
    const struct server *server;
    pid_t process;
    struct observer *_Atomic idle;
} reuse;

void server_reuse_connection(const struct server *server)
{
    if (server->kind == SERVER_POSTGRESQL && reuse.server == NULL) {
        reuse.server = server;
        reuse.process = getpid();
    }
}

static bool is_reused(const struct server *server)
{
    return server == reuse.server && reuse.process == getpid();
}

static struct observer *try_borrow(const struct server *server)
{
    struct observer *observer = is_reused(server) ? atomic_exchange(&reuse.idle, NULL) : NULL;
    if (observer != NULL) {
        if (observer_try(observer, "SELECT 1")) {
            return observer;
        }
        observer_close(observer);
    }
    return observer_try_open(server);
}

static struct observer *borrow(const struct server *server)
{
    struct observer *observer = try_borrow(server);
    ck_assert_msg(observer != NULL, "cannot connect to %s", server->socket.text);
    return observer;
}

/* DISCARD ALL makes a session as new, and fails if a transaction has been left open. */
static void give_back(const struct server *server, struct observer *observer)
{
    if (is_reused(server) && observer_try(observer, "DISCARD ALL")) {
        observer = atomic_exchange(&reuse.idle, observer);
    }
    if (observer != NULL) {
        observer_close(observer);
    }
}

bool server_answers(const struct server *server)
{
    struct observer *observer = try_borrow(server);
    if (observer == NULL) {
        return false;
    }
    give_back(server, observer);
    return true;
}

void server_sql(const struct server *server, const char *format, ...)
{
    struct observer *observer = borrow(server);
    va_list arguments;
    va_start(arguments, format);
    (void)run(observer, true, format, arguments);
    va_end(arguments);
    give_back(server, observer);
}

long server_number(const struct server *server, const char *format, ...)
{
    struct observer *observer = borrow(server);
    va_list arguments;
    va_start(arguments, format);
    (void)run(observer, true, format, arguments);
    va_end(arguments);
    long number = first_number(observer);
    give_back(server, observer);
    return number;
}

long server_prepared(const struct server *server)
{
    struct observer *observer = borrow(server);
    long count = observer_prepared(observer);
    give_back(server, observer);
    return count;
}
