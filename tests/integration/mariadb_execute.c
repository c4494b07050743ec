/* The extension table's bound SQL and savepoints. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/mariadb_fixture.h"

static const char update[] = "UPDATE item SET amount = 5 WHERE id = 1";

static char transcript[1024];

/* Writes "name=text" or "name=0xbytes" for each value, and a semicolon after the row. */
static void transcribe(void *context, size_t count, const char *const *names,
                       const tenon_value *values)
{
    for (size_t i = 0; i < count; i++) {
        const tenon_value *value = &values[i];
        (void)fprintf(context, "%s%s=", i > 0 ? " " : "", names[i]);
        if (value->data == NULL) {
            (void)fputs("NULL", context);
            continue;
        }
        ck_assert_int_eq(value->data[value->length], '\0');
        (void)fputs(value->binary ? "0x" : "", context);
        for (size_t at = 0; at < value->length; at++) {
            (void)fprintf(context, value->binary ? "%02x" : "%c", (unsigned char)value->data[at]);
        }
    }
    (void)fputs(";", context);
}

static tenon_sql_status run(tenon_statement statement, uint64_t *rows)
{
    transcript[0] = '\0';
    statement.context = fmemopen(transcript, sizeof transcript, "w");
    statement.on_row = transcribe;
    tenon_sql_status status = adapter->execute(adapter->session(FIRST), &statement, rows);
    ck_assert_int_eq(fclose(statement.context), 0);
    return status;
}

/* Runs `start` followed by one text value: bound, or else written into the statement. */
static tenon_sql_status run_with(bool bound, const char *start, const char *value, uint64_t *rows)
{
    char whole[256];
    (void)snprintf(whole, sizeof whole, "%s'%s'", start, value);
    const char *text[] = {bound ? start : whole, ""};
    const tenon_value parameter = {value, strlen(value), 0};
    return run((tenon_statement){.text = text, .parameters = &parameter, .parameter_count = bound},
               rows);
}

static long session_status(const char *name)
{
    char sql[128];
    (void)snprintf(sql, sizeof sql, "SHOW SESSION STATUS LIKE '%s'", name);
    ck_assert_int_eq(run((tenon_statement){.text = (const char *[]){sql}}, NULL), TENON_SQL_OK);
    return strtol(strrchr(transcript, '=') + 1, NULL, 10);
}

static int savepoint(tenon_savepoint_call call, uint64_t id)
{
    return adapter->savepoint(adapter->session(FIRST), call, id);
}

START_TEST(values_come_back_exactly)
{
    server_sql(server,
               "DROP TABLE IF EXISTS kinds; CREATE TABLE kinds (t TEXT, b BLOB, "
               "d DECIMAL(30, 10), u BIGINT UNSIGNED, f DOUBLE, w DATETIME(6), n INT, e CHAR(1))");
    const tenon_value values[] = {{"');-- \\?\xf0\x9f\x8e\xab", 12, 0},
                                  {"\0\xff'", 3, 1},
                                  {"12345678901234567890.0123456789", 31, 0},
                                  {"18446744073709551615", 20, 0},
                                  {"0.30000000000000004", 19, 0},
                                  {"2024-02-29 23:59:59.000100", 26, 0},
                                  {NULL, 0, 0},
                                  {"", 0, 0}};
    const char *text[] = {"INSERT INTO kinds VALUES (", ",", ",", ",", ",", ",", ",", ",", ")"};
    open_session(FIRST);
    uint64_t rows = 0;
    assert_xa(
        run((tenon_statement){.text = text, .parameters = values, .parameter_count = 8}, &rows),
        TENON_SQL_OK);
    ck_assert_uint_eq(rows, 1);
    assert_xa(run_with(_i, "SELECT * FROM kinds WHERE e = ", "", &rows), TENON_SQL_OK);
    ck_assert_uint_eq(rows, 1);
    ck_assert_str_eq(
        transcript,
        "t=');-- \\?\xf0\x9f\x8e\xab b=0x00ff27 d=12345678901234567890.0123456789 "
        "u=18446744073709551615 f=0.30000000000000004 w=2024-02-29 23:59:59.000100 n=NULL e=;");
}
END_TEST

static void measure(void *length, size_t count, const char *const *names, const tenon_value *values)
{
    (void)names;
    ck_assert_uint_eq(count, 1);
    *(size_t *)length = strspn(values[0].data, "x");
}

START_TEST(a_repeated_statement_is_prepared_once_and_its_values_may_grow)
{
    open_session(FIRST);
    const char *sizes[] = {"1", "500000", "7"};
    for (size_t i = 0; i < 3; i++) {
        size_t length = 0;
        const tenon_statement statement = {.text = (const char *[]){"SELECT REPEAT('x', ", ")"},
                                           .parameters =
                                               &(tenon_value){sizes[i], strlen(sizes[i]), 0},
                                           .parameter_count = 1,
                                           .on_row = measure,
                                           .context = &length};
        assert_xa(adapter->execute(adapter->session(FIRST), &statement, NULL), TENON_SQL_OK);
        ck_assert_uint_eq(length, strtoul(sizes[i], NULL, 10));
    }
    ck_assert_int_eq(session_status("Com_stmt_prepare"), 1);
}
END_TEST

START_TEST(the_cache_is_bounded_and_outlives_a_reconnect)
{
    open_session(FIRST);
    for (int i = 0; i < 100; i++) {
        char start[64];
        (void)snprintf(start, sizeof start, "SELECT %d AS n FROM item WHERE id = ", i % 50);
        assert_xa(run_with(true, start, "1", NULL), TENON_SQL_OK);
        ck_assert_int_eq(strtol(transcript + 2, NULL, 10), i % 50);
    }
    ck_assert_int_le(session_status("Com_stmt_prepare") - session_status("Com_stmt_close"), 32);
    kill_session(FIRST);
    assert_xa(run_with(true, "SELECT 49 AS n FROM item WHERE id = ", "1", NULL),
              TENON_SQL_DISCONNECTED);
    open_session(FIRST);
    assert_xa(run_with(true, "SELECT 49 AS n FROM item WHERE id = ", "1", NULL), TENON_SQL_OK);
    ck_assert_str_eq(transcript, "n=49;");
}
END_TEST

START_TEST(counts_matched_rows_while_the_application_sees_changed_ones)
{
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, "SET lc_messages = 'de_DE'");
    uint64_t rows = 0;
    assert_xa(run_with(_i, "\n UPDATE item SET amount = ", "0", &rows), TENON_SQL_OK);
    ck_assert_uint_eq(rows, 2);
    assert_xa(run_with(_i, "DELETE FROM item WHERE id = ", "3", &rows), TENON_SQL_OK);
    ck_assert_uint_eq(rows, 0);
    run_sql(handle, "UPDATE item SET amount = 0");
    ck_assert_uint_eq(mysql_affected_rows(handle), 0);
}
END_TEST

START_TEST(a_procedure_gives_all_its_rows)
{
    server_sql(server, "DROP PROCEDURE IF EXISTS both_ids; CREATE PROCEDURE both_ids(x INT) "
                       "BEGIN SELECT x; SELECT id, amount FROM item WHERE id = 2; END");
    open_session(FIRST);
    const char *text[] = {_i == 0 ? "CALL both_ids(1)" : "CALL both_ids(", ")"};
    uint64_t rows = 0;
    assert_xa(run((tenon_statement){.text = text,
                                    .parameters = &(tenon_value){"1", 1, 0},
                                    .parameter_count = (size_t)_i},
                  &rows),
              TENON_SQL_OK);
    ck_assert_str_eq(transcript, "x=1;id=2 amount=0;");
    ck_assert_uint_eq(rows, 2);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(errors_are_told_apart_and_spare_the_branch)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "sturdy", update);
    assert_xa(run_with(_i, "INSERT INTO item SET amount = 0, id = ", "2", NULL),
              TENON_SQL_DUPLICATE);
    assert_contains(adapter->last_error(), "Duplicate entry");
    assert_xa(run_with(_i, "INSERT INTO item SET amount = NULL, id = ", "3", NULL),
              TENON_SQL_CONSTRAINT);
    assert_xa(run_with(_i, "DELETE FROM absent WHERE id = ", "3", NULL), TENON_SQL_NO_TABLE);
    assert_xa(run_with(_i, "SELECT ? + ", "3", NULL), TENON_SQL_FAILED);
    assert_xa(run_with(_i, "INSERT INTO item SET amount = 3, id = ", "3", NULL), TENON_SQL_OK);
    ck_assert_int_eq(amount_of(3), 0);
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    ck_assert_int_eq(amount_of(1) + amount_of(3), 8);
}
END_TEST

START_TEST(a_lock_wait_is_bounded_for_one_statement)
{
    struct observer *holder = observer_open(server);
    observer_sql(holder, "BEGIN; %s", update);
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, "SET innodb_lock_wait_timeout = 777");
    assert_xa(run((tenon_statement){.text = (const char *[]){"DELETE FROM item WHERE id = ", ""},
                                    .parameters = &(tenon_value){"1", 1, 0},
                                    .parameter_count = 1,
                                    .lock_wait_ms = 1},
                  NULL),
              TENON_SQL_BUSY);
    ck_assert_int_eq(select_number(handle, "SELECT @@innodb_lock_wait_timeout"), 777);
    observer_close(holder);
}
END_TEST

START_TEST(an_error_that_destroys_the_branch_prevents_its_commit)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "destroyed", NULL);
    if (_i == 0) {
        lose_deadlock(FIRST, IN_EXTENSION_TABLE);
    } else {
        assert_xa(
            run((tenon_statement){.text = (const char *[]){"DO SLEEP(2)"}, .timeout_ms = 50}, NULL),
            TENON_SQL_DISCONNECTED);
    }
    ck_assert_int_ne(execute_sql(FIRST, update, NULL), TENON_SQL_OK);
    assert_xa(end_and_commit(FIRST, &xid), _i == 0 ? XA_RBDEADLOCK : XA_RBCOMMFAIL);
    ck_assert_int_eq(amount_of(1), 0);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(outside_a_branch_it_commits_whatever_the_application_has_done)
{
    static const char *const habits[][3] = {
        {"SET autocommit = 0", "SELECT 1", "SELECT 1 - @@autocommit"},
        {"BEGIN", "UPDATE item SET amount = 1 WHERE id = 2",
         "SELECT amount FROM item WHERE id = 2"},
        {"USE mysql", "DO 0", "SELECT DATABASE() = 'mysql'"}};
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, habits[_i][0]);
    run_sql(handle, habits[_i][1]);
    assert_xa(run_with(true, "UPDATE item SET amount = 5 WHERE id = ", "1", NULL), TENON_SQL_OK);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_int_eq(amount_of(2), 0);
    ck_assert_int_eq(select_number(handle, habits[_i][2]), 1);
}
END_TEST

START_TEST(savepoints_nest)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "nested", NULL);
    assert_xa(savepoint(TENON_SAVEPOINT_SET, 1), XA_OK);
    run_sql(handle, update);
    assert_xa(savepoint(TENON_SAVEPOINT_SET, UINT64_MAX), XA_OK);
    for (int i = 0; i < 2; i++) {
        run_sql(handle, "UPDATE item SET amount = 9");
        run_sql(handle, "SELECT 'unread'");
        assert_xa(savepoint(TENON_SAVEPOINT_ROLLBACK, UINT64_MAX), XA_OK);
    }
    assert_xa(savepoint(TENON_SAVEPOINT_RELEASE, 1), XA_OK);
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_int_eq(amount_of(2), 0);
}
END_TEST

START_TEST(no_savepoint_call_succeeds_after_a_deadlock)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "victim", NULL);
    assert_xa(savepoint(TENON_SAVEPOINT_SET, 1), XA_OK);
    lose_deadlock(FIRST, IN_QUERY);
    (void)mysql_query(handle, "DO 0");
    int code = savepoint((tenon_savepoint_call)_i, 1);
    ck_assert_msg(code >= XA_RBBASE && code <= XA_RBEND, "%d: %s", code, adapter->last_error());
    assert_xa(end_and_commit(FIRST, &xid), code);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_release_notices_a_deadlock_that_the_handle_no_longer_shows)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "victim", NULL);
    assert_xa(savepoint(TENON_SAVEPOINT_SET, 1), XA_OK);
    lose_deadlock(FIRST, IN_PREPARED_STATEMENT);
    int code = savepoint(TENON_SAVEPOINT_RELEASE, 1);
    ck_assert_msg(code >= XA_RBBASE && code <= XA_RBEND, "%d: %s", code, adapter->last_error());
    assert_xa(end_and_commit(FIRST, &xid), code);
}
END_TEST

/* MariaDB is not told of a release, so it still has the old savepoints of these names. */
START_TEST(a_savepoint_that_is_set_again_forgets_its_earlier_place)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "again", NULL);
    for (int round = 0; round < 3; round++) {
        for (uint64_t id = 1; id <= 2; id++) {
            assert_xa(savepoint(TENON_SAVEPOINT_SET, id), XA_OK);
            run_sql(handle, "UPDATE item SET amount = amount + 1 WHERE id = 1");
        }
        if (round > 0) {
            assert_xa(savepoint(TENON_SAVEPOINT_ROLLBACK, (uint64_t)round), XA_OK);
        }
        run_sql(handle, "DO 0");
        assert_xa(savepoint(TENON_SAVEPOINT_RELEASE, 1), XA_OK);
    }
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    ck_assert_int_eq(amount_of(1), 2 + 0 + 1);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_execute");
    TCase *tests = fixture_case(suite, "execute", fixture_start_default);
    tcase_add_loop_test(tests, values_come_back_exactly, 0, 2);
    tcase_add_test(tests, a_repeated_statement_is_prepared_once_and_its_values_may_grow);
    tcase_add_test(tests, the_cache_is_bounded_and_outlives_a_reconnect);
    tcase_add_loop_test(tests, counts_matched_rows_while_the_application_sees_changed_ones, 0, 2);
    tcase_add_loop_test(tests, a_procedure_gives_all_its_rows, 0, 2);
    tcase_add_loop_test(tests, errors_are_told_apart_and_spare_the_branch, 0, 2);
    tcase_add_test(tests, a_lock_wait_is_bounded_for_one_statement);
    tcase_add_loop_test(tests, an_error_that_destroys_the_branch_prevents_its_commit, 0, 2);
    tcase_add_loop_test(tests, outside_a_branch_it_commits_whatever_the_application_has_done, 0, 3);
    tcase_add_test(tests, savepoints_nest);
    tcase_add_loop_test(tests, no_savepoint_call_succeeds_after_a_deadlock, 0, 3);
    tcase_add_test(tests, a_release_notices_a_deadlock_that_the_handle_no_longer_shows);
    tcase_add_test(tests, a_savepoint_that_is_set_again_forgets_its_earlier_place);
    return suite;
}
