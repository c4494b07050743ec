/* The lock table under real threads. The counters are plain, so that only the locks order them. */
#include <stdatomic.h>
#include <stdlib.h>

#include "tests/support/suite.h"
#include "tm/nested/lock_table.h"

enum {
    TREES = 3,
    CHILDREN = 3,
    ROUNDS = 150,
    ACCOUNTS = 4
};

static const char *const names[ACCOUNTS] = {"a", "b", "c", "d"};
static long balances[ACCOUNTS];
static atomic_long expected[ACCOUNTS];

struct child {
    struct locker locker;
    pthread_t thread;
    unsigned seed;
};

/* There is no deadline, so a deadlock that went unnoticed would hang the test. */
static bool acquire(struct locker *locker, int account, enum lock_mode mode)
{
    enum lock_mode before;
    enum lock_verdict verdict = lock_request_named(locker, names[account], mode, true, &before);
    if (verdict == LOCK_WAITING) {
        verdict = lock_wait(locker, LOCK_NO_DEADLINE);
    }
    return verdict == LOCK_GRANTED;
}

static void *deposit_twice(void *argument)
{
    struct child *child = argument;
    for (int i = 0; i < 2; i++) {
        int account = rand_r(&child->seed) % ACCOUNTS;
        if (!acquire(&child->locker, account, LOCK_MODE_SHARED)) {
            locker_release(&child->locker);
            return NULL;
        }
        long balance = balances[account];
        sched_yield();
        if (!acquire(&child->locker, account, LOCK_MODE_EXCLUSIVE)) {
            locker_release(&child->locker);
            return NULL;
        }
        balances[account] = balance + 1;
        expected[account]++;
    }
    locker_bequeath(&child->locker);
    return NULL;
}

static void *run_trees(void *argument)
{
    unsigned *seed = argument;
    for (int round = 0; round < ROUNDS; round++) {
        struct locker top;
        struct child children[CHILDREN];
        locker_begin(&top, NULL);
        for (int i = 0; i < CHILDREN; i++) {
            children[i].seed = (unsigned)rand_r(seed);
            locker_begin(&children[i].locker, &top);
            ck_assert_int_eq(pthread_create(&children[i].thread, NULL, deposit_twice, &children[i]),
                             0);
        }
        if (round % 10 == 0) {
            locker_cancel(&top);
        }
        for (int i = 0; i < CHILDREN; i++) {
            locker_await(&children[i].locker);
            pthread_join(children[i].thread, NULL);
        }
        locker_release(&top);
    }
    return NULL;
}

START_TEST(no_update_is_lost_and_no_deadlock_hangs)
{
    pthread_t threads[TREES];
    unsigned seeds[TREES];
    for (unsigned i = 0; i < TREES; i++) {
        seeds[i] = i;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, run_trees, &seeds[i]), 0);
    }
    for (int i = 0; i < TREES; i++) {
        pthread_join(threads[i], NULL);
    }
    for (int account = 0; account < ACCOUNTS; account++) {
        ck_assert_int_gt(balances[account], 0);
        ck_assert_int_eq(balances[account], expected[account]);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lock threads");
    TCase *tests = tcase_create("contention");
    tcase_set_timeout(tests, 120);
    tcase_add_test(tests, no_update_is_lost_and_no_deadlock_hangs);
    suite_add_tcase(suite, tests);
    return suite;
}
