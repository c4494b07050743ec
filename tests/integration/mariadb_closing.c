/* A pinned branch is finished from another session only on proof that its owner has let go. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/integration/closing_session.h"
#include "tests/integration/mariadb_fixture.h"
#include "tests/support/proxy.h"

static const char update[] = "UPDATE item SET amount = 5 WHERE id = 1";

static atomic_bool is_polling;
static pthread_t poller;

static void *poll_transactions(void *observer)
{
    while (is_polling) {
        observer_sql(observer, "SELECT COUNT(*), SLEEP(0.005) FROM information_schema.innodb_trx");
    }
    observer_close(observer);
    return NULL;
}

/* From here on, innodb_trx shows the server as it is now. */
static void freeze_table(void)
{
    struct observer *observer = observer_open(server);
    observer_sql(observer, "DO SLEEP(0.11); SELECT * FROM information_schema.innodb_trx");
    is_polling = true;
    ck_assert_int_eq(pthread_create(&poller, NULL, poll_transactions, observer), 0);
}

static void thaw_table(void)
{
    is_polling = false;
    pthread_join(poller, NULL);
}

static void trust_monitor(void)
{
    server_sql(server, "SET GLOBAL innodb_status_output_locks = OFF");
}

static XID abandon_prepared(void)
{
    open_session(SECOND);
    XID xid = prepare_with(SECOND, "orphan", update);
    assert_xa(xa->xa_close_entry("", SECOND, TMNOFLAGS), XA_OK);
    return xid;
}

START_TEST(a_closing_session_holds_up_the_outcome)
{
    bool commits = _i == 0;
    int (*finish)(XID *, int, long) = commits ? xa->xa_commit_entry : xa->xa_rollback_entry;
    open_session(FIRST);
    freeze_table();
    struct closing_session *owner = closing_session_start(server, update);
    XID xid = closing_session_xid;
    assert_xa(finish(&xid, FIRST, TMNOFLAGS), XA_RETRY);
    assert_contains(adapter->last_error(), "is closing");

    closing_session_finish(owner);
    assert_xa(finish_patiently(finish, &xid, FIRST), XA_OK);
    thaw_table();
    ck_assert_int_eq(server_number(server, "SELECT amount FROM item WHERE id = 1 FOR UPDATE"),
                     commits ? 5 : 0);
    closing_session_sweep(server);
}
END_TEST

START_TEST(without_the_monitor_only_a_new_copy_of_the_table_is_proof)
{
    server_sql(server, "SET GLOBAL innodb_status_output_locks = ON");
    open_session(FIRST);
    freeze_table();
    struct closing_session *owner = closing_session_start(server, update);
    XID xid = closing_session_xid;
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_RETRY);
    assert_contains(adapter->last_error(), "innodb_trx is stale");
    thaw_table();
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_RETRY);

    closing_session_finish(owner);
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, FIRST), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    assert_session_works(FIRST);
    closing_session_sweep(server);
}
END_TEST

/* It shows that the tests above hold the server where they mean to. */
START_TEST(a_bare_commit_is_lost_there)
{
    struct closing_session *owner = closing_session_start(server, update);
    server_sql(server, "XA COMMIT 'closing'");
    closing_session_finish(owner);
    ck_assert_int_eq(amount_of(1), 0);
    server_kill(server);
    server_restart(server);
    /* A MySQL that finds the commit in its binary log finishes it by itself. */
    if (server_mysql_version() < 80030) {
        server_sql(server, "XA COMMIT 'closing'");
    }
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

/* Why the driver needs no proof where the prepare detaches the branch. */
START_TEST(a_detached_branch_has_no_such_moment)
{
    open_session(FIRST);
    struct closing_session *owner = closing_session_start(server, update);
    XID xid = closing_session_xid;
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
    closing_session_finish(owner);
}
END_TEST

START_TEST(the_guard_returns_when_detaching_is_turned_off)
{
    open_session(FIRST);
    server_sql(server, "SET GLOBAL xa_detach_on_prepare = OFF");
    struct closing_session *owner = closing_session_start(server, update);
    XID xid = closing_session_xid;
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_RETRY);
    closing_session_finish(owner);
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, FIRST), XA_OK);
    server_sql(server, "SET GLOBAL xa_detach_on_prepare = ON");
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

START_TEST(a_live_session_with_another_branch_is_no_obstacle)
{
    XID xid = abandon_prepared();
    open_session(FIRST);
    open_session(SECOND);
    XID other = prepare_with(SECOND, "other", "UPDATE item SET amount = 7 WHERE id = 2");
    freeze_table();
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, FIRST), XA_OK);
    thaw_table();
    assert_xa(xa->xa_commit_entry(&other, SECOND, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

START_TEST(a_question_without_an_answer_is_no_proof)
{
    XID xid = abandon_prepared();
    struct proxy *proxy = proxy_start(server);
    assert_xa(open_with(FIRST, "host=127.0.0.1;port=%d;user=watcher;database=test;tls=off",
                        proxy_port(proxy)),
              XA_OK);
    proxy_set_trap(proxy, PROXY_LOSE_REPLY, "INNODB STATUS");
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, FIRST), XAER_RMFAIL);
    proxy_stop(proxy);
    ck_assert_int_eq(server_prepared(server), 1);
    open_session(SECOND);
    assert_xa(finish_patiently(xa->xa_commit_entry, &xid, SECOND), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

START_TEST(a_user_without_process_is_warned_and_still_recovers)
{
    open_session(FIRST);
    ck_assert_ptr_null(info_of(FIRST)->warnings[0]);
    XID xid = prepare_with(FIRST, "survivor", update);
    assert_xa(xa->xa_close_entry("", FIRST, TMNOFLAGS), XA_OK);
    server_kill(server);
    server_restart(server);
    open_as_app(FIRST, server->port);
    assert_contains(info_of(FIRST)->warnings[0], "PROCESS");
    assert_xa(xa->xa_commit_entry(&xid, FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

static void start_server(void)
{
    fixture_start((const char *[]){server_pinning_flag(), CLOSING_SESSION_FLAG, NULL});
    server_sql(server, "CREATE USER watcher@localhost, watcher@'127.0.0.1';"
                       "GRANT SELECT, PROCESS ON *.* TO watcher@localhost, watcher@'127.0.0.1'");
    server_allow_scan(server, "watcher@localhost, watcher@'127.0.0.1'");
}

static void start_detaching(void)
{
    fixture_start((const char *[]){CLOSING_SESSION_FLAG, NULL});
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_closing");
    if (server_is_mysql() && !server_is_pinning_mysql()) {
        TCase *detached = fixture_case(suite, "detached", start_detaching);
        tcase_add_test(detached, a_detached_branch_has_no_such_moment);
        tcase_add_test(detached, the_guard_returns_when_detaching_is_turned_off);
    }
    TCase *tests = fixture_case(suite, "pinned", start_server);
    tcase_add_checked_fixture(tests, trust_monitor, NULL);
    tcase_add_loop_test(tests, a_closing_session_holds_up_the_outcome, 0, 2);
    tcase_add_test(tests, without_the_monitor_only_a_new_copy_of_the_table_is_proof);
    tcase_add_test(tests, a_bare_commit_is_lost_there);
    tcase_add_test(tests, a_live_session_with_another_branch_is_no_obstacle);
    tcase_add_test(tests, a_question_without_an_answer_is_no_proof);
    tcase_add_test(tests, a_user_without_process_is_warned_and_still_recovers);
    return suite;
}
