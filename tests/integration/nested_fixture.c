#include "tests/integration/nested_fixture.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <tenon_mariadb.h>
#include <tenon_postgresql.h>

struct server *servers[DATABASES];
const char *const resource_names[DATABASES] = {"maria", "postgres"};

void assert_result_at(int result, int expected, const char *call, const char *file, int line)
{
    if (result != expected) {
        ck_abort_msg("%s:%d: %s gave %d, not %d: %s", file, line, call, result, expected,
                     tenon_last_error());
    }
}

static void start_servers(void)
{
    /* There MySQL 8 shows who waits for whom. */
    const char *const flags[] = {server_mysql_version() >= 80000 ? "--performance-schema=on" : NULL,
                                 NULL};
    servers[MARIADB] = server_start(SERVER_MARIADB, flags);
    servers[POSTGRESQL] = server_start(SERVER_POSTGRESQL, NULL);
    for (int database = 0; database < DATABASES; database++) {
        struct observer *observer = observer_open(servers[database]);
        observer_sql(observer, "CREATE TABLE item (id INT PRIMARY KEY, amount BIGINT)");
        for (int id = 0; id < ITEMS; id++) {
            observer_sql(observer, "INSERT INTO item VALUES (%d, 0)", id);
        }
        observer_close(observer);
    }
}

static void stop_servers(void)
{
    for (int database = 0; database < DATABASES; database++) {
        server_stop(servers[database]);
    }
}

static void reset_items(void)
{
    server_reuse_connection(servers[POSTGRESQL]);
    for (int database = 0; database < DATABASES; database++) {
        server_sql(servers[database], "DELETE FROM item WHERE id >= %d; UPDATE item SET amount = 0",
                   ITEMS);
    }
}

static void close_thread(void)
{
    assert_ok(tx_close());
    assert_ok(tenon_set_config(NULL));
}

TCase *nested_case(Suite *suite, const char *name)
{
    TCase *tests = tcase_create(name);
    tcase_set_timeout(tests, 400);
    tcase_add_unchecked_fixture(tests, start_servers, stop_servers);
    tcase_add_checked_fixture(tests, reset_items, close_thread);
    suite_add_tcase(suite, tests);
    return tests;
}

struct path configure(const char *log, const char *enlist, const char *more)
{
    const struct server *maria = servers[MARIADB];
    const struct server *postgres = servers[POSTGRESQL];
    struct path folder = scratch_folder();
    struct path config =
        scratch_write(&folder, "tenon.xml",
                      "<tenon>%s\n"
                      "<resource name='maria' driver='mariadb' enlist='%s' socket='%s' user='%s' "
                      "database='%s'/>\n"
                      "<resource name='postgres' driver='postgresql' enlist='%s'\n"
                      "          conninfo='host=%s port=%d user=%s dbname=%s'/>\n"
                      "%s</tenon>\n",
                      log, enlist, maria->socket.text, maria->user, SERVER_DATABASE, enlist,
                      postgres->folder.text, postgres->port, postgres->user, SERVER_DATABASE, more);
    assert_ok(tenon_set_config(config.text));
    return config;
}

void begin_top_level(void)
{
    configure(FILE_LOG, "always", "");
    assert_ok(tx_open());
    assert_ok(tx_begin());
}

void *fetch(enum database database)
{
    const char *name = resource_names[database];
    return database == MARIADB ? (void *)tenon_mariadb(name) : (void *)tenon_postgresql(name);
}

static bool query(enum database database, void *handle, const char *sql, long *number)
{
    if (database == MARIADB) {
        if (mysql_query(handle, sql) != 0) {
            return false;
        }
        MYSQL_RES *rows = mysql_store_result(handle);
        if (rows != NULL) {
            *number = strtol(mysql_fetch_row(rows)[0], NULL, 10);
            mysql_free_result(rows);
        }
        return true;
    }
    PGresult *result = PQexec(handle, sql);
    ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_TUPLES_OK) {
        *number = strtol(PQgetvalue(result, 0, 0), NULL, 10);
    }
    PQclear(result);
    return status == PGRES_TUPLES_OK || status == PGRES_COMMAND_OK;
}

bool run_on(enum database database, void *handle, const char *format, ...)
{
    char sql[256];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(sql, sizeof sql, format, arguments);
    va_end(arguments);
    ck_assert_msg(handle != NULL, "no handle: %s", tenon_last_error());
    long unused;
    return query(database, handle, sql, &unused);
}

void add(enum database database, int id, long amount)
{
    ck_assert(run_on(database, fetch(database),
                     "UPDATE item SET amount = amount + %ld WHERE id = %d", amount, id));
}

void add_everywhere(int id, long amount)
{
    add(MARIADB, id, amount);
    add(POSTGRESQL, id, amount);
}

long amount_inside(enum database database, int id)
{
    char sql[64];
    (void)snprintf(sql, sizeof sql, "SELECT amount FROM item WHERE id = %d", id);
    void *handle = fetch(database);
    long amount = -1;
    ck_assert_msg(handle != NULL && query(database, handle, sql, &amount), "cannot read: %s",
                  tenon_last_error());
    return amount;
}

void assert_committed(int id, long on_mariadb, long on_postgresql)
{
    const long expected[DATABASES] = {on_mariadb, on_postgresql};
    for (int database = 0; database < DATABASES; database++) {
        long amount = server_number(servers[database], "SELECT amount FROM item WHERE id = %d", id);
        ck_assert_msg(amount == expected[database], "item %d on %s is %ld, not %ld", id,
                      resource_names[database], amount, expected[database]);
        ck_assert_int_eq(server_prepared(servers[database]), 0);
    }
}

void await_flag(const atomic_bool *flag)
{
    for (long started = now_ms(); !*flag;) {
        keep_waiting(started, "another thread");
    }
}

void await_row_lock_wait(enum database database)
{
    for (long started = now_ms(); server_row_lock_waits(servers[database]) == 0;) {
        keep_waiting(started, "a wait for a row lock");
    }
}
