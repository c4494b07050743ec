/* Transactions that nothing disturbs. */
#include "tests/integration/conformance.h"
#include "tests/support/coordinator.h"

static void do_nothing(void)
{
}

START_TEST(commit_keeps_work_and_rollback_undoes_it)
{
    conformance_open(_i, (struct bank_settings){0});
    bank_connect();

    bank_begin_transfer(1);
    ck_assert(!bank_has(BACKEND, 1) && !bank_has(PARTNER, 1));
    assert_tx(tx_commit(), TX_OK);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_COMMITTED);
    ck_assert(bank_has(BACKEND, 1) && bank_has(PARTNER, 1));

    bank_begin_transfer(2);
    assert_tx(tx_rollback(), TX_OK);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_ROLLED_BACK);

    bank_transfer(3);
    bank_assert_outcome(2, false);
}
END_TEST

START_TEST(single_branch_commits_in_one_phase)
{
    conformance_open(_i, (struct bank_settings){.partner_on_use = true});
    bank_connect();

    disturb_at("commit.prepare-sent", do_nothing);
    assert_tx(tx_begin(), TX_OK);
    ck_assert(bank_post(BACKEND, 1));
    assert_tx(tx_commit(), TX_OK);
    ck_assert(!was_disturbed());
    ck_assert(bank_has(BACKEND, 1));

    /* Fetching its handle brings the partner in, and then there are two phases. */
    assert_tx(tx_begin(), TX_OK);
    ck_assert(bank_post(PARTNER, 1));
    assert_tx(tx_commit(), TX_OK);
    ck_assert(was_disturbed());
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(read_only_branches_do_not_hinder_commit)
{
    conformance_open(_i, (struct bank_settings){0});
    bank_connect();

    /* Each side takes a turn as the only writer, and in the last round nobody writes. */
    for (enum side writer = 0; writer <= SIDES; writer++) {
        assert_tx(tx_begin(), TX_OK);
        for (enum side side = 0; side < SIDES; side++) {
            ck_assert(side == writer ? bank_post(side, 1)
                                     : bank_sql(side, "SELECT * FROM account"));
        }
        assert_tx(tx_commit(), TX_OK);
        ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_COMMITTED);
        ck_assert_int_eq(bank_prepared(), 0);
    }
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(local_work_makes_begin_refuse_and_is_left_alone)
{
    conformance_open(_i, (struct bank_settings){0});
    bank_connect();

    for (enum side side = 0; side < SIDES; side++) {
        bank_begin_local(side);
        ck_assert(bank_post(side, 1));
        assert_tx(tx_begin(), TX_OUTSIDE);
        assert_contains(tenon_last_error(), side == BACKEND ? "backend" : "partner");
        assert_tx(tx_info(NULL), 0);
        ck_assert(!bank_has(side, 1));
        bank_commit_local(side);
    }
    bank_transfer(2);
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(chained_transactions_follow_each_other)
{
    int when_return = conformance_open(_i, (struct bank_settings){0});
    bank_connect();
    assert_tx(tx_set_commit_return(when_return), TX_OK);
    assert_tx(tx_set_transaction_control(TX_CHAINED), TX_OK);

    /* All use one account, so each has to wait for the second phase of the one before. */
    const long last = 4L * BANK_ACCOUNTS;
    const long undone = 2L * BANK_ACCOUNTS;
    assert_tx(tx_begin(), TX_OK);
    for (long id = BANK_ACCOUNTS; id <= last; id += BANK_ACCOUNTS) {
        ck_assert(bank_post(BACKEND, id) && bank_post(PARTNER, id));
        if (id == last) {
            assert_tx(tx_set_transaction_control(TX_UNCHAINED), TX_OK);
        }
        assert_tx(id == undone ? tx_rollback() : tx_commit(), TX_OK);
        assert_tx(tx_info(NULL), id != last);
    }

    /* tx_close waits for the second phase, so there is nothing more to wait for. */
    assert_tx(tx_close(), TX_OK);
    bank_assert_agreed();
    ck_assert(!bank_has(PARTNER, undone));
    ck_assert_int_eq(server_number(bank.servers[PARTNER], "SELECT COUNT(*) FROM transfer"), 3);
}
END_TEST

void conformance_add_tests(const struct arrangement *arrangement)
{
    conformance_add(arrangement, commit_keeps_work_and_rollback_undoes_it, 0);
    conformance_add(arrangement, single_branch_commits_in_one_phase, 0);
    conformance_add(arrangement, read_only_branches_do_not_hinder_commit, 0);
    conformance_add(arrangement, local_work_makes_begin_refuse_and_is_left_alone, 0);
    conformance_add(arrangement, chained_transactions_follow_each_other, TX_COMMIT_COMPLETED);
    conformance_add(arrangement, chained_transactions_follow_each_other, TX_COMMIT_DECISION_LOGGED);
}
