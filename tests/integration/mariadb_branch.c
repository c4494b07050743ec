/* A branch on its own session: both ways to commit, and everything that must prevent a commit. */
#include "tests/integration/mariadb_fixture.h"
#include "tests/support/proxy.h"

static const char update[] = "UPDATE item SET amount = 5 WHERE id = 1";

static void assert_rolled_back(int code)
{
    ck_assert_msg(code >= XA_RBBASE && code <= XA_RBEND, "%d: %s", code, adapter->last_error());
    ck_assert_int_eq(amount_of(1), 0);
}

START_TEST(commits_in_two_phases)
{
    open_as_app(FIRST, server->port);
    XID xid = prepare_with(FIRST, "two", update);
    ck_assert_int_eq(server_prepared(server), 1);
    ck_assert_int_eq(amount_of(1), 0);
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

START_TEST(commits_in_one_phase_after_suspend_and_join)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "one", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUSPEND), XA_OK);
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMRESUME), XA_OK);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMJOIN), XA_OK);
    run_sql(handle, "UPDATE item SET amount = amount + 1 WHERE id = 1");
    ck_assert_int_eq(amount_of(1), 0);
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    ck_assert_int_eq(amount_of(1), 6);
}
END_TEST

START_TEST(rolls_back_before_and_after_prepare)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "early", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    xid = prepare_with(FIRST, "late", update);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 0);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(preparing_leaves_the_applications_session_as_it_was)
{
    MYSQL *handle = open_as_app(FIRST, server->port);
    run_sql(handle, "CREATE TEMPORARY TABLE mine SELECT 42 AS answer");
    run_sql(handle, "SET autocommit = 0");
    assert_session_works(FIRST);
    assert_session_works(FIRST);
    ck_assert_int_eq(select_number(handle, "SELECT answer FROM mine"), 42);
    ck_assert_int_eq(select_number(handle, "SELECT CONNECTION_ID()"),
                     (long)mysql_thread_id(handle));
    ck_assert_int_eq(select_number(handle, "SELECT @@pseudo_slave_mode + @@autocommit"), 0);
}
END_TEST

START_TEST(a_local_transaction_keeps_a_branch_from_starting)
{
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, "BEGIN");
    run_sql(handle, update);
    XID xid = make_xid("outside");
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMNOFLAGS), XAER_OUTSIDE);
    assert_contains(adapter->last_error(), "transaction of its own");
    run_sql(handle, "COMMIT");
    ck_assert_int_eq(amount_of(1), 5);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(refuses_a_duplicate_xid_and_one_the_server_cannot_hold)
{
    open_session(FIRST);
    open_session(SECOND);
    XID xid = start_with(FIRST, "twin", update);
    assert_xa(xa->xa_start_entry(&xid, SECOND, TMNOFLAGS), XAER_DUPID);
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    xid.formatID = -2;
    assert_xa(xa->xa_start_entry(&xid, SECOND, TMNOFLAGS), XAER_INVAL);
    assert_contains(adapter->last_error(), "formatID");
    assert_session_works(SECOND);
}
END_TEST

START_TEST(a_deadlock_loses_the_branch)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "victim", NULL);
    lose_deadlock(FIRST, IN_QUERY);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_RBDEADLOCK);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(work_after_an_ignored_deadlock_is_never_committed)
{
    MYSQL *handle = open_session(FIRST);
    unsigned long id = mysql_thread_id(handle);
    XID xid = start_with(FIRST, "victim", NULL);
    lose_deadlock(FIRST, IN_QUERY);
    (void)mysql_query(handle, update);
    (void)mysql_query(handle, "DO 0");
    (void)xa->xa_end_entry(&xid, FIRST, TMSUCCESS);
    if (_i == 0) {
        assert_rolled_back(xa->xa_prepare_entry(&xid, FIRST, TMNOFLAGS));
    } else if (_i == 1) {
        assert_rolled_back(xa->xa_commit_entry(&xid, FIRST, TMONEPHASE));
    } else {
        assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
        ck_assert_int_eq(amount_of(1), 0);
    }
    ck_assert_int_eq(select_number(handle, "SELECT @@autocommit"), 1);
    assert_session_works(FIRST);
    ck_assert_uint_eq(mysql_thread_id(handle), id);
}
END_TEST

START_TEST(unread_results_are_drained)
{
    static const char *const queries[] = {"SELECT * FROM item", "CALL two_results()"};
    server_sql(server, "DROP PROCEDURE IF EXISTS two_results;"
                       "CREATE PROCEDURE two_results() BEGIN SELECT 1; SELECT * FROM item; END");
    MYSQL *handle = open_session(FIRST);
    unsigned long id = mysql_thread_id(handle);
    const char *query = queries[_i % 2];
    run_sql(handle, query);
    XID xid = start_with(FIRST, "unread", update);
    MYSQL_STMT *statement = mysql_stmt_init(handle);
    if (_i < 2) {
        run_sql(handle, query);
    } else {
        ck_assert_int_eq(mysql_stmt_prepare(statement, query, strlen(query)), 0);
        ck_assert_int_eq(mysql_stmt_execute(statement), 0);
    }
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    mysql_stmt_close(statement);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_uint_eq(mysql_thread_id(handle), id);
}
END_TEST

START_TEST(an_unread_error_prevents_the_commit)
{
    server_sql(server, "CREATE PROCEDURE fails_late() BEGIN SELECT 1; "
                       "INSERT INTO item VALUES (2, 0); END");
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "unread", update);
    run_sql(handle, "CALL fails_late()");
    assert_rolled_back(end_and_commit(FIRST, &xid));
    assert_contains(adapter->last_error(), "Duplicate entry");
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_result_beyond_reach_rolls_the_branch_back)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "stuck", update);
    run_sql(handle, "SELECT * FROM item");
    MYSQL_RES *stream = NULL;
    if (_i == 0) {
        stream = mysql_use_result(handle);
        ck_assert_ptr_nonnull(mysql_fetch_row(stream));
    } else {
        ck_assert_int_ne(mysql_query(handle, "SELECT 'out of step'"), 0);
    }
    assert_rolled_back(end_and_commit(FIRST, &xid));
    assert_contains(adapter->last_error(), "read or free every result");
    assert_session_works(FIRST);
    mysql_free_result(stream);
    ck_assert_int_eq(select_number(handle, "SELECT 3"), 3);
}
END_TEST

START_TEST(a_connection_lost_before_the_commit_is_a_certain_rollback)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "lost", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    kill_session(FIRST);
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMONEPHASE), XA_RBCOMMFAIL);
    ck_assert_int_eq(amount_of(1), 0);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_lost_reply_to_the_commit_claims_nothing)
{
    struct proxy *proxy = proxy_start(server);
    open_as_app(FIRST, proxy_port(proxy));
    XID xid = start_with(FIRST, "doubt", update);
    proxy_set_trap(proxy, PROXY_LOSE_REPLY, "ONE PHASE");
    assert_xa(end_and_commit(FIRST, &xid), XAER_RMFAIL);
    assert_session_works(FIRST);
    proxy_stop(proxy);
}
END_TEST

START_TEST(send_does_not_wait_and_collect_times_out)
{
    open_session(FIRST);
    tenon_session *session = adapter->session(FIRST);
    XID xid = start_with(FIRST, "frozen", update);
    server_freeze(server);
    adapter->send(session, TENON_XA_END, &xid, TMSUCCESS);
    assert_xa(adapter->collect(session, 100), XA_OK);
    adapter->send(session, TENON_XA_COMMIT, &xid, TMONEPHASE);
    assert_xa(adapter->collect(session, 100), XAER_RMFAIL);
    assert_contains(adapter->last_error(), "did not reply in time");
    server_thaw(server);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_reconnect_by_the_client_library_is_reported)
{
    const my_bool on = 1;
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "escaped", update);
    mysql_options(handle, MYSQL_OPT_RECONNECT, &on);
    kill_session(FIRST);
    ck_assert_int_ne(mysql_query(handle, "DO 0"), 0);
    run_sql(handle, "DO 0");
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_RBCOMMFAIL);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_HEURHAZ);
    assert_contains(adapter->last_error(), "MYSQL_OPT_RECONNECT");
    assert_session_works(FIRST);
}
END_TEST

START_TEST(reconnection_turned_on_earlier_is_off_in_a_branch)
{
    const my_bool on = 1;
    MYSQL *handle = open_session(FIRST);
    mysql_options(handle, MYSQL_OPT_RECONNECT, &on);
    XID xid = start_with(FIRST, "contained", NULL);
    kill_session(FIRST);
    open_session(FIRST);
    for (int i = 0; i < 3; i++) {
        ck_assert_int_ne(mysql_query(handle, update), 0);
    }
    assert_rolled_back(end_and_commit(FIRST, &xid));
}
END_TEST

START_TEST(a_write_that_cannot_be_undone_is_reported)
{
    open_session(FIRST);
    XID xid = start_with(FIRST, "myisam", "INSERT INTO untransacted VALUES (1)");
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMFAIL), XA_OK);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_HEURMIX);
    assert_contains(adapter->last_error(), "MyISAM");
    assert_xa(xa->xa_forget_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_server_turned_read_only_refuses_the_commit)
{
    open_as_app(FIRST, server->port);
    XID xid = start_with(FIRST, "late", update);
    server_sql(server, "SET GLOBAL read_only = ON");
    assert_rolled_back(end_and_commit(FIRST, &xid));
    server_sql(server, "SET GLOBAL read_only = OFF");
    assert_session_works(FIRST);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_branch");
    TCase *tests = fixture_case(suite, "branch", fixture_start_default);
    tcase_add_test(tests, commits_in_two_phases);
    tcase_add_test(tests, commits_in_one_phase_after_suspend_and_join);
    tcase_add_test(tests, rolls_back_before_and_after_prepare);
    tcase_add_test(tests, preparing_leaves_the_applications_session_as_it_was);
    tcase_add_test(tests, a_local_transaction_keeps_a_branch_from_starting);
    tcase_add_test(tests, refuses_a_duplicate_xid_and_one_the_server_cannot_hold);
    tcase_add_test(tests, a_deadlock_loses_the_branch);
    tcase_add_loop_test(tests, work_after_an_ignored_deadlock_is_never_committed, 0, 3);
    tcase_add_loop_test(tests, unread_results_are_drained, 0, 4);
    tcase_add_test(tests, an_unread_error_prevents_the_commit);
    tcase_add_loop_test(tests, a_result_beyond_reach_rolls_the_branch_back, 0, 2);
    tcase_add_test(tests, a_connection_lost_before_the_commit_is_a_certain_rollback);
    tcase_add_test(tests, a_lost_reply_to_the_commit_claims_nothing);
    tcase_add_test(tests, send_does_not_wait_and_collect_times_out);
    tcase_add_test(tests, a_reconnect_by_the_client_library_is_reported);
    tcase_add_test(tests, reconnection_turned_on_earlier_is_off_in_a_branch);
    tcase_add_test(tests, a_write_that_cannot_be_undone_is_reported);
    tcase_add_test(tests, a_server_turned_read_only_refuses_the_commit);
    return suite;
}
