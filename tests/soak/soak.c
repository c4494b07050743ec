/* Transfers of every kind between PostgreSQL and MariaDB, under faults. Each place for the log gets
 * a third of the faults and of the time, in rounds. After each round the transfers pause, Tenon has
 * to finish everything by itself, and the books are audited.
 *
 * The seed fixes the faults and what each transfer tries, but not how they interleave. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/soak/audit.h"
#include "tests/soak/books.h"
#include "tests/soak/faults.h"
#include "tests/soak/gauges.h"
#include "tests/soak/journal.h"
#include "tests/soak/tellers.h"
#include "tests/support/wait.h"

enum {
    FAULTS_IN_A_ROUND = 80,
    FEWEST_ROUNDS = 2,
    COMMITS_BETWEEN_FAULTS = 12,
    COMMITS_TO_RECONNECT = 100,
    SECONDS_TO_WIND_UP = 300,
    LARGEST_SETTING = 1000000000
};

static const char *const log_names[LOG_PLACES] = {"file", "postgresql", "mariadb"};

static long setting(const char *name, long fallback)
{
    const char *text = getenv(name);
    char *end = NULL;
    long value = text != NULL ? strtol(text, &end, 10) : fallback;
    if (text != NULL && (*end != '\0' || value <= 0 || value > LARGEST_SETTING)) {
        (void)fprintf(stderr, "%s must be a number from 1 to %d\n", name, LARGEST_SETTING);
        exit(EXIT_FAILURE);
    }
    return value;
}

static long faults_for_each_log(void)
{
    long all = setting("TENON_SOAK_FAULTS", (long)LOG_PLACES * FAULT_KINDS);
    return (all + LOG_PLACES - 1) / LOG_PLACES;
}

static long seconds_for_each_log(void)
{
    return setting("TENON_SOAK_MINUTES", 10) * 60 / LOG_PLACES;
}

static void run_round(long last_fault, long deadline, struct dice *dice)
{
    tellers_resume();
    while (faults_count() < last_fault && now_ms() < deadline) {
        /* The others strike while Tenon is still recovering from the last. */
        if (roll(dice, 4) != 0) {
            tellers_await_commits(COMMITS_BETWEEN_FAULTS);
        }
        faults_strike(last_fault - faults_count());
    }
    /* So that each reading finds about the same connections open. */
    tellers_await_commits(COMMITS_TO_RECONNECT);
    tellers_pause();
    books_await_settled();
    audit_transfers();
    books_purge();
}

START_TEST(money_is_conserved_and_every_answer_is_true)
{
    long seed = setting("TENON_SOAK_SEED", 1);
    long faults = faults_for_each_log();
    long rounds = faults / FAULTS_IN_A_ROUND + FEWEST_ROUNDS;
    struct dice dice = dice_from(seed, 0);

    books_open((enum log_place)_i);
    journal_create();
    faults_seed(seed);
    printf("Log in %s, seed %ld\n", log_names[_i], seed);
    gauges_print_heading();

    long started = now_ms();
    long deadline = started + seconds_for_each_log() * 1000;
    tellers_start(seed);
    tellers_await_commits(COMMITS_TO_RECONNECT);
    for (long round = 1; round <= rounds && now_ms() < deadline; round++) {
        run_round(faults * round / rounds, deadline, &dice);
        gauges_read((now_ms() - started) / 1000);
    }
    tellers_stop();

    /* A server may list a branch again after a restart, though it has said that it ended it. */
    for (int side = 0; side < SIDES; side++) {
        server_kill(bank.servers[side]);
        server_restart(bank.servers[side]);
    }
    bank_recover();
    audit_transfers();
    books_close();

    faults_report();
    audit_report();
    printf(
        "  %ld faults%s and %ld transfers in %ld s; recovery committed %ld and rolled back %ld\n",
        faults_count(), faults_count() < faults ? " (the time was up)" : "", (long)journal->last_id,
        (now_ms() - started) / 1000, (long)journal->recovered_commits,
        (long)journal->recovered_rollbacks);
    /* A short run can miss these by chance. */
    ck_assert_msg(faults_count() < FAULTS_IN_A_ROUND ||
                      (journal->recovered_commits > 0 && journal->recovered_rollbacks > 0),
                  "recovery never had to commit, or never had to roll back");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("soak");
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    for (int log = 0; log < LOG_PLACES; log++) {
        TCase *tests = bank_case(suite, log_names[log], POSTGRESQL);
        tcase_set_timeout(tests, (double)(seconds_for_each_log() + SECONDS_TO_WIND_UP));
        bank_add(tests, money_is_conserved_and_every_answer_is_true, log);
    }
    return suite;
}
