#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "tests/integration/closing_session.h"
#include "tests/integration/odbc.h"

#define CREATE_SCAN "CREATE PROCEDURE tenon_xa_recover() XA RECOVER"

START_TEST(another_session_commits_only_once_the_owner_has_let_go)
{
    bool mysql = server_is_mysql();
    bool pinned = server_is_pinning_mysql() || _i == 1;
    ck_assert_int_eq(rig_info()->dialect, mysql ? TENON_DIALECT_MYSQL : TENON_DIALECT_MARIADB);
    ck_assert_int_eq(rig_info()->pinned_by_prepare, pinned);
    assert_code(rig_switch->xa_open_entry((char *)rig_open_string(0), 0, TMNOFLAGS), XA_OK);
    rig_start_writing();
    assert_code(rig_end(), XA_OK);
    assert_code(rig_prepare(), XA_OK);
    if (pinned) {
        assert_code(rig_switch->xa_commit_entry(&rig_xid, 0, TMNOFLAGS), XA_RETRY);
        assert_code(rig_switch->xa_close_entry("", RIG_RMID, TMNOFLAGS), XA_OK);
    }
    int code = XA_OK;
    for (long started = now_ms();
         (code = rig_switch->xa_commit_entry(&rig_xid, 0, TMNOFLAGS)) == XA_RETRY && pinned;) {
        keep_waiting(started, "the owner to go");
    }
    assert_code(code, XA_OK);
    ck_assert_int_eq(rig_amount(), 50);
    assert_code(rig_switch->xa_close_entry("", 0, TMNOFLAGS), XA_OK);
}
END_TEST

static void commit_past_a_closing_session(void)
{
    struct closing_session *owner =
        closing_session_start(rig_server, "UPDATE item SET amount = 50");
    XID xid = closing_session_xid;
    assert_code(rig_switch->xa_commit_entry(&xid, RIG_RMID, TMNOFLAGS), XA_RETRY);
    closing_session_finish(owner);
    int code = XA_OK;
    for (long started = now_ms();
         (code = rig_switch->xa_commit_entry(&xid, RIG_RMID, TMNOFLAGS)) == XA_RETRY;) {
        keep_waiting(started, "the owner to go");
    }
    assert_code(code, XA_OK);
    ck_assert_int_eq(rig_amount(), 50);
    closing_session_sweep(rig_server);
}

START_TEST(the_guard_returns_when_detaching_is_turned_off)
{
    server_sql(rig_server, "SET GLOBAL xa_detach_on_prepare = OFF");
    commit_past_a_closing_session();
    server_sql(rig_server, "SET GLOBAL xa_detach_on_prepare = ON");
}
END_TEST

/* The second round has to do without InnoDB's monitor. */
START_TEST(a_closing_session_holds_up_the_commit)
{
    server_sql(rig_server, "SET GLOBAL innodb_status_output_locks = %d", _i);
    commit_past_a_closing_session();
    server_sql(rig_server, "SET GLOBAL innodb_status_output_locks = OFF");
}
END_TEST

static void open_as_plain_user(void)
{
    server_sql(rig_server, "CREATE USER plain@localhost; GRANT ALL ON test.* TO plain@localhost");
    server_allow_scan(rig_server, "plain@localhost");
    assert_code(odbc_open("Uid=plain;", ""), XA_OK);
}

START_TEST(a_plain_user_has_detached_branches_too)
{
    open_as_plain_user();
    ck_assert_int_eq(rig_info()->pinned_by_prepare, 0);
    ck_assert_ptr_null(rig_info()->warnings[0]);
}
END_TEST

START_TEST(a_user_without_process_is_warned)
{
    ck_assert_ptr_null(rig_info()->warnings[0]);
    open_as_plain_user();
    assert_contains(rig_info()->warnings[0], "PROCESS");
}
END_TEST

START_TEST(readers_and_writers_commit_in_two_phases)
{
    const char *work[] = {"SELECT * FROM item", "UPDATE item SET amount = 50"};
    for (int i = 0; i < 2; i++) {
        assert_code(rig_start(), XA_OK);
        ck_assert(rig_work(work[i]));
        ck_assert(!rig_work("COMMIT"));
        assert_code(rig_end(), XA_OK);
        assert_code(rig_prepare(), XA_OK);
        assert_code(rig_commit(TMNOFLAGS), XA_OK);
    }
    ck_assert(rig_work("UPDATE item SET amount = amount + 1"));
    ck_assert_int_eq(rig_amount(), 51);
}
END_TEST

START_TEST(the_driver_may_not_reconnect_by_itself)
{
    assert_code(odbc_open("AUTO_RECONNECT=1;OPTION=4194304;", ""), XA_OK);
    rig_start_writing();
    rig_kill_sessions();
    for (int attempt = 0; attempt < 3; attempt++) {
        ck_assert(!rig_work("UPDATE item SET amount = 0"));
    }
    assert_code(rig_end(), XA_RBCOMMFAIL);
    assert_code(rig_rollback(), XA_OK);
}
END_TEST

static void *wait_for_the_first_row(void *rival)
{
    observer_sql(rival, "UPDATE item SET amount = amount + 1 WHERE id = 1; COMMIT");
    return NULL;
}

START_TEST(a_deadlock_loses_the_whole_branch)
{
    /* The server picks the smaller transaction as its victim. */
    struct observer *rival = observer_open(rig_server);
    observer_sql(rival, "BEGIN; INSERT INTO item VALUES (2, 0), (3, 0), (4, 0), (5, 0), (6, 0)");
    rig_start_writing();
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, wait_for_the_first_row, rival), 0);
    assert_code(rig_execute("UPDATE item SET amount = 9 WHERE id = 2"), TENON_SQL_CONFLICT);
    ck_assert_int_eq(pthread_join(thread, NULL), 0);
    observer_close(rival);

    (void)rig_work("UPDATE item SET amount = 0 WHERE id = 1");
    bool can_tell = _i == 2 && !server_is_mysql();
    if (can_tell) {
        assert_code(rig_adapter->savepoint(rig_session(), TENON_SAVEPOINT_SET, 1), XA_RBROLLBACK);
    }
    assert_code(rig_end(), can_tell ? XA_RBROLLBACK : XA_OK);
    int code = _i == 0 ? rig_prepare() : rig_commit(TMONEPHASE);
    ck_assert_msg(code >= XA_RBBASE && code <= XA_RBEND, "it gave %d", code);
    ck_assert_int_eq(rig_amount(), 101);
    rig_start_writing();
    rig_finish();
}
END_TEST

/* The client library has started already, as it has when the native adapter is in use too. */
START_TEST(sigpipe_cannot_end_the_process)
{
    (void)signal(SIGPIPE, SIG_DFL);
    assert_code(odbc_open("", ""), XA_OK);
    ck_assert(signal(SIGPIPE, SIG_IGN) == SIG_IGN);
}
END_TEST

START_TEST(a_table_that_cannot_roll_back_is_reported_once)
{
    server_sql(rig_server, "CREATE TABLE IF NOT EXISTS plain (id INT) ENGINE = MyISAM");
    /* With GTIDs, MySQL refuses such a write after one to InnoDB. */
    assert_code(rig_start(), XA_OK);
    ck_assert(rig_work("INSERT INTO plain VALUES (1)"));
    ck_assert(rig_work("UPDATE item SET amount = 50"));
    assert_code(rig_end(), XA_OK);
    assert_code(rig_rollback(), XA_HEURMIX);
    assert_code(rig_start(), XA_OK);
    assert_code(rig_end(), XA_OK);
    assert_code(rig_rollback(), XA_OK);
}
END_TEST

START_TEST(unsafe_settings_and_wrong_passwords_are_named)
{
    server_sql(rig_server, "CREATE USER clerk@localhost IDENTIFIED BY 'open sesame;}';"
                           "GRANT ALL ON test.* TO clerk@localhost;"
                           "SET GLOBAL innodb_flush_log_at_trx_commit = 0");
    server_allow_scan(rig_server, "clerk@localhost");
    assert_code(odbc_open("Uid=clerk;Pwd=hunter2;", ""), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), "Access denied");
    ck_assert_int_eq(setenv("CLERK_PASSWORD", "open sesame;}", 1), 0);
    assert_code(odbc_open("Uid=clerk;", "password-env=CLERK_PASSWORD"), XA_OK);
    assert_contains(rig_info()->warnings[0], "innodb_flush_log_at_trx_commit");
    server_sql(rig_server, "SET GLOBAL innodb_flush_log_at_trx_commit = 1");
}
END_TEST

START_TEST(mysql_is_refused_unless_it_can_be_scanned)
{
    server_sql(rig_server, "DROP PROCEDURE tenon_xa_recover");
    XID listed;
    assert_code(rig_recover(&listed, 1), XAER_RMERR);
    assert_code(odbc_open("", ""), XAER_INVAL);
    assert_contains(rig_adapter->last_error(), CREATE_SCAN);
    server_sql(rig_server, CREATE_SCAN);
}
END_TEST

static void start_with(const char *flag)
{
    rig_server = server_start(SERVER_MARIADB, (const char *[]){CLOSING_SESSION_FLAG, flag, NULL});
    if (server_is_mysql()) {
        server_sql(rig_server, CREATE_SCAN);
    }
}

static void start_server(void)
{
    start_with(NULL);
}

static void start_pinning(void)
{
    start_with(server_pinning_flag());
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("odbc_mariadb");
    TCase *tests = rig_case(suite, "usual", start_server);
    rig_add_contract(tests);
    odbc_add_server_tests(tests);
    odbc_add_other_tests(tests);
    tcase_add_test(tests, another_session_commits_only_once_the_owner_has_let_go);
    tcase_add_test(tests, readers_and_writers_commit_in_two_phases);
    tcase_add_test(tests, the_driver_may_not_reconnect_by_itself);
    tcase_add_loop_test(tests, a_deadlock_loses_the_whole_branch, 0, 3);
    tcase_add_test(tests, sigpipe_cannot_end_the_process);
    tcase_add_test(tests, a_table_that_cannot_roll_back_is_reported_once);
    tcase_add_test(tests, unsafe_settings_and_wrong_passwords_are_named);
    if (server_is_mysql()) {
        tcase_add_test(tests, mysql_is_refused_unless_it_can_be_scanned);
    }
    if (server_is_mysql() && !server_is_pinning_mysql()) {
        tcase_add_test(tests, the_guard_returns_when_detaching_is_turned_off);
    }
    if (!server_is_pinning_mysql()) {
        tcase_add_test(tests, a_plain_user_has_detached_branches_too);
        tests = rig_case(suite, "pinned", start_pinning);
        tcase_add_loop_test(tests, another_session_commits_only_once_the_owner_has_let_go, 1, 2);
        tcase_add_test(tests, readers_and_writers_commit_in_two_phases);
    }
    tcase_add_loop_test(tests, a_closing_session_holds_up_the_commit, 0, 2);
    tcase_add_test(tests, a_user_without_process_is_warned);
    return suite;
}
