/* Commits whose return code could easily be a lie. */
#include <stdio.h>

#include "tests/support/bank.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/wait.h"

enum {
    TIMEOUT_MS = 1000,
    OVERRUN_MS = 200,
    RACERS = 8
};

enum company {
    ALONE,
    BESIDE_MARIADB,
    CARRYING_THE_ROW,
    COMPANIES
};

static enum company open_postgresql(int index)
{
    enum company company = index % COMPANIES;
    bank_open(
        (struct bank_settings){.backend = index < COMPANIES ? POSTGRESQL : ODBC_POSTGRESQL,
                               .log = company == CARRYING_THE_ROW ? LOG_ON_BACKEND : LOG_IN_FILE,
                               .partner_on_use = company == ALONE});
    bank_connect();
    assert_tx(tx_begin(), TX_OK);
    ck_assert(bank_post(BACKEND, 1));
    ck_assert(company == ALONE || bank_post(PARTNER, 1));
    return company;
}

/* PostgreSQL answers COMMIT and PREPARE in a failed transaction with success. */
START_TEST(ignored_error_is_not_reported_as_a_commit)
{
    open_postgresql(_i);
    ck_assert(!bank_sql(BACKEND, "INSERT INTO transfer VALUES (1)"));
    assert_tx(tx_commit(), TX_ROLLBACK);
    bank_assert_outcome(1, false);
}
END_TEST

START_TEST(deferred_constraint_is_a_plain_rollback)
{
    open_postgresql(_i);
    ck_assert(bank_sql(BACKEND, "CREATE TABLE seat (id INT CONSTRAINT one_to_a_seat UNIQUE "
                                "DEFERRABLE INITIALLY DEFERRED)"));
    ck_assert(bank_sql(BACKEND, "INSERT INTO seat VALUES (1), (1)"));
    assert_tx(tx_commit(), TX_ROLLBACK);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_ROLLED_BACK);
    assert_contains(tenon_last_error(), "one_to_a_seat");
    bank_assert_outcome(1, false);
    command_expect(0, command_tenon(&bank.config, "status", NULL));
}
END_TEST

static void cut_off_from_backend(void)
{
    proxy_cut_clients(bank.proxies[BACKEND]);
}

/* While the server believes that the old session lives, it may deny that the branch exists. */
START_TEST(branch_held_by_a_half_open_connection_commits)
{
    bank_open((struct bank_settings){.backend = _i, .proxied = true, .retry = "300ms"});
    bank_connect();
    bank_begin_transfer(1);
    disturb_at("commit.decided", cut_off_from_backend);
    int code = tx_commit();
    ck_assert(was_disturbed());
    if (code == TX_OK) {
        ck_assert(bank_has(BACKEND, 1));
    } else {
        assert_tx(code, TX_HAZARD);
        ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_PENDING);
    }
    proxy_release(bank.proxies[BACKEND]);
    bank_assert_outcome(1, true);
}
END_TEST

static void shut_down_backend(void)
{
    server_shut_down(bank.servers[BACKEND]);
}

START_TEST(branch_outlasts_a_shutdown_of_server_and_application)
{
    bank_open((struct bank_settings){.backend = _i, .retry = "100ms"});
    disturb_at("commit.decided", shut_down_backend);
    assert_tx(coordinator_transfer(1), TX_HAZARD);
    assert_contains(command_expect(3, command_tenon(&bank.config, "status", NULL))->out, "backend");

    server_restart(bank.servers[BACKEND]);
    ck_assert_int_eq(bank_prepared(), 1);
    command_expect(0, command_tenon(&bank.config, "recover", NULL));
    bank_assert_agreed();
    ck_assert(bank_has(BACKEND, 1));
}
END_TEST

static const char *const file_steps[] = {
    "commit.start", "commit.ended",   "commit.prepare-sent", "commit.prepared", "log.written",
    "log.synced",   "commit.decided", "commit.commit-sent",  "commit.committed"};
static const char *const row_steps[] = {
    "commit.start",    "commit.ended",   "commit.prepare-sent", "commit.prepared", "row.inserted",
    "row.commit-sent", "commit.decided", "commit.commit-sent",  "commit.committed"};
enum {
    STEPS = sizeof file_steps / sizeof *file_steps
};

static void outlast_the_timeout(void)
{
    sleep_ms(TIMEOUT_MS + OVERRUN_MS);
}

/* The first ids stall at one step of the commit each. The rest call tx_commit within a few
 * milliseconds of the deadline, on either side of it. */
static int commit_against_the_clock(long id)
{
    bank_connect();
    assert_tx(tx_set_transaction_timeout(TIMEOUT_MS / 1000), TX_OK);
    if (id < STEPS) {
        disturb_at((bank.settings.log == LOG_IN_FILE ? file_steps : row_steps)[id],
                   outlast_the_timeout);
    }
    int code = TX_ROLLBACK;
    /* On a busy machine the time may run out before the step is reached. */
    do {
        long deadline = now_ms() + TIMEOUT_MS;
        assert_tx(tx_begin(), TX_OK);
        (void)(bank_post(BACKEND, id) && bank_post(PARTNER, id));
        if (id >= STEPS) {
            sleep_ms(deadline - now_ms() + (id - STEPS - RACERS / 2));
        }
        code = tx_commit();
    } while (code == TX_ROLLBACK && !was_disturbed());
    ck_assert(was_disturbed());
    assert_tx(tx_close(), TX_OK);
    return code;
}

START_TEST(timeout_at_any_step_of_commit_gives_one_outcome)
{
    bank_open((struct bank_settings){.log = _i, .interval = "10s"});
    pid_t coordinators[STEPS + RACERS];
    for (long id = 0; id < STEPS + RACERS; id++) {
        coordinators[id] = coordinator_start(commit_against_the_clock, id);
    }
    for (long id = 0; id < STEPS + RACERS; id++) {
        int code = coordinator_finish(coordinators[id]);
        assert_tx(code, bank_has(BACKEND, id) ? TX_OK : TX_ROLLBACK);
    }
    bank_assert_agreed();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("field_commit");
    TCase *tests = bank_case(suite, "mariadb", MARIADB);
    tcase_add_test(tests, branch_held_by_a_half_open_connection_commits);
    tcase_add_test(tests, branch_outlasts_a_shutdown_of_server_and_application);
    tcase_add_loop_test(tests, timeout_at_any_step_of_commit_gives_one_outcome, LOG_IN_FILE,
                        LOG_ON_BACKEND + 1);
    if (bank_covers(ODBC_MARIADB)) {
        bank_add(tests, branch_held_by_a_half_open_connection_commits, ODBC_MARIADB);
    }
    if (bank_covers(POSTGRESQL)) {
        tests = bank_case(suite, "postgresql", POSTGRESQL);
        tcase_add_loop_test(tests, ignored_error_is_not_reported_as_a_commit, 0, 2 * COMPANIES);
        tcase_add_loop_test(tests, deferred_constraint_is_a_plain_rollback, 0, 2 * COMPANIES);
        bank_add(tests, branch_held_by_a_half_open_connection_commits, POSTGRESQL);
        bank_add(tests, branch_outlasts_a_shutdown_of_server_and_application, POSTGRESQL);
    }
    return suite;
}
