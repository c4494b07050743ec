/* A resource goes away in the middle of a commit. Afterwards the same thread carries on, with the
 * handles that it fetched at the start. */
#include "tests/integration/conformance.h"
#include "tests/support/coordinator.h"

enum outage {
    NETWORK_DOWN,
    SERVER_CRASH
};

static enum outage outage;
static enum side victim;

/* SQLite has no connection or server to lose, so there its partner suffers. */
static void open_for_outage(int index, const char *retry)
{
    outage = conformance_open(index, (struct bank_settings){.proxied = true, .retry = retry});
    victim = bank.servers[BACKEND]->kind == SERVER_SQLITE ? PARTNER : BACKEND;
    bank_connect();
}

static void cut_connections(void)
{
    proxy_cut(bank.proxies[victim]);
}

static void begin_outage(void)
{
    if (outage == SERVER_CRASH) {
        server_kill(bank.servers[victim]);
    } else {
        proxy_refuse(bank.proxies[victim], true);
        cut_connections();
    }
}

static void end_outage(void)
{
    server_restart(bank.servers[victim]);
    proxy_refuse(bank.proxies[victim], false);
}

START_TEST(loss_before_the_decision_rolls_back)
{
    open_for_outage(_i, "100ms");
    bank_begin_transfer(1);
    disturb_at("commit.start", begin_outage);
    assert_tx(tx_commit(), TX_ROLLBACK);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_ROLLED_BACK);
    assert_contains(tenon_last_error(), victim == BACKEND ? "backend" : "partner");
    assert_tx(tx_begin(), TX_ERROR);

    end_outage();
    bank_assert_outcome(1, false);
    bank_transfer(2);
    bank_assert_outcome(2, true);
}
END_TEST

START_TEST(loss_after_the_decision_is_made_good_in_the_background)
{
    open_for_outage(_i, "100ms");
    bank_begin_transfer(1);
    disturb_at("commit.decided", begin_outage);
    /* The resource whose commit was the decision has nothing more to hear. */
    bool is_pending = !bank_decides_on(victim);
    assert_tx(tx_commit(), is_pending ? TX_HAZARD : TX_OK);
    ck_assert(was_disturbed());
    ck_assert_int_eq(tenon_last_outcome(),
                     is_pending ? TENON_OUTCOME_PENDING : TENON_OUTCOME_COMMITTED);
    ck_assert(bank_has(victim == BACKEND ? PARTNER : BACKEND, 1));

    end_outage();
    bank_assert_outcome(1, true);
    bank_transfer(2);
    bank_assert_outcome(2, true);
}
END_TEST

/* The new transaction holds locks on one resource while it waits for the old one's branch on the
 * other. Recovery must not need those locks. */
START_TEST(work_that_waits_for_a_pending_branch_does_not_block_its_delivery)
{
    open_for_outage(_i, "100ms");
    bank_begin_transfer(1);
    disturb_at("commit.decided", begin_outage);
    assert_tx(tx_commit(), TX_HAZARD);

    end_outage();
    assert_tx(tx_set_transaction_timeout(20), TX_OK);
    bank_transfer(1 + BANK_ACCOUNTS);
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(brief_loss_after_the_decision_goes_unnoticed)
{
    open_for_outage(_i, NULL);
    disturb_at("commit.decided", cut_connections);
    bank_transfer(1);
    ck_assert(was_disturbed());
    bank_assert_agreed();

    /* So does one between transactions. */
    cut_connections();
    bank_transfer(2);
    bank_assert_outcome(1, true);
}
END_TEST

void conformance_add_tests(const struct arrangement *arrangement)
{
    for (int kind = NETWORK_DOWN; kind <= SERVER_CRASH; kind++) {
        conformance_add_costly(arrangement, loss_before_the_decision_rolls_back, kind);
        conformance_add_costly(arrangement, loss_after_the_decision_is_made_good_in_the_background,
                               kind);
    }
    conformance_add(arrangement, brief_loss_after_the_decision_goes_unnoticed, NETWORK_DOWN);
    if (conformance_is_sqlite(arrangement) || arrangement->log != LOG_ON_BACKEND) {
        conformance_add(arrangement,
                        work_that_waits_for_a_pending_branch_does_not_block_its_delivery,
                        NETWORK_DOWN);
    }
}
