/* The ODBC adapter: what its tests on each database share. */
#include <pthread.h>
#include <stdio.h>

#include "tests/integration/odbc.h"

extern struct xa_switch_t tenon_odbc_switch;
extern const tenon_adapter tenon_odbc_adapter;
struct xa_switch_t *const rig_switch = &tenon_odbc_switch;
const tenon_adapter *const rig_adapter = &tenon_odbc_adapter;

/* In an open string, a semicolon inside a value is written %3B. */
static void escape(char *escaped, const char *text)
{
    for (*escaped = '\0'; *text != '\0'; text++) {
        escaped += *text == ';' ? sprintf(escaped, "%%3B") : sprintf(escaped, "%c", *text);
    }
}

const char *rig_open_string(int port)
{
    char plain[RIG_TEXT_SIZE];
    const struct server *server = rig_server;
    if (server->kind == SERVER_SQLITE) {
        (void)sprintf(plain, "Driver=SQLite3;Database=%s;Timeout=20000;", server->socket.text);
    } else if (server->kind == SERVER_POSTGRESQL) {
        (void)sprintf(plain, "Driver=PostgreSQL Unicode;Database=test;Uid=%s;Server=%s;Port=%d;",
                      server->user, port != 0 ? "127.0.0.1" : server->folder.text,
                      port != 0 ? port : server->port);
    } else if (port != 0) {
        (void)sprintf(plain,
                      "Driver=MariaDB Unicode;Database=test;Uid=%s;Server=127.0.0.1;Port=%d;",
                      server->user, port);
    } else {
        (void)sprintf(plain, "Driver=MariaDB Unicode;Database=test;Uid=%s;Socket=%s;", server->user,
                      server->socket.text);
    }
    static _Thread_local char text[RIG_TEXT_SIZE];
    escape(stpcpy(text, "connection="), plain);
    return text;
}

int odbc_open(const char *keywords, const char *options)
{
    char escaped[RIG_TEXT_SIZE];
    escape(escaped, keywords);
    return rig_open("%s%s;%s", rig_open_string(0), escaped, options);
}

const void *rig_handle(void)
{
    return tenon_odbc(RIG_RESOURCE);
}

bool rig_work(const char *sql)
{
    SQLHSTMT statement = SQL_NULL_HSTMT;
    if (!SQL_SUCCEEDED(SQLAllocHandle(SQL_HANDLE_STMT, tenon_odbc(RIG_RESOURCE), &statement))) {
        return false;
    }
    SQLRETURN result = SQLExecDirect(statement, (SQLCHAR *)sql, SQL_NTS);
    (void)SQLFreeHandle(SQL_HANDLE_STMT, statement);
    return SQL_SUCCEEDED(result) || result == SQL_NO_DATA;
}

START_TEST(autocommit_off_is_outside)
{
    SQLHDBC handle = tenon_odbc(RIG_RESOURCE);
    assert_code(SQLSetConnectAttr(handle, SQL_ATTR_AUTOCOMMIT, SQL_AUTOCOMMIT_OFF, 0), SQL_SUCCESS);
    ck_assert(rig_work("UPDATE item SET amount = 7"));
    assert_code(rig_start(), XAER_OUTSIDE);
    assert_code(rig_execute("SELECT 1"), TENON_SQL_FAILED);
    assert_code(SQLEndTran(SQL_HANDLE_DBC, handle, SQL_ROLLBACK), SQL_SUCCESS);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

enum {
    THREADS = 8
};

static pthread_barrier_t all_connected;

/* A thread that mistook another's socket for its own would cut that one off. */
static void *connect_and_interrupt(void *interrupts)
{
    assert_code(rig_open("%s", rig_open_string(0)), XA_OK);
    assert_code(rig_start(), XA_OK);
    pthread_barrier_wait(&all_connected);
    if (interrupts != NULL) {
        rig_adapter->interrupt(rig_session());
    }
    pthread_barrier_wait(&all_connected);
    ck_assert_int_eq(rig_work("SELECT 1"), interrupts == NULL);
    assert_code(rig_end(), interrupts != NULL ? XA_RBTIMEOUT : XA_OK);
    assert_code(rig_rollback(), XA_OK);
    assert_code(rig_switch->xa_close_entry("", RIG_RMID, TMNOFLAGS), XA_OK);
    return NULL;
}

START_TEST(threads_that_connect_together_keep_their_sockets_apart)
{
    pthread_t threads[THREADS];
    ck_assert_int_eq(pthread_barrier_init(&all_connected, NULL, THREADS), 0);
    for (int i = 0; i < THREADS; i++) {
        void *interrupts = i % 2 == 0 ? threads : NULL;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, connect_and_interrupt, interrupts), 0);
    }
    for (int i = 0; i < THREADS; i++) {
        ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
    }
}
END_TEST

void odbc_add_server_tests(TCase *tests)
{
    rig_add_server_contract(tests);
    tcase_add_test(tests, autocommit_off_is_outside);
    tcase_add_test(tests, threads_that_connect_together_keep_their_sockets_apart);
}

START_TEST(another_source_commits_in_one_phase)
{
    assert_code(odbc_open("", "dialect=other"), XA_OK);
    ck_assert_int_eq(rig_info()->dialect, TENON_DIALECT_OTHER);
    ck_assert_int_eq(rig_info()->prepare, TENON_PREPARE_NEVER);
    rig_start_writing();
    rig_adapter->interrupt(rig_session());
    (void)rig_work("UPDATE item SET amount = 0");
    assert_code(rig_end(), XA_RBTIMEOUT);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);

    rig_start_writing();
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_SET, 1), XA_OK);
    assert_code(rig_execute("UPDATE item SET amount = 0"), TENON_SQL_OK);
    assert_code(rig_execute("INSERT INTO item VALUES (1, 1)"), TENON_SQL_DUPLICATE);
    assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_ROLLBACK, 1), XA_OK);
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
    assert_code(rig_execute("SELECT * FROM nowhere"), TENON_SQL_NO_TABLE);
    ck_assert(rig_work("UPDATE item SET amount = 7"));
    ck_assert_int_eq(rig_amount(), 7);
}
END_TEST

START_TEST(another_source_that_ends_early_is_a_hazard)
{
    assert_code(odbc_open("", "dialect=other"), XA_OK);
    rig_start_writing();
    if (_i == 0) {
        assert_code(SQLEndTran(SQL_HANDLE_DBC, tenon_odbc(RIG_RESOURCE), SQL_COMMIT), SQL_SUCCESS);
    } else {
        ck_assert(rig_work("COMMIT"));
    }
    assert_code(rig_end(), XA_RBPROTO);
    assert_code(rig_rollback(), XA_HEURHAZ);
    assert_code(rig_start(), XA_OK);
    ck_assert(rig_work("UPDATE item SET amount = amount + 1"));
    rig_finish();
    ck_assert_int_eq(rig_amount(), 51);
}
END_TEST

START_TEST(another_source_never_autocommits_our_statement)
{
    assert_code(odbc_open("", "dialect=other"), XA_OK);
    rig_start_writing();
    if (_i == 0) {
        assert_code(SQLSetConnectAttr(tenon_odbc(RIG_RESOURCE), SQL_ATTR_AUTOCOMMIT,
                                      (SQLPOINTER)SQL_AUTOCOMMIT_ON, 0),
                    SQL_SUCCESS);
    } else {
        ck_assert(rig_work("ROLLBACK"));
    }
    (void)rig_execute("INSERT INTO item VALUES (2, 2)");
    assert_code(rig_end(), XA_RBPROTO);
    assert_code(rig_rollback(), XA_HEURHAZ);
    ck_assert_int_eq(server_number(rig_server, "SELECT COUNT(*) FROM item"), 1);
}
END_TEST

void odbc_add_other_tests(TCase *tests)
{
    tcase_add_test(tests, another_source_commits_in_one_phase);
    tcase_add_loop_test(tests, another_source_never_autocommits_our_statement, 0, 2);
    tcase_add_loop_test(tests, another_source_that_ends_early_is_a_hazard, 0, 2);
}
