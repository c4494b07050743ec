/* Trees that end while children are still at work. */
#include <pthread.h>

#include "tests/integration/nested_suite.h"

static atomic_bool child_has_written;
static atomic_int child_was_told;

/* Its parent holds the lock and never offers it. */
static int write_and_wait(void *unused)
{
    (void)unused;
    add_everywhere(0, 10);
    child_has_written = true;
    child_was_told = tenon_lock("gate", TENON_SHARED, PATIENT_MS);
    ck_assert_ptr_null(fetch(MARIADB));
    return 0;
}

static tenon_sub *spawn_waiting_child(void)
{
    tenon_sub *child;
    assert_ok(tenon_lock("gate", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_sub_spawn(&child, write_and_wait, NULL));
    await_flag(&child_has_written);
    return child;
}

static void assert_next_transaction_is_clean(void)
{
    assert_ok(tx_begin());
    assert_ok(tenon_lock("gate", TENON_EXCLUSIVE, 0));
    add_everywhere(0, 1);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}

START_TEST(tx_rollback_ends_the_whole_tree)
{
    begin_top_level();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    tenon_sub *child = spawn_waiting_child();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tx_rollback());
    ck_assert_int_eq(child_was_told, TENON_EROLLEDBACK);
    if (_i == 1) {
        assert_gives(tenon_sub_join(child), TENON_EROLLEDBACK);
    }
    assert_next_transaction_is_clean();
}
END_TEST

START_TEST(an_inner_rollback_ends_running_children)
{
    begin_top_level();
    add_everywhere(0, 1);
    assert_ok(_i == 0 ? tenon_sub_begin(TENON_CLOSED) : tenon_savepoint("before"));
    tenon_sub *child = spawn_waiting_child();
    assert_ok(_i == 0 ? tenon_sub_rollback() : tenon_savepoint_rollback("before"));
    ck_assert_int_eq(child_was_told, TENON_EROLLEDBACK);
    assert_gives(tenon_sub_join(child), TENON_EROLLEDBACK);
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

START_TEST(a_timeout_wakes_a_child_that_waits_for_a_lock)
{
    configure(FILE_LOG, "always", "");
    assert_ok(tx_open());
    assert_ok(tx_set_transaction_timeout(2));
    assert_ok(tx_begin());
    tenon_sub *child = spawn_waiting_child();
    for (long started = now_ms(); child_was_told == 0;) {
        keep_waiting(started, "the timeout");
    }
    ck_assert_int_eq(child_was_told, TENON_EROLLEDBACK);
    assert_gives(tenon_sub_join(child), TENON_EROLLEDBACK);
    assert_gives(tx_commit(), TX_ROLLBACK);
    assert_ok(tx_set_transaction_timeout(0));
    assert_next_transaction_is_clean();
}
END_TEST

static int block_on_a_row(void *argument)
{
    enum database database = *(enum database *)argument;
    void *handle = fetch(database);
    ck_assert(!run_on(database, handle, "UPDATE item SET amount = 5 WHERE id = 1"));
    (void)run_on(database, handle, "UPDATE item SET amount = 5 WHERE id = 0");
    return 0;
}

START_TEST(tx_rollback_interrupts_a_childs_statement)
{
    enum database database = _i;
    struct observer *stranger = observer_open(servers[database]);
    observer_sql(stranger, "BEGIN; UPDATE item SET amount = 1 WHERE id = 1");
    begin_top_level();
    if (database == MARIADB) {
        ck_assert(run_on(database, fetch(database), "SET innodb_lock_wait_timeout = 1000"));
    }
    tenon_sub *child;
    assert_ok(tenon_sub_spawn(&child, block_on_a_row, &database));
    await_row_lock_wait(database);
    assert_ok(tx_rollback());
    observer_close(stranger);
    assert_next_transaction_is_clean();
}
END_TEST

static void *walk_away(void *unused)
{
    (void)unused;
    assert_ok(tx_open());
    assert_ok(tx_begin());
    spawn_waiting_child();
    return NULL;
}

START_TEST(a_thread_that_exits_takes_its_tree_along)
{
    configure(FILE_LOG, "always", "");
    assert_ok(tx_open());
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, walk_away, NULL), 0);
    pthread_join(thread, NULL);
    ck_assert_int_eq(child_was_told, TENON_EROLLEDBACK);
    assert_next_transaction_is_clean();
}
END_TEST

enum loose_end {
    OPEN_CHILD,
    UNJOINED_CHILD,
    THREAD_EXIT,
    LOOSE_ENDS
};

static int leave_a_loose_end(void *argument)
{
    enum loose_end loose_end = *(enum loose_end *)argument;
    add_everywhere(0, 100);
    if (loose_end == UNJOINED_CHILD) {
        spawn_waiting_child();
        return 0;
    }
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    add_everywhere(0, 10);
    if (loose_end == THREAD_EXIT) {
        pthread_exit(NULL);
    }
    return 0;
}

START_TEST(a_child_that_leaves_a_loose_end_rolls_back)
{
    enum loose_end loose_end = _i;
    begin_top_level();
    add_everywhere(0, 1);
    tenon_sub *child;
    assert_ok(tenon_sub_spawn(&child, leave_a_loose_end, &loose_end));
    assert_gives(tenon_sub_join(child), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), loose_end == THREAD_EXIT ? "exited" : "unfinished");
    assert_ok(tx_commit());
    assert_committed(0, 1, 1);
}
END_TEST

void add_ending_tests(TCase *tests)
{
    tcase_add_loop_test(tests, tx_rollback_ends_the_whole_tree, 0, 2);
    tcase_add_loop_test(tests, an_inner_rollback_ends_running_children, 0, 2);
    tcase_add_test(tests, a_timeout_wakes_a_child_that_waits_for_a_lock);
    tcase_add_loop_test(tests, tx_rollback_interrupts_a_childs_statement, 0, DATABASES);
    tcase_add_test(tests, a_thread_that_exits_takes_its_tree_along);
    tcase_add_loop_test(tests, a_child_that_leaves_a_loose_end_rolls_back, 0, LOOSE_ENDS);
}
