/* What tenon_adapter.h promises of every adapter. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/adapter_rig.h"

START_TEST(commits_and_rolls_back)
{
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 100);

    rig_start_writing();
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);

    ck_assert(rig_work("UPDATE item SET amount = 7"));
    ck_assert_int_eq(rig_amount(), 7);
}
END_TEST

START_TEST(local_work_is_outside_and_unharmed)
{
    ck_assert(rig_work("BEGIN"));
    ck_assert(rig_work("UPDATE item SET amount = 7"));
    assert_code(rig_start(), XAER_OUTSIDE);
    ck_assert_int_eq(rig_amount(), 100);
    ck_assert(rig_work("COMMIT"));
    ck_assert_int_eq(rig_amount(), 7);
    rig_start_writing();
    rig_finish();
}
END_TEST

START_TEST(savepoints_undo_a_failed_child)
{
    tenon_session *session = rig_session();
    rig_start_writing();
    assert_code(rig_adapter->savepoint(session, TENON_SAVEPOINT_SET, 1), XA_OK);
    ck_assert(rig_work("UPDATE item SET amount = 1"));
    ck_assert(!rig_work("INSERT INTO item VALUES (1, 1)"));
    assert_code(rig_adapter->savepoint(session, TENON_SAVEPOINT_ROLLBACK, 1), XA_OK);
    assert_code(rig_adapter->savepoint(session, TENON_SAVEPOINT_SET, UINT64_MAX), XA_OK);
    ck_assert(rig_work("UPDATE item SET amount = amount + 1"));
    assert_code(rig_adapter->savepoint(session, TENON_SAVEPOINT_RELEASE, 1), XA_OK);
    rig_finish();
    ck_assert_int_eq(rig_amount(), 51);
}
END_TEST

static void compare_row(void *context, size_t count, const char *const *names,
                        const tenon_value *values)
{
    const tenon_value *expected = context;
    ck_assert_uint_eq(count, 6);
    ck_assert_str_eq(names[0], "words");
    for (size_t i = 0; i < count; i++) {
        if (expected[i].data == NULL) {
            ck_assert_ptr_null(values[i].data);
            continue;
        }
        ck_assert_msg(values[i].data != NULL && values[i].length == expected[i].length &&
                          memcmp(values[i].data, expected[i].data, values[i].length + 1) == 0,
                      "%s is \"%.60s\"", names[i], values[i].data);
        ck_assert_int_eq(values[i].binary, expected[i].binary);
    }
}

START_TEST(values_come_back_exactly)
{
    enum {
        SIZE = 50000
    };
    static char bytes[SIZE + 1];
    for (int i = 0; i < SIZE; i++) {
        bytes[i] = (char)i;
    }
    static const char words[] = "'); DROP TABLE item; -- \\ ? $1 {fn x} \xc3\xa9\xf0\x9f\x98\x80 ";
    bool sqlite = rig_server->kind == SERVER_SQLITE;
    const char *number = sqlite ? "0.30000000000000004" : "12345678901234567890.0123456789";
    tenon_value values[] = {{words, sizeof words - 1, 0},
                            {bytes, SIZE, 1},
                            {number, strlen(number), 0},
                            {"", 0, 0},
                            {"", 0, 1},
                            {NULL, 0, 0}};
    const char *blob = rig_server->kind == SERVER_POSTGRESQL ? "BYTEA" : "BLOB";
    server_sql(rig_server,
               "DROP TABLE IF EXISTS sample; CREATE TABLE sample (words TEXT, bytes %s, "
               "number DECIMAL(30, 10), no_words TEXT, no_bytes %s, absent INT) %s",
               blob, blob, rig_server->kind == SERVER_MARIADB ? "CHARSET utf8mb4" : "");

    const char *insert[] = {"INSERT INTO sample VALUES (", ",", ",", ",", ",", ",", ")"};
    tenon_statement statement = {.text = insert, .parameters = values, .parameter_count = 6};
    uint64_t rows = 0;
    assert_code(rig_adapter->execute(rig_session(), &statement, &rows), TENON_SQL_OK);
    ck_assert_uint_eq(rows, 1);

    const char *select[] = {"SELECT * FROM sample WHERE words = ", ""};
    statement = (tenon_statement){select, values, 1, .on_row = compare_row, .context = values};
    assert_code(rig_adapter->execute(rig_session(), &statement, &rows), TENON_SQL_OK);
    ck_assert_uint_eq(rows, 1);
}
END_TEST

START_TEST(counts_matched_rows)
{
    const char *sql[] = {"UPDATE item SET amount = 100", "UPDATE item SET amount = 1 WHERE id = 9"};
    for (int i = 0; i < 2; i++) {
        uint64_t rows = 9;
        tenon_statement statement = {.text = &sql[i]};
        assert_code(rig_adapter->execute(rig_session(), &statement, &rows), TENON_SQL_OK);
        ck_assert_uint_eq(rows, 1 - i);
    }
}
END_TEST

START_TEST(tells_errors_apart)
{
    assert_code(rig_execute("INSERT INTO item VALUES (1, 1)"), TENON_SQL_DUPLICATE);
    assert_code(rig_execute("INSERT INTO item VALUES (2, NULL)"), TENON_SQL_CONSTRAINT);
    assert_code(rig_execute("SELECT * FROM nowhere"), TENON_SQL_NO_TABLE);
    assert_contains(rig_adapter->last_error(), "nowhere");
    assert_code(rig_execute("SELEKT 1"), TENON_SQL_FAILED);
    assert_code(rig_execute("SELECT amount FROM item"), TENON_SQL_OK);
    ck_assert_str_eq(rig_value, "100");
}
END_TEST

static tenon_sql_status update_within(long lock_wait_ms)
{
    const char *sql = "UPDATE item SET amount = 1";
    tenon_statement statement = {.text = &sql, .lock_wait_ms = lock_wait_ms};
    return rig_adapter->execute(rig_session(), &statement, NULL);
}

START_TEST(bounds_a_lock_wait_and_keeps_the_setting)
{
    const char *show = rig_server->kind == SERVER_POSTGRESQL ? "SHOW lock_timeout"
                       : rig_server->kind == SERVER_MARIADB  ? "SELECT @@innodb_lock_wait_timeout"
                                                             : "SELECT 1";
    char usual[RIG_TEXT_SIZE];
    assert_code(rig_execute(show), TENON_SQL_OK);
    memcpy(usual, rig_value, sizeof usual);

    struct observer *holder = observer_open(rig_server);
    observer_sql(holder, "BEGIN; UPDATE item SET amount = 2");
    assert_code(update_within(50), TENON_SQL_BUSY);
    observer_close(holder);

    assert_code(rig_start(), XA_OK);
    assert_code(update_within(30000), TENON_SQL_OK);
    assert_code(rig_execute(show), TENON_SQL_OK);
    ck_assert_str_eq(rig_value, usual);
    rig_finish();
    ck_assert_int_eq(rig_amount(), 1);
}
END_TEST

/* Waits for the lock, so the test runs out of time unless the branch has let go of it. */
static void write_from_outside(void)
{
    server_sql(rig_server, "UPDATE item SET amount = amount + 1");
}

START_TEST(a_statement_out_of_time_loses_the_branch)
{
    rig_start_writing();
    const char *sql = rig_slow_query();
    tenon_statement statement = {.text = &sql, .timeout_ms = 200};
    assert_code(rig_adapter->execute(rig_session(), &statement, NULL), TENON_SQL_DISCONNECTED);
    write_from_outside();
    assert_code(rig_end(), XA_RBCOMMFAIL);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 101);
    rig_start_writing();
    rig_finish();
}
END_TEST

static void *interrupt_soon(void *session)
{
    sleep_ms(200);
    rig_adapter->interrupt(session);
    return NULL;
}

START_TEST(interrupt_frees_the_locks)
{
    bool in_a_query = _i == 1;
    const void *handle = rig_handle();
    rig_start_writing();
    pthread_t timer;
    ck_assert_int_eq(pthread_create(&timer, NULL, interrupt_soon, rig_session()), 0);
    ck_assert(!in_a_query || !rig_work(rig_slow_query()));
    ck_assert_int_eq(pthread_join(timer, NULL), 0);

    write_from_outside();
    for (int attempt = 0; attempt < 3; attempt++) {
        ck_assert(!rig_work("UPDATE item SET amount = 0"));
    }
    assert_code(rig_end(), XA_RBTIMEOUT);
    assert_code(rig_rollback(), XA_OK);
    ck_assert_int_eq(rig_amount(), 101);

    ck_assert_ptr_eq(rig_handle(), handle);
    rig_start_writing();
    rig_finish();
    ck_assert_int_eq(rig_amount(), 50);
}
END_TEST

START_TEST(a_forked_child_works_beside_its_parent)
{
    rig_start_writing();
    pid_t child = fork();
    if (child == 0) {
        /* It queues behind the parent's lock. */
        bool worked = rig_session() == NULL && rig_open("%s", rig_open_string(0)) == XA_OK &&
                      rig_start() == XA_OK && rig_work("UPDATE item SET amount = amount + 1") &&
                      rig_end() == XA_OK && rig_commit(TMONEPHASE) == XA_OK;
        _exit(worked ? 0 : 1);
    }
    sleep_ms(200);
    rig_finish();
    int status = -1;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
    ck_assert_int_eq(rig_amount(), 51);
}
END_TEST

void rig_add_contract(TCase *tests)
{
    tcase_add_test(tests, commits_and_rolls_back);
    tcase_add_test(tests, local_work_is_outside_and_unharmed);
    tcase_add_test(tests, savepoints_undo_a_failed_child);
    tcase_add_test(tests, values_come_back_exactly);
    tcase_add_test(tests, counts_matched_rows);
    tcase_add_test(tests, tells_errors_apart);
    tcase_add_test(tests, bounds_a_lock_wait_and_keeps_the_setting);
    tcase_add_test(tests, a_statement_out_of_time_loses_the_branch);
    tcase_add_loop_test(tests, interrupt_frees_the_locks, 0, 2);
    tcase_add_test(tests, a_forked_child_works_beside_its_parent);
}
