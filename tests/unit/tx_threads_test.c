/* Many threads on one log, beside the resolver, the courier and the watchdog. */
#include <errno.h>
#include <stdatomic.h>

#include "tests/unit/tx_support.h"

enum {
    THREADS = 16,
    ROUNDS = 150
};

static atomic_int committed;
static atomic_int in_doubt;

static void run_threads(void *(*run)(void *))
{
    pthread_t threads[THREADS];
    int numbers[THREADS];
    for (int i = 0; i < THREADS; i++) {
        numbers[i] = i;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, run, &numbers[i]), 0);
    }
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }
}

static void *open_and_commit(void *unused)
{
    expect(tx_open(), TX_OK);
    commit_one();
    return unused;
}

/* The first sync lasts until every thread has prepared, and a little longer. */
static int hold_first_sync(enum disk_call call, const char *path)
{
    (void)path;
    if (call == DISK_SYNC) {
        disk_set_hook(NULL);
        for (long started = now_ms(); rm_facts('b').prepared < THREADS;) {
            keep_waiting(started, "all threads to prepare");
        }
        sleep_ms(200);
    }
    return 0;
}

START_TEST(commits_that_wait_together_share_a_sync)
{
    open_with((struct setup){0});
    int before = disk_count(DISK_SYNC);
    disk_set_hook(hold_first_sync);
    run_threads(open_and_commit);
    assert_committed(THREADS);
    /* Two, unless a thread was very slow to get from its prepare to the log. */
    ck_assert_int_le(disk_count(DISK_SYNC) - before, THREADS / 4);
}
END_TEST

enum {
    UNHINDERED = 3
};

/* All but the last few threads stay in their prepares until those few have committed. */
static void hold_most_prepares(char rm, enum rm_call call)
{
    static atomic_int arrivals;
    if (rm != 'a' || call != RM_PREPARE || ++arrivals > THREADS - UNHINDERED) {
        return;
    }
    for (long started = now_ms(); rm_facts('b').committed < UNHINDERED;) {
        keep_waiting(started, "the commits that nothing holds up");
    }
}

START_TEST(a_commit_gives_up_waiting_for_company)
{
    open_with((struct setup){0});
    rm_set_hook(hold_most_prepares);
    run_threads(open_and_commit);
    assert_committed(THREADS);
}
END_TEST

static void count_outcome(void)
{
    tenon_outcome outcome = tenon_last_outcome();
    committed += outcome == TENON_OUTCOME_COMMITTED || outcome == TENON_OUTCOME_PENDING;
    in_doubt += outcome == TENON_OUTCOME_IN_DOUBT;
    expect(outcome == TENON_OUTCOME_MIXED, false);
}

static void *work_in_every_way(void *argument)
{
    int number = *(int *)argument;
    for (int round = number; round < number + ROUNDS; round++) {
        if (tx_open() != TX_OK) {
            continue;
        }
        expect(tx_set_commit_return(number % 2), TX_OK);
        expect(tx_set_transaction_timeout(round % 3), TX_OK);
        if (tx_begin() == TX_OK) {
            if (number == 0 && round % 30 == 1) {
                clock_skip(1000);
                sleep_ms(60);
            }
            (void)(round % 7 == 0 ? tx_rollback() : tx_commit());
            count_outcome();
        }
        if (round % 25 == 0) {
            expect(tx_close(), TX_OK);
        }
    }
    return NULL;
}

static void assert_all_or_nothing(void)
{
    ck_assert(!survey_is_unfinished(recover()));
    await_settled();
    ck_assert_int_gt(committed, 0);
    ck_assert_int_eq(rm_facts('a').committed, rm_facts('b').committed);
    ck_assert_int_ge(rm_facts('a').committed, committed);
    ck_assert_int_le(rm_facts('a').committed, committed + in_doubt);
    ck_assert_uint_eq(inspect()->note_count, 0);
}

START_TEST(recovery_never_touches_healthy_work)
{
    install((struct setup){.extended = "a", .interval = "1ms"});
    run_threads(work_in_every_way);
    ck_assert_int_eq(in_doubt, 0);
    ck_assert_int_eq(rm_facts('a').calls[RM_COMMIT], committed);
    ck_assert_int_eq(rm_facts('a').calls[RM_ROLLBACK], THREADS * ROUNDS - committed);
    assert_all_or_nothing();
}
END_TEST

static int fail_now_and_then(enum disk_call call, const char *path)
{
    static atomic_int calls;
    (void)path;
    return (call == DISK_SYNC || call == DISK_WRITE) && ++calls % 101 == 0 ? EIO : 0;
}

START_TEST(a_failing_disk_and_failing_resources_split_nothing)
{
    install((struct setup){.extended = "a", .interval = "1ms"});
    disk_set_hook(fail_now_and_then);
    for (int i = 0; i < 4; i++) {
        rm_script('a', RM_COMMIT, XA_OK, 20);
        rm_script('a', RM_COMMIT, XAER_RMFAIL, 10);
        rm_script('b', RM_PREPARE, XA_OK, 30);
        rm_script_effect('b', RM_PREPARE, XAER_RMFAIL, 10, RM_DONE_ANYWAY);
    }
    rm_script('b', RM_ROLLBACK, XAER_RMFAIL, 20);
    run_threads(work_in_every_way);
    disk_set_hook(NULL);
    rm_clear_scripts();
    assert_all_or_nothing();
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_threads", &tests);
    tcase_add_test(tests, commits_that_wait_together_share_a_sync);
    tcase_add_test(tests, a_commit_gives_up_waiting_for_company);
    tcase_add_test(tests, recovery_never_touches_healthy_work);
    tcase_add_test(tests, a_failing_disk_and_failing_resources_split_nothing);
    return suite;
}
