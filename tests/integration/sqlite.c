/* The native SQLite adapter. */
#include <stdio.h>
#include <unistd.h>

#include <tenon_sqlite.h>

#include "tests/integration/sqlite.h"

extern struct xa_switch_t tenon_sqlite_switch;
extern const tenon_adapter tenon_sqlite_adapter;
struct xa_switch_t *const rig_switch = &tenon_sqlite_switch;
const tenon_adapter *const rig_adapter = &tenon_sqlite_adapter;

const char *rig_open_string(int port)
{
    (void)port;
    static _Thread_local char text[RIG_TEXT_SIZE];
    (void)snprintf(text, sizeof text, "file=%s;busy-timeout=20000", rig_server->socket.text);
    return text;
}

const void *rig_handle(void)
{
    return tenon_sqlite(RIG_RESOURCE);
}

bool rig_work(const char *sql)
{
    return sqlite3_exec(tenon_sqlite(RIG_RESOURCE), sql, NULL, NULL, NULL) == SQLITE_OK;
}

static sqlite3_stmt *prepared(const char *sql)
{
    sqlite3_stmt *statement = NULL;
    assert_code(sqlite3_prepare_v2(tenon_sqlite(RIG_RESOURCE), sql, -1, &statement, NULL), 0);
    return statement;
}

START_TEST(creates_a_missing_file_and_refuses_a_wrong_one)
{
    struct path folder = scratch_folder();
    assert_code(rig_open("file=%s/new.db", folder.text), XA_OK);
    ck_assert_int_eq(access(path_join(&folder, "new.db").text, W_OK), 0);

    assert_code(rig_open("file=%s/absent/new.db", folder.text), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "folder must exist");
    assert_code(rig_open("file=%s", scratch_write(&folder, "text", "%200d", 1).text), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "not a database");
    assert_code(rig_open("file=:memory:"), XAER_INVAL);
    assert_code(rig_open("busy-timeout=1"), XAER_INVAL);
}
END_TEST

START_TEST(statements_prepared_earlier_cannot_escape)
{
    sqlite3_stmt *ending = prepared(_i == 0 ? "COMMIT" : "ROLLBACK");
    sqlite3_stmt *writing = prepared("UPDATE item SET amount = 0");
    sqlite3_stmt *half_read = prepared("UPDATE item SET amount = 1 RETURNING id");
    rig_start_writing();
    (void)sqlite3_step(ending);
    ck_assert_int_ne(sqlite3_step(writing), SQLITE_DONE);
    (void)sqlite3_step(half_read);
    assert_code(rig_end(), XA_RBROLLBACK);
    assert_code(rig_rollback(), XA_OK);
    (void)sqlite3_finalize(ending);
    (void)sqlite3_finalize(writing);
    (void)sqlite3_finalize(half_read);
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(interrupt_frees_the_write_lock_under_an_open_cursor)
{
    rig_start_writing();
    sqlite3_stmt *cursor = prepared("SELECT 'kept' FROM item");
    ck_assert_int_eq(sqlite3_step(cursor), SQLITE_ROW);
    const char *text = (const char *)sqlite3_column_text(cursor, 0);
    rig_adapter->interrupt(rig_session());
    server_sql(rig_server, "BEGIN IMMEDIATE; ROLLBACK");
    ck_assert_str_eq(text, "kept");
    assert_code(rig_end(), XA_RBTIMEOUT);
    assert_code(rig_rollback(), XA_OK);
    assert_code(rig_start(), XAER_OUTSIDE);
    (void)sqlite3_finalize(cursor);
}
END_TEST

START_TEST(a_deferred_constraint_fails_the_commit)
{
    ck_assert(
        rig_work("PRAGMA foreign_keys = ON;"
                 "ALTER TABLE item ADD parent REFERENCES item DEFERRABLE INITIALLY DEFERRED"));
    rig_start_writing();
    ck_assert(rig_work("UPDATE item SET parent = 9"));
    assert_code(rig_end(), XA_OK);
    assert_code(rig_commit(TMONEPHASE), XA_RBINTEGRITY);
    assert_contains(rig_adapter->last_error(), "FOREIGN KEY");
    ck_assert_int_eq(rig_amount(), 100);
}
END_TEST

START_TEST(a_second_statement_is_refused)
{
    assert_code(rig_execute("UPDATE item SET amount = 1; DELETE FROM item"), TENON_SQL_FAILED);
    assert_code(rig_execute("SELECT amount FROM item; -- only a comment"), TENON_SQL_OK);
    ck_assert_str_eq(rig_value, "100");
}
END_TEST

static void start_with_wal(void)
{
    sqlite_start();
    server_sql(rig_server, "PRAGMA journal_mode = WAL");
}

static void start_with_journal(void)
{
    sqlite_start();
    server_sql(rig_server, "PRAGMA journal_mode = DELETE");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("sqlite");
    TCase *tests = rig_case(suite, "journal", start_with_journal);
    rig_add_contract(tests);
    sqlite_add_engine_tests(tests);
    tcase_add_test(tests, creates_a_missing_file_and_refuses_a_wrong_one);
    tcase_add_loop_test(tests, statements_prepared_earlier_cannot_escape, 0, 2);
    tcase_add_test(tests, interrupt_frees_the_write_lock_under_an_open_cursor);
    tcase_add_test(tests, a_deferred_constraint_fails_the_commit);
    tcase_add_test(tests, a_second_statement_is_refused);
    rig_add_contract(rig_case(suite, "wal", start_with_wal));
    return suite;
}
