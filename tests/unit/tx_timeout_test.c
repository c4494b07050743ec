#include "tests/unit/tx_support.h"
#include "tm/base/crash_point.h"

enum {
    TIMEOUT_S = 600,
    SEVERAL_TICKS_MS = 120
};

static void begin_timed(struct setup setup)
{
    open_with(setup);
    expect(tx_set_transaction_timeout(TIMEOUT_S), TX_OK);
    expect(tx_begin(), TX_OK);
    (void)rm_trace();
}

static void pass_deadline(void)
{
    clock_skip(TIMEOUT_S * 1000L);
}

static TRANSACTION_STATE present_state(void)
{
    TXINFO info;
    expect(tx_info(&info), 1);
    return info.transaction_state;
}

static void await_interrupt(char rm)
{
    for (long started = now_ms(); rm_facts(rm).calls[RM_INTERRUPT] == 0;) {
        keep_waiting(started, "the branch to be interrupted");
    }
}

START_TEST(a_late_transaction_can_only_roll_back)
{
    begin_timed((struct setup){0});
    ck_assert_int_eq(present_state(), TX_ACTIVE);
    pass_deadline();
    ck_assert_int_eq(present_state(), TX_TIMEOUT_ROLLBACK_ONLY);
    expect(_i == 0 ? tx_commit() : tx_rollback(), _i == 0 ? TX_ROLLBACK : TX_OK);
    if (_i == 0) {
        assert_contains(tenon_last_error(), "timeout of 600 s");
    }
    ck_assert_str_eq(rm_trace(), "a.end(fail) b.end(fail) a.rollback b.rollback");
    commit_one();
}
END_TEST

START_TEST(a_branch_is_interrupted_while_the_application_is_away)
{
    begin_timed((struct setup){.resources = "abc", .extended = "ac", .on_use = "c"});
    pass_deadline();
    await_interrupt('a');
    ck_assert_int_eq(rm_facts('b').calls[RM_END], 0); /* a plain switch has to wait */
    ck_assert_int_eq(rm_facts('c').calls[RM_INTERRUPT], 0);

    /* Work on a resource that joins now must not escape either. */
    expect(tenon_enlist("c"), TENON_OK);
    ck_assert_int_eq(rm_facts('c').calls[RM_INTERRUPT], 1);
    expect(tx_commit(), TX_ROLLBACK);
    ck_assert_int_eq(rm_facts('a').calls[RM_INTERRUPT], 1);
    await_no_branches();
}
END_TEST

static void block_a_until_b_is_interrupted(char rm, enum rm_call call)
{
    if (rm == 'a' && call == RM_INTERRUPT) {
        await_interrupt('b');
        sleep_ms(SEVERAL_TICKS_MS);
        ck_assert_int_eq(rm_facts('a').calls[RM_END], 0);
    }
}

START_TEST(a_slow_interrupt_delays_no_other_and_ends_before_the_rollback)
{
    begin_timed((struct setup){.extended = "ab"});
    rm_set_hook(block_a_until_b_is_interrupted);
    pass_deadline();
    await_interrupt('b');
    expect(tx_rollback(), TX_OK);
    ck_assert_int_eq(rm_facts('a').calls[RM_INTERRUPT], 1);
}
END_TEST

START_TEST(a_new_timeout_is_for_later_transactions)
{
    begin_with((struct setup){0});
    expect(tx_set_transaction_timeout(TIMEOUT_S), TX_OK);
    expect(tx_set_transaction_control(TX_CHAINED), TX_OK);
    pass_deadline();
    expect(tx_commit(), TX_OK);

    expect(tx_set_transaction_timeout(0), TX_OK);
    pass_deadline();
    expect(tx_commit(), TX_ROLLBACK);
    pass_deadline();
    expect(tx_commit(), TX_OK);
}
END_TEST

static const char *const steps[] = {"commit.start",      "commit.ended", "commit.prepare-sent",
                                    "commit.prepared",   "log.written",  "commit.decided",
                                    "commit.commit-sent"};
static const char *chosen_step;

static void expire_at_step(const char *name)
{
    if (strcmp(name, chosen_step) == 0) {
        crash_point_set_hook(NULL);
        pass_deadline();
        sleep_ms(SEVERAL_TICKS_MS);
        chosen_step = NULL;
    }
}

static void check_expiry(int row)
{
    begin_timed((struct setup){.extended = "ab"});
    chosen_step = steps[row];
    crash_point_set_hook(expire_at_step);
    expect(tx_commit(), TX_OK);
    ck_assert_ptr_null(chosen_step);
    assert_committed(1);
    ck_assert_int_eq(rm_facts('a').calls[RM_INTERRUPT], 0);
}

START_TEST(a_timeout_cannot_strike_inside_tx_commit)
{
    for_each_row(check_expiry, COUNT_OF(steps));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_timeout", &tests);
    tcase_add_loop_test(tests, a_late_transaction_can_only_roll_back, 0, 2);
    tcase_add_test(tests, a_branch_is_interrupted_while_the_application_is_away);
    tcase_add_test(tests, a_slow_interrupt_delays_no_other_and_ends_before_the_rollback);
    tcase_add_test(tests, a_new_timeout_is_for_later_transactions);
    tcase_add_test(tests, a_timeout_cannot_strike_inside_tx_commit);
    return suite;
}
