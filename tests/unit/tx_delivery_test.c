/* Phase two when it is delayed: retries, the resolver, and TX_COMMIT_DECISION_LOGGED. */
#include <stdatomic.h>

#include "tests/unit/tx_support.h"

static void lose_b_after_the_decision(char rm, enum rm_call call)
{
    if (rm == 'a' && call == RM_COMMIT) {
        rm_set_hook(NULL);
        rm_set_down('b', true);
    }
}

START_TEST(the_resolver_finishes_a_pending_commit)
{
    begin_with((struct setup){.retry = "30ms"});
    rm_set_hook(lose_b_after_the_decision);
    expect(tx_commit(), TX_HAZARD);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_PENDING);
    assert_contains(tenon_last_error(), "resource 'b'");
    assert_contains(tenon_last_error(), "is committed");
    await_reported(TENON_LOG_WARNING, "resource 'b'");
    ck_assert_str_eq(only_case(inspect())->decided, "a,b");

    rm_set_down('b', false);
    await_settled();
    assert_committed(1);
    await_reported(TENON_LOG_INFO, "recovery committed transaction");
    commit_one();
}
END_TEST

START_TEST(the_resolver_finishes_a_rollback_that_was_not_confirmed)
{
    begin_with((struct setup){0});
    rm_script('a', RM_PREPARE, XA_RBDEADLOCK, 1);
    rm_script('b', RM_ROLLBACK, XAER_RMFAIL, 3);
    expect(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "XA_RBDEADLOCK");
    await_settled();
    ck_assert_int_eq(rm_facts('b').rolled_back, 1);
}
END_TEST

static const int denials[] = {XAER_NOTA, XAER_RMERR, XA_RBROLLBACK};

START_TEST(a_branch_that_is_still_listed_is_not_given_up)
{
    begin_with((struct setup){0});
    rm_script_effect('b', RM_COMMIT, denials[_i], 3, RM_NO_EFFECT);
    expect(tx_commit(), TX_HAZARD);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_PENDING);
    await_settled();
    assert_committed(1);
    ck_assert_uint_eq(inspect()->note_count, 0);
}
END_TEST

START_TEST(a_branch_that_is_gone_after_a_lost_reply_has_committed)
{
    begin_with((struct setup){.retry = "1m"});
    rm_script_effect('b', RM_COMMIT, XAER_RMFAIL, 1, RM_DONE_ANYWAY);
    expect(tx_commit(), TX_OK);
    assert_committed(1);
}
END_TEST

START_TEST(a_branch_that_is_gone_after_xa_retry_is_in_doubt)
{
    begin_with((struct setup){.retry = "1m"});
    rm_script('b', RM_COMMIT, XA_RETRY, 1);
    rm_script('b', RM_COMMIT, XAER_NOTA, 1);
    expect(tx_commit(), TX_HAZARD);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_IN_DOUBT);
}
END_TEST

START_TEST(a_commit_that_the_server_lost_after_a_reconnect_is_repeated)
{
    begin_with((struct setup){.retry = "1m"});
    struct txid id = current_id();
    rm_script('b', RM_COMMIT, XAER_RMFAIL, 1);
    expect(tx_commit(), TX_OK);
    expect(tx_close(), TX_OK);

    plant_branches(&id, "b");
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
    ck_assert_int_eq(rm_facts('b').rolled_back, 0);
}
END_TEST

START_TEST(a_session_that_is_tied_to_a_pending_branch_is_cut_loose)
{
    scripted_session_info.pinned_by_prepare = true;
    begin_with((struct setup){.extended = "ab"});
    rm_script('b', RM_COMMIT, XA_RETRY, 1);
    expect(tx_set_commit_return(TX_COMMIT_DECISION_LOGGED), TX_OK);
    expect(tx_commit(), TX_HAZARD); /* no other thread could have sent the commit */
    ck_assert_int_eq(rm_facts('a').calls[RM_INTERRUPT], 0);
    ck_assert_int_eq(rm_facts('b').calls[RM_INTERRUPT], 1);
    await_settled();
    assert_committed(1);
}
END_TEST

static pthread_t application;
static atomic_bool is_gate_open;

static void hold_up_the_courier(char rm, enum rm_call call)
{
    (void)rm;
    while (call == RM_COMMIT && !pthread_equal(pthread_self(), application) && !is_gate_open) {
        sleep_ms(1);
    }
}

static void *open_gate_soon(void *unused)
{
    sleep_ms(100);
    is_gate_open = true;
    return unused;
}

static void open_with_slow_courier(void)
{
    open_with((struct setup){.interval = "10ms"});
    application = pthread_self();
    rm_set_hook(hold_up_the_courier);
    expect(tx_set_commit_return(TX_COMMIT_DECISION_LOGGED), TX_OK);
}

START_TEST(tx_commit_returns_at_the_decision_and_tx_close_waits)
{
    pthread_t opener;
    open_with_slow_courier();
    commit_one();
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_PENDING);
    ck_assert_str_eq(only_case(inspect())->decided, "a,b");
    assert_committed(0);

    ck_assert_int_eq(pthread_create(&opener, NULL, open_gate_soon, NULL), 0);
    expect(tx_close(), TX_OK);
    assert_committed(1);
    ck_assert_int_eq(rm_facts('a').calls[RM_COMMIT], 1); /* recovery kept out of it */
    ck_assert_ptr_null(inspect()->cases);
    pthread_join(opener, NULL);
}
END_TEST

START_TEST(a_courier_that_falls_behind_hands_the_work_back)
{
    int commits = 0;
    open_with_slow_courier();
    do {
        commit_one();
        ck_assert_int_lt(++commits, 1000);
    } while (tenon_last_outcome() == TENON_OUTCOME_PENDING);
    assert_committed(1);
    is_gate_open = true;
    expect(tx_close(), TX_OK);
    assert_committed(commits);
}
END_TEST

START_TEST(a_late_heuristic_goes_to_the_log_handler_and_a_veto_to_the_caller)
{
    begin_with((struct setup){0});
    expect(tx_set_commit_return(TX_COMMIT_DECISION_LOGGED), TX_OK);
    rm_script('b', RM_COMMIT, XA_HEURRB, 1);
    expect(tx_commit(), TX_OK);

    expect(tx_begin(), TX_OK);
    rm_script('b', RM_PREPARE, XA_RBOTHER, 1);
    expect(tx_commit(), TX_ROLLBACK);
    expect(tx_close(), TX_OK);
    ck_assert(was_reported(TENON_LOG_ERROR, "XA_HEURRB"));
    ck_assert_uint_eq(inspect()->note_count, 1);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_delivery", &tests);
    tcase_add_test(tests, the_resolver_finishes_a_pending_commit);
    tcase_add_test(tests, the_resolver_finishes_a_rollback_that_was_not_confirmed);
    tcase_add_loop_test(tests, a_branch_that_is_still_listed_is_not_given_up, 0, COUNT_OF(denials));
    tcase_add_test(tests, a_branch_that_is_gone_after_a_lost_reply_has_committed);
    tcase_add_test(tests, a_branch_that_is_gone_after_xa_retry_is_in_doubt);
    tcase_add_test(tests, a_commit_that_the_server_lost_after_a_reconnect_is_repeated);
    tcase_add_test(tests, a_session_that_is_tied_to_a_pending_branch_is_cut_loose);
    tcase_add_test(tests, tx_commit_returns_at_the_decision_and_tx_close_waits);
    tcase_add_test(tests, a_courier_that_falls_behind_hands_the_work_back);
    tcase_add_test(tests, a_late_heuristic_goes_to_the_log_handler_and_a_veto_to_the_caller);
    return suite;
}
