/* The coordinator, and then the process that recovers after it, is killed at every step. */
#include <signal.h>
#include <stdlib.h>

#include "tests/integration/conformance.h"
#include "tests/support/coordinator.h"

enum fate {
    LOST,
    KEPT,
    EITHER /* the request had left, but the server may not have read it */
};

enum reach {
    ALWAYS,
    WITH_FILE,
    WITH_ROW
};

static int roll_back_transfer(long id)
{
    bank_connect();
    bank_begin_transfer(id);
    return tx_rollback();
}

static const struct crash {
    const char *point;
    int (*work)(long id);
    const char *recovery_point; /* a second crash, or NULL */
    enum reach reach;
    enum fate fate;
} crashes[] = {
    {"commit.start", coordinator_transfer, NULL, ALWAYS, LOST},
    {"commit.ended", coordinator_transfer, NULL, ALWAYS, LOST},
    {"commit.prepare-sent", coordinator_transfer, NULL, ALWAYS, LOST},
    {"commit.prepared", coordinator_transfer, NULL, ALWAYS, LOST},
    {"log.written", coordinator_transfer, NULL, WITH_FILE, KEPT},
    {"log.synced", coordinator_transfer, NULL, WITH_FILE, KEPT},
    {"row.inserted", coordinator_transfer, NULL, WITH_ROW, LOST},
    {"row.commit-sent", coordinator_transfer, NULL, WITH_ROW, EITHER},
    {"commit.decided", coordinator_transfer, NULL, ALWAYS, KEPT},
    {"commit.commit-sent", coordinator_transfer, NULL, ALWAYS, KEPT},
    {"commit.committed", coordinator_transfer, NULL, ALWAYS, KEPT},
    {"commit.rollback-sent", roll_back_transfer, NULL, ALWAYS, LOST},

    {"commit.prepared", coordinator_transfer, "recovery.scanned", ALWAYS, LOST},
    {"commit.prepared", coordinator_transfer, "row.fenced", WITH_ROW, LOST},
    {"commit.prepared", coordinator_transfer, "recovery.judged", ALWAYS, LOST},
    {"commit.prepared", coordinator_transfer, "commit.rollback-sent", ALWAYS, LOST},
    {"commit.prepared", coordinator_transfer, "recovery.delivered", ALWAYS, LOST},
    {"commit.decided", coordinator_transfer, "recovery.scanned", ALWAYS, KEPT},
    {"commit.decided", coordinator_transfer, "recovery.judged", ALWAYS, KEPT},
    {"commit.decided", coordinator_transfer, "commit.commit-sent", ALWAYS, KEPT},
    {"commit.decided", coordinator_transfer, "recovery.delivered", ALWAYS, KEPT},
    {"commit.decided", coordinator_transfer, "recovery.retired", ALWAYS, KEPT},
};

static void crash_and_recover(const struct crash *crash, long id)
{
    coordinator_crash_at(crash->point, crash->work, id);
    if (crash->recovery_point != NULL) {
        ck_assert_int_gt(bank_prepared(), 0);
        coordinator_crash_at(crash->recovery_point, coordinator_recover_until_killed, 0);
    }
    bank_recover();
    bank_assert_outcome(id, crash->fate == EITHER ? bank_has(BACKEND, id) : crash->fate == KEPT);
}

/* One history, so that each crash also meets the log that the earlier ones left. A transfer's id is
 * its row in the table. */
START_TEST(recovery_reaches_the_decided_outcome)
{
    enum reach reach = conformance_open(_i, (struct bank_settings){0});
    for (long row = 1; row <= (long)(sizeof crashes / sizeof *crashes); row++) {
        const struct crash *crash = &crashes[row - 1];
        if (crash->reach == ALWAYS || crash->reach == reach) {
            crash_and_recover(crash, row);
        }
    }
}
END_TEST

static int commit_backend_alone(long id)
{
    bank_connect();
    assert_tx(tx_begin(), TX_OK);
    ck_assert(bank_post(BACKEND, id));
    return tx_commit();
}

START_TEST(one_phase_commit_leaves_nothing_to_recover)
{
    conformance_open(_i, (struct bank_settings){.partner_on_use = true});
    coordinator_crash_at("commit.one-phase-sent", commit_backend_alone, 1);
    bank_await_settled();
    ck_assert_int_eq(server_number(bank.servers[BACKEND], "SELECT -SUM(balance) FROM account"),
                     bank_has(BACKEND, 1));
}
END_TEST

static void die(void)
{
    (void)raise(SIGKILL);
}

static _Noreturn int transfer_until_killed(long first)
{
    /* Starting a log writes a checkpoint too, and that is not the one to die at. */
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);
    bank_connect();
    bank_transfer(first);
    disturb_at("log.rollover", die);
    for (long id = first + 1;; id++) {
        bank_transfer(id);
    }
}

START_TEST(crash_at_rollover_splits_nothing)
{
    conformance_open(_i, (struct bank_settings){0});
    coordinator_crash_at("log.rollover", transfer_until_killed, 1);
    bank_recover();
    bank_assert_outcome(1, true);
}
END_TEST

void conformance_add_tests(const struct arrangement *arrangement)
{
    enum reach reach = conformance_uses_row(arrangement) ? WITH_ROW : WITH_FILE;
    conformance_add_costly(arrangement, recovery_reaches_the_decided_outcome, reach);
    conformance_add(arrangement, one_phase_commit_leaves_nothing_to_recover, 0);
    if (reach == WITH_FILE && arrangement->backend == MARIADB) {
        struct arrangement sampled = *arrangement;
        sampled.is_in_sample = true; /* no other test reaches this point */
        conformance_add(&sampled, crash_at_rollover_splits_nothing, 0);
    }
}
