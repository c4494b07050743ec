#include "tests/integration/mariadb_fixture.h"

#include <mysqld_error.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "rm-adapters/common/session.h"
#include "rm-adapters/mariadb/connection.h"

const struct xa_switch_t *const xa = &tenon_mariadb_switch;
const tenon_adapter *const adapter = &tenon_mariadb_adapter;
struct server *server;

void fixture_start(const char *const *flags)
{
    server = server_start(SERVER_MARIADB, flags);
    server_sql(server, "CREATE TABLE item (id INT PRIMARY KEY, amount INT NOT NULL);"
                       "CREATE TABLE ballast (id INT);"
                       "CREATE TABLE untransacted (id INT) ENGINE = MyISAM;"
                       "CREATE USER app@localhost, app@'127.0.0.1';"
                       "GRANT ALL ON test.* TO app@localhost, app@'127.0.0.1'");
    server_allow_scan(server, "app@localhost, app@'127.0.0.1'");
}

void fixture_start_default(void)
{
    fixture_start(NULL);
}

void fixture_start_pinning(void)
{
    fixture_start((const char *[]){server_pinning_flag(), NULL});
}

static void stop_server(void)
{
    server_stop(server);
}

static void reset_items(void)
{
    server_restart(server);
    server_sql(server, "SET GLOBAL read_only = OFF; SET innodb_lock_wait_timeout = 10;"
                       "DELETE FROM item; INSERT INTO item VALUES (1, 0), (2, 0)");
}

static void close_sessions(void)
{
    assert_xa(xa->xa_close_entry("", FIRST, TMNOFLAGS), XA_OK);
    assert_xa(xa->xa_close_entry("", SECOND, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(server_prepared(server), 0);
}

TCase *fixture_case(Suite *suite, const char *name, void (*start)(void))
{
    TCase *tests = tcase_create(name);
    tcase_add_unchecked_fixture(tests, start, stop_server);
    tcase_add_checked_fixture(tests, reset_items, close_sessions);
    tcase_set_timeout(tests, 120);
    suite_add_tcase(suite, tests);
    return tests;
}

int open_with(int rmid, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return xa->xa_open_entry(text, rmid, TMNOFLAGS);
}

MYSQL *open_session(int rmid)
{
    assert_xa(open_with(rmid, "socket=%s;user=root;database=test", server->socket.text), XA_OK);
    return handle_of(rmid);
}

MYSQL *open_as_app(int rmid, int port)
{
    assert_xa(open_with(rmid, "host=127.0.0.1;port=%d;user=app;database=test", port), XA_OK);
    return handle_of(rmid);
}

/* The public handle call needs a transaction manager. */
MYSQL *handle_of(int rmid)
{
    return &adapter->session(rmid)->connection->mysql;
}

const tenon_session_info *info_of(int rmid)
{
    return adapter->describe(adapter->session(rmid));
}

XID make_xid(const char *gtrid)
{
    XID xid = {.formatID = 7, .gtrid_length = (long)strlen(gtrid), .bqual_length = 1};
    (void)snprintf(xid.data, sizeof xid.data, "%sb", gtrid);
    return xid;
}

void run_sql(MYSQL *handle, const char *sql)
{
    ck_assert_msg(mysql_query(handle, sql) == 0, "%s: %s", sql, mysql_error(handle));
}

long select_number(MYSQL *handle, const char *sql)
{
    run_sql(handle, sql);
    MYSQL_RES *result = mysql_store_result(handle);
    ck_assert_ptr_nonnull(result);
    MYSQL_ROW row = mysql_fetch_row(result);
    ck_assert(row != NULL && row[0] != NULL);
    long number = strtol(row[0], NULL, 10);
    mysql_free_result(result);
    return number;
}

long amount_of(int id)
{
    return server_number(server, "SELECT SUM(amount) FROM item WHERE id = %d", id);
}

XID start_with(int rmid, const char *gtrid, const char *sql)
{
    XID xid = make_xid(gtrid);
    assert_xa(xa->xa_start_entry(&xid, rmid, TMNOFLAGS), XA_OK);
    if (sql != NULL) {
        run_sql(handle_of(rmid), sql);
    }
    return xid;
}

XID prepare_with(int rmid, const char *gtrid, const char *sql)
{
    XID xid = start_with(rmid, gtrid, sql);
    assert_xa(xa->xa_end_entry(&xid, rmid, TMSUCCESS), XA_OK);
    assert_xa(xa->xa_prepare_entry(&xid, rmid, TMNOFLAGS), XA_OK);
    return xid;
}

int end_and_commit(int rmid, XID *xid)
{
    (void)xa->xa_end_entry(xid, rmid, TMSUCCESS);
    return xa->xa_commit_entry(xid, rmid, TMONEPHASE);
}

int finish_patiently(int (*finish)(XID *, int, long), XID *xid, int rmid)
{
    int code = XA_OK;
    for (long started = now_ms(); (code = finish(xid, rmid, TMNOFLAGS)) == XA_RETRY;) {
        keep_waiting(started, "the owner to let go of the branch");
    }
    return code;
}

void assert_session_works(int rmid)
{
    static const char sql[] = "UPDATE item SET amount = amount + 100 WHERE id = 2";
    long before = amount_of(2);
    if (info_of(rmid)->prepare == TENON_PREPARE_SUPPORTED) {
        XID xid = prepare_with(rmid, "proof", sql);
        assert_xa(xa->xa_commit_entry(&xid, rmid, TMNOFLAGS), XA_OK);
    } else {
        XID xid = start_with(rmid, "proof", sql);
        assert_xa(end_and_commit(rmid, &xid), XA_OK);
    }
    ck_assert_int_eq(amount_of(2), before + 100);
}

tenon_sql_status execute_sql(int rmid, const char *sql, uint64_t *rows)
{
    const tenon_statement statement = {.text = &sql};
    return adapter->execute(adapter->session(rmid), &statement, rows);
}

void kill_session(int rmid)
{
    unsigned long id = mysql_thread_id(handle_of(rmid));
    server_sql(server, "KILL %lu", id);
    for (long started = now_ms();
         server_number(server, "SELECT COUNT(*) FROM information_schema.processlist WHERE id = %lu",
                       id) > 0;) {
        keep_waiting(started, "the session to end");
    }
}

void await_statement(const char *pattern)
{
    for (long started = now_ms();
         server_number(server,
                       "SELECT COUNT(*) FROM information_schema.processlist "
                       "WHERE info LIKE '%s' AND id <> CONNECTION_ID()",
                       pattern) == 0;) {
        keep_waiting(started, pattern);
    }
}

static void *take_first_item(void *rival)
{
    (void)observer_try(rival, "UPDATE item SET amount = 9 WHERE id = 1");
    return NULL;
}

static void lose_in_prepared_statement(MYSQL *handle, const char *sql)
{
    MYSQL_STMT *statement = mysql_stmt_init(handle);
    ck_assert_int_eq(mysql_stmt_prepare(statement, sql, strlen(sql)), 0);
    ck_assert_int_ne(mysql_stmt_execute(statement), 0);
    ck_assert_uint_eq(mysql_stmt_errno(statement), ER_LOCK_DEADLOCK);
    ck_assert_int_eq(mysql_stmt_close(statement), 0);
}

void lose_deadlock(int rmid, enum deadlock_route route)
{
    static const char sql[] = "UPDATE item SET amount = 1 WHERE id = 2";
    run_sql(handle_of(rmid), "UPDATE item SET amount = 1 WHERE id = 1");
    /* Whoever closes the cycle, the server sacrifices the transaction that has done less. */
    struct observer *rival = observer_open(server);
    observer_sql(rival, "BEGIN; INSERT INTO ballast VALUES (1), (2), (3), (4), (5), (6), (7), (8);"
                        "UPDATE item SET amount = 9 WHERE id = 2");
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, take_first_item, rival), 0);
    if (route == IN_EXTENSION_TABLE) {
        assert_xa(execute_sql(rmid, sql, NULL), TENON_SQL_CONFLICT);
    } else if (route == IN_PREPARED_STATEMENT) {
        lose_in_prepared_statement(handle_of(rmid), sql);
    } else {
        ck_assert_int_ne(mysql_query(handle_of(rmid), sql), 0);
        ck_assert_uint_eq(mysql_errno(handle_of(rmid)), ER_LOCK_DEADLOCK);
    }
    pthread_join(thread, NULL);
    observer_sql(rival, "ROLLBACK");
    observer_close(rival);
}
