/* Other threads and processes beside a session: interrupt and fork. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/mariadb_fixture.h"

static const char update[] = "UPDATE item SET amount = 5 WHERE id = 1";

/* Fails if item 1 stays locked, long before any blocked statement would end by itself. */
static void assert_item_is_freed(void)
{
    ck_assert_int_eq(server_number(server, "SET innodb_lock_wait_timeout = 20;"
                                           "SELECT amount FROM item WHERE id = 1 FOR UPDATE"),
                     0);
}

static void assert_branch_is_over(XID *xid)
{
    MYSQL *handle = handle_of(FIRST);
    assert_item_is_freed();
    open_as_app(FIRST, server->port);
    for (int i = 0; i < 3; i++) {
        ck_assert_int_ne(mysql_query(handle, update), 0);
    }
    assert_xa(xa->xa_end_entry(xid, FIRST, TMSUCCESS), XA_RBTIMEOUT);
    assert_xa(xa->xa_rollback_entry(xid, FIRST, TMNOFLAGS), XA_OK);
    ck_assert_int_eq(select_number(handle, "SELECT amount FROM item WHERE id = 1"), 0);
    assert_session_works(FIRST);
}

static void *interrupt_now(void *session)
{
    adapter->interrupt(session);
    return NULL;
}

static void *interrupt_when_blocked(void *session)
{
    await_statement("%blocked%");
    return interrupt_now(session);
}

START_TEST(interrupts_an_idle_branch)
{
    open_as_app(FIRST, server->port);
    XID xid = start_with(FIRST, "idle", update);
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, interrupt_now, adapter->session(FIRST)), 0);
    pthread_join(thread, NULL);
    assert_branch_is_over(&xid);
}
END_TEST

START_TEST(interrupts_a_blocked_query)
{
    static const char *const queries[] = {"UPDATE item AS blocked SET amount = 5 WHERE id = 2",
                                          "SELECT BENCHMARK(100000000000, SHA2('blocked', 256))"};
    struct observer *holder = observer_open(server);
    observer_sql(holder, "BEGIN; UPDATE item SET amount = 9 WHERE id = 2");
    MYSQL *handle = open_as_app(FIRST, server->port);
    XID xid = start_with(FIRST, "busy", update);
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, interrupt_when_blocked, adapter->session(FIRST)),
                     0);
    ck_assert_int_ne(mysql_query(handle, queries[_i]), 0);
    pthread_join(thread, NULL);
    assert_item_is_freed();
    observer_close(holder);
    assert_branch_is_over(&xid);
}
END_TEST

START_TEST(spares_the_session_that_has_the_id_after_a_restart)
{
    for (int i = 0; i < 20; i++) {
        server_sql(server, "DO 0"); /* so that the restarted server has yet to reach the id */
    }
    long id = (long)mysql_thread_id(open_session(FIRST));
    XID xid = start_with(FIRST, "stale", update);
    server_kill(server);
    server_restart(server);
    struct observer *innocent = observer_open(server);
    while (observer_number(innocent, "SELECT CONNECTION_ID()") < id) {
        observer_close(innocent);
        innocent = observer_open(server);
    }
    adapter->interrupt(adapter->session(FIRST));
    ck_assert_int_eq(observer_number(innocent, "SELECT CONNECTION_ID()"), id);
    observer_close(innocent);
    assert_xa(end_and_commit(FIRST, &xid), XA_RBTIMEOUT);
}
END_TEST

static void await_success(pid_t child)
{
    int status = 0;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
}

START_TEST(a_child_cannot_touch_its_parents_branch_and_opens_its_own)
{
    MYSQL *inherited = open_session(FIRST);
    XID xid = start_with(FIRST, "parent", update);
    pid_t child = check_fork();
    if (child == 0) {
        (void)signal(SIGPIPE, SIG_DFL);
        ck_assert_ptr_null(adapter->session(FIRST));
        assert_xa(xa->xa_end_entry(&xid, FIRST, TMFAIL), XAER_PROTO);
        open_session(FIRST);
        ck_assert_int_ne(mysql_query(inherited, "UPDATE item SET amount = 6 WHERE id = 1"), 0);
        assert_session_works(FIRST);
        _exit(EXIT_SUCCESS);
    }
    await_success(child);
    assert_xa(end_and_commit(FIRST, &xid), XA_OK);
    ck_assert_int_eq(amount_of(1), 5);
}
END_TEST

static void *lock_item(void *unused)
{
    open_session(FIRST);
    start_with(FIRST, "doomed", update);
    return unused;
}

START_TEST(a_child_does_not_keep_its_dead_parents_locks)
{
    int until_done[2];
    ck_assert_int_eq(pipe(until_done), 0);
    pid_t parent = check_fork();
    if (parent == 0) {
        /* The session is not even the forking thread's. */
        pthread_t thread;
        ck_assert_int_eq(pthread_create(&thread, NULL, lock_item, NULL), 0);
        pthread_join(thread, NULL);
        char byte = 0;
        close(until_done[1]);
        pid_t child = fork();
        _exit(child < 0 || (child == 0 && read(until_done[0], &byte, 1) != 0));
    }
    await_success(parent);
    assert_item_is_freed();
    close(until_done[1]);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("mariadb_interrupt");
    TCase *tests = fixture_case(suite, "interrupt", fixture_start_default);
    tcase_add_test(tests, interrupts_an_idle_branch);
    tcase_add_loop_test(tests, interrupts_a_blocked_query, 0, 2);
    tcase_add_test(tests, spares_the_session_that_has_the_id_after_a_restart);
    tcase_add_test(tests, a_child_cannot_touch_its_parents_branch_and_opens_its_own);
    tcase_add_test(tests, a_child_does_not_keep_its_dead_parents_locks);
    return suite;
}
