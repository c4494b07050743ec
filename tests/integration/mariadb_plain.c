/* A server that cannot keep a prepared branch: its branches are local transactions. */
#include "tests/integration/mariadb_fixture.h"
#include "tests/support/proxy.h"

static const char update[] = "UPDATE item SET amount = 5 WHERE id = 1";

static void start_old(void)
{
    fixture_start((const char *[]){"--version=10.4.34-MariaDB", "--completion-type=CHAIN", NULL});
}

START_TEST(refuses_to_prepare_and_says_why)
{
    open_session(FIRST);
    ck_assert_int_eq(info_of(FIRST)->prepare, TENON_PREPARE_DISABLED);
    assert_contains(info_of(FIRST)->prepare_hint, "10.5.2");
    XID xid = start_with(FIRST, "old", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    assert_xa(xa->xa_prepare_entry(&xid, FIRST, TMNOFLAGS), XA_RBPROTO);
    assert_contains(adapter->last_error(), "10.5.2");
    assert_session_works(FIRST);
    ck_assert_int_eq(amount_of(1), 0);
}
END_TEST

START_TEST(commits_or_rolls_back_and_restores_autocommit)
{
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, _i == 0 ? "SET autocommit = 0" : "SET autocommit = 1");
    XID xid = start_with(FIRST, "undone", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMFAIL), XA_OK);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 0);

    xid = start_with(FIRST, "done", NULL);
    assert_xa(adapter->savepoint(adapter->session(FIRST), TENON_SAVEPOINT_SET, 1), XA_OK);
    assert_xa(execute_sql(FIRST, update, NULL), TENON_SQL_OK);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMJOIN), XA_OK);
    ck_assert_int_eq(amount_of(1), 0);
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_int_eq(select_number(handle, "SELECT @@autocommit"), _i);
    ck_assert_int_eq(select_number(handle, "SELECT @@in_transaction"), 0);
}
END_TEST

START_TEST(a_transaction_restarted_by_a_deadlock_never_commits)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "victim", NULL);
    lose_deadlock(FIRST, IN_QUERY);
    run_sql(handle, update);
    assert_xa(end_and_commit(FIRST, &xid), XA_RBROLLBACK);
    assert_contains(adapter->last_error(), "ended early");
    ck_assert_int_eq(amount_of(1), 0);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_savepoint_notices_an_ignored_deadlock)
{
    MYSQL *handle = open_session(FIRST);
    tenon_session *session = adapter->session(FIRST);
    XID xid = start_with(FIRST, "victim", "SAVEPOINT own");
    ck_assert_int_ne(mysql_query(handle, "INSERT INTO item VALUES (1, 1)"), 0);
    assert_xa(adapter->savepoint(session, TENON_SAVEPOINT_SET, 1), XA_OK);
    run_sql(handle, "ROLLBACK TO own");
    lose_deadlock(FIRST, IN_QUERY);
    run_sql(handle, update);
    assert_xa(adapter->savepoint(session, TENON_SAVEPOINT_SET, 2), XA_RBROLLBACK);
    assert_xa(end_and_commit(FIRST, &xid), XA_RBROLLBACK);
    ck_assert_int_eq(amount_of(1), 0);
}
END_TEST

START_TEST(our_statement_is_never_autocommitted)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "escaped", update);
    run_sql(handle, "SET autocommit = 1");
    (void)execute_sql(FIRST, "UPDATE item SET amount = 9 WHERE id = 2", NULL);
    ck_assert_int_eq(amount_of(2), 0);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMFAIL), XA_RBCOMMFAIL);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_HEURHAZ);
    assert_contains(adapter->last_error(), "turned autocommit on");
    assert_session_works(FIRST);
}
END_TEST

START_TEST(the_applications_own_commit_is_a_hazard)
{
    MYSQL *handle = open_session(FIRST);
    XID xid = start_with(FIRST, "undone", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMFAIL), XA_OK);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_OK);

    xid = start_with(FIRST, "escaped", update);
    run_sql(handle, _i == 0 ? "COMMIT" : "CREATE TABLE other (id INT)");
    (void)execute_sql(FIRST, "UPDATE item SET amount = 9 WHERE id = 2", NULL);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_RBPROTO);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XA_HEURHAZ);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_int_eq(amount_of(2), 0);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_local_transaction_is_outside_until_the_server_ends_it)
{
    MYSQL *handle = open_session(FIRST);
    run_sql(handle, "BEGIN");
    XID xid = make_xid("outside");
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMNOFLAGS), XAER_OUTSIDE);
    lose_deadlock(FIRST, IN_QUERY);
    assert_session_works(FIRST);
}
END_TEST

START_TEST(a_lost_reply_to_the_commit_claims_nothing)
{
    struct proxy *proxy = proxy_start(server);
    open_as_app(FIRST, proxy_port(proxy));
    XID xid = start_with(FIRST, "doubt", update);
    proxy_set_trap(proxy, PROXY_LOSE_REPLY, "COMMIT AND");
    assert_xa(end_and_commit(FIRST, &xid), XAER_RMFAIL);
    ck_assert_int_eq(amount_of(1), 5);
    assert_session_works(FIRST);
    proxy_stop(proxy);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_plain");
    TCase *tests = fixture_case(suite, "plain", start_old);
    tcase_add_test(tests, refuses_to_prepare_and_says_why);
    tcase_add_loop_test(tests, commits_or_rolls_back_and_restores_autocommit, 0, 2);
    tcase_add_test(tests, a_transaction_restarted_by_a_deadlock_never_commits);
    tcase_add_test(tests, a_savepoint_notices_an_ignored_deadlock);
    tcase_add_test(tests, our_statement_is_never_autocommitted);
    tcase_add_loop_test(tests, the_applications_own_commit_is_a_hazard, 0, 2);
    tcase_add_test(tests, a_local_transaction_is_outside_until_the_server_ends_it);
    tcase_add_test(tests, a_lost_reply_to_the_commit_claims_nothing);
    return suite;
}
