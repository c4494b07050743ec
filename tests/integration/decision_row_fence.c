/* A coordinator and recovery race for the key of the decision row. The loop index is the backend.
 */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/support/bank.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/sample.h"
#include "tests/support/wait.h"

enum {
    SHORT_LEASE_MS = 300,
    HEALTHY_LEASE_MS = 2000,
    PROMPTLY_MS = 40000 /* the servers' own lock waits are 50 seconds and for ever */
};

static long decision_rows(void)
{
    return server_number(bank.servers[BACKEND], "SELECT COUNT(*) FROM tenon_decision");
}

static pid_t freeze_with_a_short_lease(enum backend backend, const char *point)
{
    bank_open((struct bank_settings){.backend = backend, .log = LOG_ON_BACKEND, .lease = "300ms"});
    pid_t coordinator = coordinator_freeze_at(point, coordinator_transfer, 1);
    for (long started = now_ms(); bank_prepared() == 0;) {
        keep_waiting(started, "the prepare to arrive");
    }
    return coordinator;
}

/* The recoverer dies as soon as it has fenced, or it would clean the refusal up again. */
START_TEST(fenced_coordinator_cannot_commit)
{
    pid_t coordinator = freeze_with_a_short_lease(_i, "commit.prepare-sent");
    coordinator_crash_at("row.fenced", coordinator_recover_until_killed, 0);
    ck_assert_int_eq(decision_rows(), 1);
    assert_tx(coordinator_finish(coordinator), TX_ROLLBACK);
    bank_assert_outcome(1, false);
}
END_TEST

START_TEST(fenced_coordinator_cannot_commit_once_the_refusal_is_gone)
{
    pid_t coordinator = freeze_with_a_short_lease(_i, "commit.prepare-sent");
    assert_tx(tx_open(), TX_OK);
    /* No other session can finish a pinned branch while its own is connected. */
    for (long started = now_ms();
         server_is_pinning_mysql() ? decision_rows() == 0 : bank_prepared() > 0;) {
        keep_waiting(started, "the frozen coordinator to be fenced");
    }
    for (long started = now_ms(); decision_rows() > 0;) {
        keep_waiting(started, "the refusal to be cleaned up");
    }
    assert_tx(coordinator_finish(coordinator), TX_ROLLBACK);
    bank_assert_outcome(1, false);
}
END_TEST

/* Its uncommitted row holds the key, so nobody can tell the outcome or impose one. */
START_TEST(recovery_does_not_wait_for_a_frozen_coordinators_row)
{
    pid_t coordinator = freeze_with_a_short_lease(_i, "row.inserted");
    sleep_ms(2L * SHORT_LEASE_MS);
    long started = now_ms();
    command_expect(3, command_tenon(&bank.config, "recover", NULL));
    ck_assert_int_lt(now_ms() - started, PROMPTLY_MS);
    ck_assert_int_eq(bank_prepared(), 1);

    int code = coordinator_finish(coordinator);
    assert_tx(code, bank_has(BACKEND, 1) ? TX_OK : TX_ROLLBACK);
    bank_assert_outcome(1, code == TX_OK);
}
END_TEST

static void evict(void)
{
    server_sql(bank.servers[BACKEND], "DELETE FROM tenon_coordinator");
}

START_TEST(an_evicted_coordinator_is_told_why_and_enrols_again)
{
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND, .lease = "100s"});
    bank_connect();
    bank_begin_transfer(1);
    disturb_at("commit.prepare-sent", evict);
    assert_tx(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "took this process for dead");
    bank_transfer(2);
    bank_assert_outcome(1, false);
}
END_TEST

static atomic_bool stop_recovering;
static atomic_long recoveries;

static void *recover_constantly(void *unused)
{
    for (; !stop_recovering; recoveries++) {
        command_expect(0, command_tenon(&bank.config, "recover", NULL));
    }
    command_forget();
    return unused;
}

static void dawdle_past_the_lease(void)
{
    sleep_ms(HEALTHY_LEASE_MS);
    long goal = recoveries + 2;
    for (long started = now_ms(); recoveries < goal;) {
        keep_waiting(started, "a whole recovery after the first lease has run out");
    }
}

START_TEST(constant_recovery_never_aborts_healthy_work)
{
    bank_open((struct bank_settings){.backend = _i, .log = LOG_ON_BACKEND, .lease = "2s"});
    bank_connect();
    pthread_t recoverer;
    ck_assert_int_eq(pthread_create(&recoverer, NULL, recover_constantly, NULL), 0);

    disturb_at("commit.prepared", dawdle_past_the_lease);
    bank_transfer(1);
    ck_assert(was_disturbed());
    for (long id = 2, goal = recoveries + 5; recoveries < goal; id++) {
        bank_transfer(id);
    }
    stop_recovering = true;
    ck_assert_int_eq(pthread_join(recoverer, NULL), 0);
    bank_assert_outcome(1, true);
}
END_TEST

static enum proxy_trap trap;

static void trap_the_deciding_commit(void)
{
    bool is_mariadb = bank.servers[BACKEND]->kind == SERVER_MARIADB;
    proxy_set_trap(bank.proxies[BACKEND], trap, is_mariadb ? "ONE PHASE" : "COMMIT");
}

static int commit_into_trap(enum proxy_trap kind, struct bank_settings settings)
{
    settings.log = LOG_ON_BACKEND;
    settings.proxied = true;
    /* There every statement of the background threads ends in COMMIT, and would spring the trap. */
    if (settings.backend == ODBC_POSTGRESQL) {
        settings.interval = "100s";
        settings.lease = "100s";
    }
    bank_open(settings);
    bank_connect();
    bank_begin_transfer(1);
    trap = kind;
    disturb_at("row.inserted", trap_the_deciding_commit);
    int code = tx_commit();
    proxy_await_trap(bank.proxies[BACKEND]);
    return code;
}

START_TEST(lost_reply_to_the_deciding_commit_is_found_committed)
{
    assert_tx(commit_into_trap(PROXY_LOSE_REPLY, (struct bank_settings){.backend = _i}), TX_OK);
    ck_assert(bank_has(PARTNER, 1));
    bank_transfer(2);
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(lost_deciding_commit_is_found_rolled_back)
{
    assert_tx(commit_into_trap(PROXY_LOSE_REQUEST, (struct bank_settings){.backend = _i}),
              TX_ROLLBACK);
    ck_assert_int_eq(bank_prepared(), 0);
    bank_transfer(2);
    bank_assert_outcome(1, false);
}
END_TEST

START_TEST(delayed_deciding_commit_is_in_doubt_until_it_arrives)
{
    struct bank_settings impatient = {.backend = _i, .retry = "100ms", .reply_timeout = "1s"};
    assert_tx(commit_into_trap(PROXY_HOLD_REQUEST, impatient), TX_HAZARD);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_IN_DOUBT);
    ck_assert_int_eq(bank_prepared(), 1);
    proxy_release(bank.proxies[BACKEND]);
    bank_assert_outcome(1, true);
}
END_TEST

Suite *test_suite(void)
{
    static const enum backend backends[] = {MARIADB, POSTGRESQL, ODBC_MARIADB, ODBC_POSTGRESQL};
    Suite *suite = suite_create("decision_row_fence");
    for (size_t i = 0; i < sizeof backends / sizeof *backends && bank_covers(backends[i]); i++) {
        enum backend backend = backends[i];
        if (!sample_takes(backend == MARIADB || backend == ODBC_POSTGRESQL)) {
            continue;
        }
        TCase *tests = bank_case(suite, bank_name(backend, LOG_ON_BACKEND), backend);
        bank_add(tests, fenced_coordinator_cannot_commit, backend);
        bank_add(tests, fenced_coordinator_cannot_commit_once_the_refusal_is_gone, backend);
        bank_add(tests, recovery_does_not_wait_for_a_frozen_coordinators_row, backend);
        bank_add(tests, an_evicted_coordinator_is_told_why_and_enrols_again, backend);
        bank_add(tests, lost_reply_to_the_deciding_commit_is_found_committed, backend);
        bank_add(tests, lost_deciding_commit_is_found_rolled_back, backend);
        if (backend <= POSTGRESQL) {
            bank_add(tests, constant_recovery_never_aborts_healthy_work, backend);
            bank_add(tests, delayed_deciding_commit_is_in_doubt_until_it_arrives, backend);
        }
    }
    return suite;
}
