/* A timeout frees the locks whatever the application is doing, and nothing sent later commits. */
#include <pthread.h>

#include "tests/integration/conformance.h"
#include "tests/support/wait.h"

enum {
    TIMEOUT_MS = 1000,
    ALLOWED_DELAY_MS = 1000
};

enum activity {
    ASLEEP,
    BLOCKED_IN_A_QUERY
};

/* Another client, which wants the account that the transaction has locked. */
struct rival {
    struct observer *observer;
    pthread_t thread;
    long served_at;
};

static void *take_account(void *argument)
{
    struct rival *rival = argument;
    observer_sql(rival->observer, "UPDATE account SET balance = balance WHERE id = 1");
    rival->served_at = now_ms();
    return NULL;
}

static const char *endless_query(void)
{
    switch (bank.servers[BACKEND]->kind) {
    case SERVER_MARIADB:
        return "SELECT SLEEP(100)";
    case SERVER_POSTGRESQL:
        return "SELECT pg_sleep(100)";
    default:
        return "WITH RECURSIVE n (i) AS (VALUES (1) UNION ALL SELECT i FROM n) SELECT MAX(i) FROM "
               "n";
    }
}

START_TEST(timeout_frees_the_locks)
{
    enum activity activity = conformance_open(_i, (struct bank_settings){0});
    struct rival rivals[SIDES] = {{.observer = observer_open(bank.servers[BACKEND])},
                                  {.observer = observer_open(bank.servers[PARTNER])}};
    bank_connect();
    assert_tx(tx_set_transaction_timeout(TIMEOUT_MS / 1000), TX_OK);
    long earliest_deadline = now_ms() + TIMEOUT_MS;
    bank_begin_transfer(1);
    long latest_deadline = now_ms() + TIMEOUT_MS;

    for (int side = 0; side < SIDES; side++) {
        ck_assert(pthread_create(&rivals[side].thread, NULL, take_account, &rivals[side]) == 0);
    }
    if (activity == BLOCKED_IN_A_QUERY) {
        (void)bank_sql(BACKEND, "%s", endless_query());
        ck_assert_int_ge(now_ms(), earliest_deadline);
    }
    for (int side = 0; side < SIDES; side++) {
        ck_assert_int_eq(pthread_join(rivals[side].thread, NULL), 0);
        observer_close(rivals[side].observer);
        ck_assert_int_ge(rivals[side].served_at, earliest_deadline);
        ck_assert_int_le(rivals[side].served_at, latest_deadline + ALLOWED_DELAY_MS);
    }

    TXINFO info;
    assert_tx(tx_info(&info), 1);
    ck_assert_int_eq(info.transaction_state, TX_TIMEOUT_ROLLBACK_ONLY);
    /* An application that ignores errors, and so would trigger any automatic reconnection. */
    for (int attempt = 0; attempt < 3; attempt++) {
        (void)bank_sql(BACKEND, "INSERT INTO transfer VALUES (2)");
        (void)bank_sql(PARTNER, "INSERT INTO transfer VALUES (2)");
    }
    assert_tx(tx_commit(), TX_ROLLBACK);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_ROLLED_BACK);

    assert_tx(tx_set_transaction_timeout(0), TX_OK);
    bank_transfer(3);
    bank_assert_outcome(1, false);
    ck_assert(!bank_has(BACKEND, 2));
}
END_TEST

void conformance_add_tests(const struct arrangement *arrangement)
{
    conformance_add(arrangement, timeout_frees_the_locks, ASLEEP);
    conformance_add(arrangement, timeout_frees_the_locks, BLOCKED_IN_A_QUERY);
}
