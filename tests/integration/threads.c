/* Many threads in one coordinator. This program also runs under ThreadSanitizer. */
#include <pthread.h>

#include "tests/support/bank.h"
#include "tests/support/sample.h"
#include "tests/support/wait.h"

enum {
    THREADS = 8,
    VISITS = 3,
    TRANSFERS_A_VISIT = 10,
    ROLL_BACK_EVERY = 5
};

static void run_threads(void *(*work)(void *number))
{
    pthread_t threads[THREADS];
    long numbers[THREADS];
    for (int i = 0; i < THREADS; i++) {
        numbers[i] = i;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, work, &numbers[i]), 0);
    }
    for (int i = 0; i < THREADS; i++) {
        ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
    }
}

static long count_transfers(void)
{
    return server_number(bank.servers[PARTNER], "SELECT COUNT(*) FROM transfer");
}

/* Opening and closing again and again starts and stops what the threads share. */
static void *come_and_go(void *argument)
{
    long number = *(long *)argument;
    long id = number * VISITS * TRANSFERS_A_VISIT;
    for (int visit = 0; visit < VISITS; visit++) {
        bank_connect();
        assert_tx(tx_set_commit_return(number % 2), TX_OK);
        assert_tx(tx_set_transaction_timeout(number % 3 * 100), TX_OK);
        for (int i = 0; i < TRANSFERS_A_VISIT; i++, id++) {
            bank_begin_transfer(id);
            assert_tx(id % ROLL_BACK_EVERY == 0 ? tx_rollback() : tx_commit(), TX_OK);
        }
        assert_tx(tx_close(), TX_OK);
    }
    return NULL;
}

START_TEST(threads_transfer_between_the_same_accounts)
{
    bank_open_numbered(_i, (struct bank_settings){0});
    run_threads(come_and_go);
    bank_assert_agreed();
    const long total = (long)THREADS * VISITS * TRANSFERS_A_VISIT;
    ck_assert_int_eq(count_transfers(), total - total / ROLL_BACK_EVERY);
}
END_TEST

/* The odd threads leave in mid-transaction, and the even ones then use the same accounts. */
static void *leave_or_carry_on(void *argument)
{
    long number = *(long *)argument;
    bank_connect();
    if (number % 2 == 1) {
        bank_begin_transfer(number);
    } else {
        bank_transfer(BANK_ACCOUNTS + number + 1);
        assert_tx(tx_close(), TX_OK);
    }
    return NULL;
}

START_TEST(thread_that_exits_in_a_transaction_rolls_it_back)
{
    bank_open_numbered(_i, (struct bank_settings){0});
    bank_connect();
    run_threads(leave_or_carry_on);
    bank_assert_outcome(1, false);
    ck_assert_int_eq(count_transfers(), THREADS / 2);
    bank_transfer(1);
    bank_assert_outcome(1, true);
}
END_TEST

static void *work_until_timed_out(void *argument)
{
    long id = *(long *)argument;
    bank_connect();
    assert_tx(tx_set_transaction_timeout(1), TX_OK);
    assert_tx(tx_begin(), TX_OK);
    bool is_working = bank_post(BACKEND, id) && bank_post(PARTNER, id);
    for (long started = now_ms(); is_working; is_working = bank_sql(id % SIDES, "SELECT 1")) {
        keep_waiting(started, "the timeout to cut the connection");
    }
    assert_tx(tx_commit(), TX_ROLLBACK);

    assert_tx(tx_set_transaction_timeout(0), TX_OK);
    bank_transfer(BANK_ACCOUNTS + id);
    assert_tx(tx_close(), TX_OK);
    return NULL;
}

START_TEST(timeouts_strike_threads_that_are_using_their_connections)
{
    bank_open_numbered(_i, (struct bank_settings){0});
    run_threads(work_until_timed_out);
    bank_assert_outcome(1, false);
    ck_assert_int_eq(count_transfers(), THREADS);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("threads");
    for (enum backend backend = MARIADB; backend <= POSTGRESQL && bank_covers(backend); backend++) {
        for (enum log_place log = LOG_IN_FILE; log <= LOG_ON_BACKEND; log++) {
            if (!sample_takes((backend == MARIADB) == (log == LOG_ON_BACKEND))) {
                continue;
            }
            TCase *tests = bank_case(suite, bank_name(backend, log), backend);
            int number = bank_number(backend, log);
            bank_add(tests, threads_transfer_between_the_same_accounts, number);
            bank_add(tests, thread_that_exits_in_a_transaction_rolls_it_back, number);
            bank_add(tests, timeouts_strike_threads_that_are_using_their_connections, number);
        }
    }
    return suite;
}
