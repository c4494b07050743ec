/* A child process has no part in its parent's transactions. */
#include <unistd.h>

#include "tests/integration/conformance.h"
#include "tests/support/coordinator.h"

/* A sanitizer's allocator does not survive a fork while another thread is inside it, so the
 * background threads are kept idle. */
static const struct bank_settings quiet = {.interval = "100s"};

static int meddle(long id)
{
    assert_tx(tx_info(NULL), TX_PROTOCOL_ERROR);
    assert_tx(tx_rollback(), TX_PROTOCOL_ERROR);
    assert_tx(tx_commit(), TX_PROTOCOL_ERROR);
    assert_tx(tx_close(), TX_OK);
    ck_assert(!bank_sql(PARTNER, "DELETE FROM transfer"));
    /* SQLite's one writer is the parent. */
    return bank.servers[BACKEND]->kind == SERVER_SQLITE ? TX_OK : coordinator_transfer(id);
}

static void fork_a_meddler(void)
{
    static long id = 1;
    assert_tx(coordinator_finish(coordinator_start(meddle, ++id)), TX_OK);
}

START_TEST(child_has_its_own_transactions_and_cannot_disturb_the_parents)
{
    conformance_open(_i, quiet);
    bank_connect();
    bank_begin_transfer(1);
    fork_a_meddler();
    /* This child's tx_open runs recovery over its parent's prepared branches. */
    disturb_at("commit.prepared", fork_a_meddler);
    assert_tx(tx_commit(), TX_OK);
    ck_assert(was_disturbed());
    bank_assert_outcome(1, true);
    ck_assert_int_eq(bank_has(PARTNER, 2) + bank_has(PARTNER, 3),
                     bank.servers[BACKEND]->kind == SERVER_SQLITE ? 0 : 2);
}
END_TEST

/* The orphan lives until the test closes its end. */
static int lifeline[2];

static int commit_and_leave_an_orphan(long id)
{
    bank_connect();
    bank_begin_transfer(id);
    pid_t orphan = fork();
    if (orphan == 0) {
        char byte = 0;
        (void)close(lifeline[1]);
        _exit((int)read(lifeline[0], &byte, 1));
    }
    ck_assert_int_gt(orphan, 0);
    return tx_commit();
}

START_TEST(orphan_does_not_keep_its_dead_parents_log_or_locks)
{
    bool is_prepared = conformance_open(_i, quiet);
    ck_assert_int_eq(pipe(lifeline), 0);
    coordinator_crash_at(is_prepared ? "commit.prepared" : "commit.start",
                         commit_and_leave_an_orphan, 1);
    (void)close(lifeline[0]);

    bank.settings.interval = NULL;
    bank_configure();
    bank_recover();
    bank_assert_outcome(1, false);
    /* Were the orphan gone, nobody would be reading. */
    ck_assert_int_eq(write(lifeline[1], "", 1), 1);
    (void)close(lifeline[1]);
}
END_TEST

void conformance_add_tests(const struct arrangement *arrangement)
{
    /* Each adapter has its own sockets to let go of; a row adds the same lease to all of them. */
    if (arrangement->log == LOG_IN_FILE ||
        (arrangement->log == LOG_ON_BACKEND && arrangement->backend <= POSTGRESQL)) {
        conformance_add(arrangement, child_has_its_own_transactions_and_cannot_disturb_the_parents,
                        0);
        conformance_add(arrangement, orphan_does_not_keep_its_dead_parents_log_or_locks, false);
        conformance_add(arrangement, orphan_does_not_keep_its_dead_parents_log_or_locks, true);
    }
}
