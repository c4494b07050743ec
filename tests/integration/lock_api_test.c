/* Named locks between the transactions of one process. */
#include <limits.h>
#include <pthread.h>
#include <stdio.h>

#include "tests/integration/nested_suite.h"
#include "tm/base/crash_point.h"

struct attempt {
    const char *name;
    tenon_lock_mode mode;
    int result;
};

static void *attempt_alone(void *argument)
{
    struct attempt *attempt = argument;
    assert_ok(tx_open());
    assert_ok(tx_begin());
    attempt->result = tenon_lock(attempt->name, attempt->mode, 0);
    assert_ok(tx_rollback());
    assert_ok(tx_close());
    return NULL;
}

static bool stranger_gets(const char *name, tenon_lock_mode mode)
{
    struct attempt attempt = {name, mode, 0};
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, attempt_alone, &attempt), 0);
    pthread_join(thread, NULL);
    ck_assert(attempt.result == TENON_OK || attempt.result == TENON_ETIMEOUT);
    return attempt.result == TENON_OK;
}

START_TEST(a_commit_passes_locks_up_and_an_abort_frees_them)
{
    begin_top_level();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_lock("kept", TENON_SHARED, 0));
    assert_ok(tenon_sub_commit());
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_lock("kept", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_lock("freed", TENON_EXCLUSIVE, 0));
    ck_assert(!stranger_gets("kept", TENON_SHARED));
    assert_ok(tenon_sub_rollback());
    ck_assert(stranger_gets("freed", TENON_EXCLUSIVE));
    ck_assert(stranger_gets("kept", TENON_SHARED));
    ck_assert(!stranger_gets("kept", TENON_EXCLUSIVE));
    assert_ok(tx_commit());
    ck_assert(stranger_gets("kept", TENON_EXCLUSIVE));
}
END_TEST

static int lock_for_ever(void *name)
{
    return tenon_lock(name, TENON_EXCLUSIVE, LONG_MAX);
}

START_TEST(a_child_needs_an_offer_of_what_its_parent_holds)
{
    begin_top_level();
    assert_ok(tenon_lock("a", TENON_EXCLUSIVE, 0));
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_gives(lock_for_ever("a"), TENON_EDEADLOCK);
    assert_contains(tenon_last_error(), "tenon_lock_offer");
    assert_ok(tenon_sub_rollback());

    tenon_sub *child;
    assert_ok(tenon_sub_spawn(&child, lock_for_ever, "a"));
    assert_gives(tenon_sub_join(child), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "deadlock");

    assert_ok(tenon_sub_spawn(&child, lock_for_ever, "a"));
    assert_ok(tenon_lock_offer("a"));
    assert_ok(tenon_sub_join(child));
    ck_assert(!stranger_gets("a", TENON_SHARED));
    assert_ok(tx_commit());
}
END_TEST

static atomic_bool stranger_has_b;
static atomic_int stranger_result = 1;

static void *take_b_then_a(void *unused)
{
    (void)unused;
    assert_ok(tx_open());
    assert_ok(tx_begin());
    assert_ok(tenon_lock("b", TENON_EXCLUSIVE, 0));
    stranger_has_b = true;
    stranger_result = lock_for_ever("a");
    assert_ok(tx_commit());
    assert_ok(tx_close());
    return NULL;
}

START_TEST(a_deadlock_between_threads_costs_only_a_child)
{
    begin_top_level();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_ok(tenon_lock("a", TENON_EXCLUSIVE, 0));
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, take_b_then_a, NULL), 0);
    await_flag(&stranger_has_b);
    assert_gives(lock_for_ever("b"), TENON_EDEADLOCK);
    assert_ok(tenon_sub_rollback());
    assert_ok(lock_for_ever("b"));
    pthread_join(thread, NULL);
    ck_assert_int_eq(stranger_result, TENON_OK);
    assert_ok(tx_commit());
}
END_TEST

static int branches_told;

static void try_during_commit(const char *point)
{
    if (strcmp(point, "commit.commit-sent") == 0) {
        ck_assert(!stranger_gets("a", TENON_SHARED));
        branches_told++;
    }
}

START_TEST(locks_last_until_the_outcome_is_delivered)
{
    begin_top_level();
    assert_ok(tenon_lock("a", TENON_EXCLUSIVE, 0));
    add_everywhere(0, 1);
    crash_point_set_hook(try_during_commit);
    assert_ok(tx_commit());
    crash_point_set_hook(NULL);
    ck_assert_int_eq(branches_told, DATABASES);
}
END_TEST

START_TEST(one_transaction_holds_100000_locks)
{
    begin_top_level();
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    for (int i = 0; i < 100000; i++) {
        char name[32];
        (void)snprintf(name, sizeof name, "item %d", i);
        assert_ok(tenon_lock(name, TENON_EXCLUSIVE, 0));
    }
    assert_ok(tenon_sub_commit());
    ck_assert(!stranger_gets("item 99999", TENON_SHARED));
    ck_assert(stranger_gets("item 100000", TENON_EXCLUSIVE));
    assert_ok(tx_commit());
    ck_assert(stranger_gets("item 99999", TENON_EXCLUSIVE));
}
END_TEST

void add_named_lock_tests(TCase *tests)
{
    tcase_add_test(tests, a_commit_passes_locks_up_and_an_abort_frees_them);
    tcase_add_test(tests, a_child_needs_an_offer_of_what_its_parent_holds);
    tcase_add_test(tests, a_deadlock_between_threads_costs_only_a_child);
    tcase_add_test(tests, locks_last_until_the_outcome_is_delivered);
    tcase_add_test(tests, one_transaction_holds_100000_locks);
}
