/* Open children that are still at work when something around them ends, and the locks they keep. */
#include <stdio.h>

#include <tenon_workflow.h>

#include "tests/integration/open_fixture.h"
#include "tm/base/crash_point.h"

static int block_on_a_row(void *unused)
{
    (void)unused;
    ck_assert(!run_on(POSTGRESQL, fetch(POSTGRESQL), "UPDATE item SET amount = 5 WHERE id = 1"));
    return 0;
}

START_TEST(tx_rollback_interrupts_a_statement_deep_inside_an_open_child)
{
    struct observer *stranger = observer_open(servers[POSTGRESQL]);
    tenon_sub *child;
    observer_sql(stranger, "BEGIN; UPDATE item SET amount = 1 WHERE id = 1");
    begin_with_state(IN_SQLITE);
    book_openly(2, 20, 2);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_sub_spawn(&child, block_on_a_row, NULL));
    await_row_lock_wait(POSTGRESQL);
    assert_ok(tx_rollback());
    observer_close(stranger);
    ck_assert_int_eq(trail(), 2);
}
END_TEST

static int work_until_cancelled(void *has_begun)
{
    assert_ok(tenon_sub_begin(TENON_OPEN));
    book(1, 10, 1);
    *(atomic_bool *)has_begun = true;
    for (long started = now_ms(); fetch(MARIADB) != NULL;) {
        keep_waiting(started, "the cancellation");
    }
    assert_gives(tenon_sub_commit(), TENON_EROLLEDBACK);
    return 0;
}

START_TEST(a_cancelled_child_learns_it_inside_an_open_child)
{
    atomic_bool has_begun = false;
    tenon_sub *child;
    begin_with_state(IN_SQLITE);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_sub_spawn(&child, work_until_cancelled, &has_begun));
    await_flag(&has_begun);
    assert_ok(tenon_sub_rollback());
    assert_ok(tx_commit());
    assert_committed(1, 0, 0);
    ck_assert_int_eq(trail(), 0);
}
END_TEST

static void outstay_the_timeout(const char *point)
{
    TXINFO info;
    if (strcmp(point, "saga.recorded") != 0 || tx_info(&info) != 1) {
        return; /* or it is the background thread */
    }
    for (long started = now_ms(); tx_info(&info) == 1 && info.transaction_state == TX_ACTIVE;) {
        keep_waiting(started, "the timeout");
    }
    sleep_ms(500); /* for the watchdog to act on it */
}

START_TEST(a_timeout_during_the_first_commit_still_compensates_in_the_background)
{
    begin_with_state(IN_SQLITE); /* so that starting the state store is no part of the timed one */
    book_openly(4, 1, 4);
    assert_ok(tx_commit());

    assert_ok(tx_set_transaction_timeout(3));
    assert_ok(tx_begin());
    crash_point_set_hook(outstay_the_timeout);
    book_openly(1, 10, 1);
    for (long started = now_ms(); trail() == 0;) {
        keep_waiting(started, "the compensation");
    }
    assert_ok(tx_rollback());
    ck_assert_int_eq(trail(), 1);
    assert_committed(1, 0, 0);
}
END_TEST

static int forget_a_child_once(tenon_action *action, void *calls)
{
    (void)action;
    add(MARIADB, 1, -10);
    return ++*(atomic_int *)calls == 1 ? tenon_sub_begin(TENON_OPEN) : TENON_OK;
}

START_TEST(a_handler_that_leaves_an_open_child_does_not_count_as_done)
{
    static atomic_int calls;
    assert_ok(tenon_register_handler("careless", forget_a_child_once, &calls));
    begin_with_state(IN_POSTGRESQL);
    assert_ok(tenon_sub_begin(TENON_OPEN));
    add(MARIADB, 1, 10);
    assert_ok(tenon_sub_compensate("careless", NULL));
    assert_ok(tenon_sub_commit());
    assert_ok(tx_rollback());
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_ROLLED_BACK);
    assert_committed(1, 0, 0);
    ck_assert_int_eq(calls, 2);
}
END_TEST

static long stored_locks(void)
{
    return server_number(servers[POSTGRESQL], "SELECT count(*) FROM tenon_guard");
}

static void lock_and_book(int number)
{
    char name[24];
    (void)snprintf(name, sizeof name, "account %d", number);
    assert_ok(tenon_lock(name, TENON_EXCLUSIVE, 0));
    book_openly(1, 10, 0);
}

START_TEST(a_lock_is_stored_once_and_for_as_long_as_the_tree_has_it)
{
    begin_with_state(IN_POSTGRESQL);
    assert_ok(tenon_lock("bank", TENON_SHARED, 0));
    for (int number = 1; number <= 4; number++) {
        assert_ok(tenon_sub_begin(TENON_CLOSED));
        lock_and_book(number);
        assert_ok(number == 1 ? tenon_sub_rollback() : tenon_sub_commit());
        ck_assert_int_eq(stored_locks(), number);
    }
    assert_ok(tenon_savepoint("here"));
    lock_and_book(5);
    assert_ok(tenon_savepoint_rollback("here")); /* which keeps the lock */
    book_openly(1, 10, 0);
    ck_assert_int_eq(stored_locks(), 5);
    assert_ok(tx_commit());
    ck_assert_int_eq(stored_locks(), 0);
    assert_committed(1, 40, 40);
}
END_TEST

/* As a process finds it that froze until its run had been compensated and purged. */
START_TEST(a_transaction_whose_run_is_gone_does_not_commit)
{
    configure_open_enlisting(IN_MARIADB, "on-use");
    assert_ok(tx_open());
    assert_ok(tx_begin());
    book_openly(1, 10, 1);
    server_sql(servers[MARIADB], "DELETE FROM tenon_run");
    ck_assert_int_eq(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "recovery may have compensated it");
}
END_TEST

void add_ending_tests(Suite *suite)
{
    TCase *tests = nested_case(suite, "endings");
    tcase_add_test(tests, tx_rollback_interrupts_a_statement_deep_inside_an_open_child);
    tcase_add_test(tests, a_cancelled_child_learns_it_inside_an_open_child);
    tcase_add_test(tests, a_timeout_during_the_first_commit_still_compensates_in_the_background);
    tcase_add_test(tests, a_handler_that_leaves_an_open_child_does_not_count_as_done);
    tcase_add_test(tests, a_transaction_whose_run_is_gone_does_not_commit);
    tcase_add_test(tests, a_lock_is_stored_once_and_for_as_long_as_the_tree_has_it);
}
