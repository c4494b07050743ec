/* Prepared branches that have left the session which made them. */
#include "tests/integration/mariadb_fixture.h"

static const char update[] = "UPDATE item SET amount = 5 WHERE id = 1";

static XID abandon_prepared(const char *sql)
{
    open_session(FIRST);
    XID xid = prepare_with(FIRST, "orphan", sql);
    assert_xa(xa->xa_close_entry("", FIRST, TMNOFLAGS), XA_OK);
    return xid;
}

static int scan(int rmid, XID *xids, long count)
{
    memset(xids, 0xff, (size_t)count * sizeof *xids);
    return xa->xa_recover_entry(xids, count, rmid, TMSTARTRSCAN | TMENDRSCAN);
}

START_TEST(a_prepared_branch_survives_a_crash)
{
    open_session(FIRST);
    XID xid = prepare_with(FIRST, "survivor", update);
    server_kill(server);
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XAER_RMFAIL);
    XID listed[2];
    assert_xa(scan(FIRST, listed, 2), XAER_RMFAIL);

    server_restart(server);
    open_session(FIRST);
    assert_xa(scan(FIRST, listed, 2), 1);
    ck_assert_mem_eq(&listed[0], &xid, sizeof xid);
    assert_xa(xa->xa_commit_entry(&listed[0], FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XAER_NOTA);
    assert_xa(xa->xa_rollback_entry(&xid, FIRST, TMNOFLAGS), XAER_NOTA);
}
END_TEST

START_TEST(foreign_xids_are_listed_exactly)
{
    static const struct {
        const char *sql;
        XID xid;
    } cases[] = {
        {"0x00,'',0", {0, 1, 0, ""}},
        {"0x27005cff,0x80c322,2147483647", {2147483647, 4, 3, "'\0\\\xff\x80\xc3\""}},
    };
    struct observer *foreigner = observer_open(server);
    if (server_is_mysql() && !server_is_pinning_mysql()) {
        observer_sql(foreigner, "SET xa_detach_on_prepare = OFF");
    }
    observer_sql(foreigner, "XA START %1$s; %2$s; XA END %1$s; XA PREPARE %1$s", cases[_i].sql,
                 update);
    open_session(FIRST);
    XID listed[2];
    assert_xa(scan(FIRST, listed, 2), 1);
    ck_assert_mem_eq(&listed[0], &cases[_i].xid, sizeof(XID));
    assert_xa(xa->xa_rollback_entry(&listed[0], FIRST, TMNOFLAGS), XAER_NOTA);
    observer_sql(foreigner, "XA COMMIT %s", cases[_i].sql);
    observer_close(foreigner);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

START_TEST(the_longest_xid_makes_the_round_trip)
{
    XID xid = {.formatID = 1, .gtrid_length = MAXGTRIDSIZE, .bqual_length = MAXBQUALSIZE};
    for (int i = 0; i < XIDDATASIZE; i++) {
        xid.data[i] = (char)(i * 39);
    }
    MYSQL *handle = open_session(FIRST);
    assert_xa(xa->xa_start_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    run_sql(handle, update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    assert_xa(xa->xa_prepare_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    assert_xa(xa->xa_close_entry("", FIRST, TMNOFLAGS), XA_OK);

    open_session(SECOND);
    XID listed[2];
    assert_xa(scan(SECOND, listed, 2), 1);
    ck_assert_mem_eq(&listed[0], &xid, sizeof xid);
    assert_xa(finish_patiently(xa->xa_rollback_entry, &listed[0], SECOND), XA_OK);
    ck_assert_int_eq(amount_of(1), 0);
}
END_TEST

START_TEST(a_branch_that_wrote_nothing_commits_anywhere)
{
    static const char *const work[] = {NULL, "SELECT * FROM item", "SELECT * FROM item FOR UPDATE",
                                       "UPDATE item SET amount = amount"};
    open_session(SECOND);
    XID xid = prepare_with(SECOND, "reader", work[_i]);
    assert_xa(xa->xa_commit_entry(&xid, SECOND, TMNOFLAGS), XA_OK);
    xid = abandon_prepared(work[_i]);
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, SECOND), XA_OK);
    assert_session_works(SECOND);
}
END_TEST

START_TEST(a_read_only_server_is_retried)
{
    open_as_app(FIRST, server->port);
    XID xid = prepare_with(FIRST, "patient", update);
    server_sql(server, "SET GLOBAL read_only = ON");
    /* MySQL lets a prepared branch commit. */
    int code = xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS);
    server_sql(server, "SET GLOBAL read_only = OFF");
    if (!server_is_mysql()) {
        assert_xa(code, XA_RETRY);
        open_as_app(FIRST, server->port);
        code = finish_patiently(xa->xa_commit_entry, &xid, FIRST);
    }
    assert_xa(code, XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

START_TEST(finishes_on_a_session_with_autocommit_off_and_a_result_unread)
{
    XID xid = abandon_prepared(update);
    MYSQL *handle = open_session(SECOND);
    run_sql(handle, "SET autocommit = 0");
    run_sql(handle, "SELECT 1");
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, SECOND), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_int_eq(select_number(handle, "SELECT @@autocommit"), 0);
}
END_TEST

START_TEST(finishing_leaves_a_local_transaction_alone)
{
    XID xid = abandon_prepared(update);
    MYSQL *handle = open_session(SECOND);
    run_sql(handle, "SET autocommit = 0");
    run_sql(handle, "UPDATE item SET amount = 7 WHERE id = 2");
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, SECOND), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    ck_assert_int_eq(amount_of(2), 0);
    run_sql(handle, "COMMIT");
    ck_assert_int_eq(amount_of(2), 7);
}
END_TEST

START_TEST(a_rollback_waits_for_a_prepare_that_is_under_way)
{
    open_as_app(FIRST, server->port);
    open_as_app(SECOND, server->port);
    XID xid = start_with(FIRST, "late", update);
    assert_xa(xa->xa_end_entry(&xid, FIRST, TMSUCCESS), XA_OK);
    struct observer *backup = observer_open(server);
    observer_sql(backup, "FLUSH TABLES WITH READ LOCK");
    adapter->send(adapter->session(FIRST), TENON_XA_PREPARE, &xid, TMNOFLAGS);
    await_statement("%XA PREPARE%");
    assert_xa(xa->xa_rollback_entry(&xid, SECOND, TMNOFLAGS), XA_RETRY);

    observer_close(backup);
    assert_xa(adapter->collect(adapter->session(FIRST), 0), XA_OK);
    assert_xa(xa->xa_close_entry("", FIRST, TMNOFLAGS), XA_OK);
    assert_xa(finish_patiently(xa->xa_rollback_entry, &xid, SECOND), XA_OK);
    assert_session_works(SECOND);
}
END_TEST

START_TEST(only_a_pinned_branch_holds_up_other_sessions)
{
    open_session(FIRST);
    open_session(SECOND);
    XID xid = prepare_with(FIRST, "shared", update);
    if (info_of(FIRST)->pinned_by_prepare) {
        assert_xa(xa->xa_commit_entry(&xid, SECOND, TMNOFLAGS), XA_RETRY);
        assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
        assert_xa(xa->xa_commit_entry(&xid, SECOND, TMNOFLAGS), XAER_NOTA);
    } else {
        assert_session_works(FIRST);
        assert_xa(xa->xa_commit_entry(&xid, SECOND, TMNOFLAGS), XA_OK);
    }
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_prepared_branch_survives_a_crash);
    tcase_add_loop_test(tests, foreign_xids_are_listed_exactly, 0, 2);
    tcase_add_test(tests, the_longest_xid_makes_the_round_trip);
    tcase_add_loop_test(tests, a_branch_that_wrote_nothing_commits_anywhere, 0, 4);
    tcase_add_test(tests, a_read_only_server_is_retried);
    tcase_add_test(tests, finishes_on_a_session_with_autocommit_off_and_a_result_unread);
    tcase_add_test(tests, finishing_leaves_a_local_transaction_alone);
    tcase_add_test(tests, a_rollback_waits_for_a_prepare_that_is_under_way);
    tcase_add_test(tests, only_a_pinned_branch_holds_up_other_sessions);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_recovery");
    add_tests(fixture_case(suite, "native", fixture_start_default));
    if (!server_is_pinning_mysql()) {
        add_tests(fixture_case(suite, "pinned", fixture_start_pinning));
    }
    return suite;
}
