/* The TX state table, the characteristics, and chained mode. */
#include "tests/unit/tx_support.h"

enum state {
    CLOSED,
    IDLE,
    IDLE_CHAINED,
    BUSY,
    BUSY_CHAINED,
    STATES,
    X /* TX_PROTOCOL_ERROR, and no change */
};

static int get_info(void)
{
    int result = tx_info(NULL);
    return result > 0 ? TX_OK : result;
}

static int set_return(void)
{
    return tx_set_commit_return(TX_COMMIT_DECISION_LOGGED);
}

static int set_timeout(void)
{
    return tx_set_transaction_timeout(600);
}

static int chain(void)
{
    return tx_set_transaction_control(TX_CHAINED);
}

static int unchain(void)
{
    return tx_set_transaction_control(TX_UNCHAINED);
}

static const struct {
    int (*call)(void);
    enum state next[STATES];
} table[] = {
    {tx_open, {IDLE, IDLE, IDLE_CHAINED, BUSY, BUSY_CHAINED}},
    {tx_close, {CLOSED, CLOSED, CLOSED, X, X}},
    {tx_begin, {X, BUSY, BUSY_CHAINED, X, X}},
    {tx_commit, {X, X, X, IDLE, BUSY_CHAINED}},
    {tx_rollback, {X, X, X, IDLE, BUSY_CHAINED}},
    {get_info, {X, IDLE, IDLE_CHAINED, BUSY, BUSY_CHAINED}},
    {set_return, {X, IDLE, IDLE_CHAINED, BUSY, BUSY_CHAINED}},
    {set_timeout, {X, IDLE, IDLE_CHAINED, BUSY, BUSY_CHAINED}},
    {chain, {X, IDLE_CHAINED, IDLE_CHAINED, BUSY_CHAINED, BUSY_CHAINED}},
    {unchain, {X, IDLE, IDLE, BUSY, BUSY}},
};

static void enter(enum state state)
{
    install((struct setup){0});
    if (state != CLOSED) {
        expect(tx_open(), TX_OK);
    }
    if (state == IDLE_CHAINED || state == BUSY_CHAINED) {
        expect(chain(), TX_OK);
    }
    if (state >= BUSY) {
        expect(tx_begin(), TX_OK);
    }
}

static enum state present_state(void)
{
    TXINFO info;
    int result = tx_info(&info);
    if (result == TX_PROTOCOL_ERROR) {
        return CLOSED;
    }
    ck_assert_int_eq(info.xid.formatID == -1, result == 0);
    if (info.transaction_control == TX_CHAINED) {
        return result == 1 ? BUSY_CHAINED : IDLE_CHAINED;
    }
    return result == 1 ? BUSY : IDLE;
}

static void check_call(int row)
{
    for (enum state state = CLOSED; state < STATES; state++) {
        enum state next = table[row].next[state];
        enter(state);
        expect(table[row].call(), next == X ? TX_PROTOCOL_ERROR : TX_OK);
        if (next == X) {
            assert_contains(tenon_last_error(), "this thread");
        }
        ck_assert_int_eq(present_state(), next == X ? state : next);
        ck_assert_int_eq(rm_facts('a').held, present_state() >= BUSY);
        ck_assert_int_eq(rm_facts('a').calls[RM_OPEN], state != CLOSED || next == IDLE);
    }
}

START_TEST(each_call_follows_the_state_table)
{
    for_each_row(check_call, COUNT_OF(table));
}
END_TEST

static void assert_characteristics(long when_return, long control, long timeout)
{
    TXINFO info;
    ck_assert_int_ge(tx_info(&info), 0);
    ck_assert_int_eq(info.when_return, when_return);
    ck_assert_int_eq(info.transaction_control, control);
    ck_assert_int_eq(info.transaction_timeout, timeout);
}

START_TEST(characteristics_last_until_the_close)
{
    enter(IDLE);
    assert_characteristics(TX_COMMIT_COMPLETED, TX_UNCHAINED, 0);
    expect(set_return(), TX_OK);
    expect(chain(), TX_OK);
    expect(tx_set_transaction_timeout(LONG_MAX), TX_OK);
    expect(tx_set_commit_return(2), TX_EINVAL);
    expect(tx_set_transaction_control(-1), TX_EINVAL);
    expect(tx_set_transaction_timeout(-1), TX_EINVAL);
    commit_one();
    assert_characteristics(TX_COMMIT_DECISION_LOGGED, TX_CHAINED, LONG_MAX);

    expect(unchain(), TX_OK);
    expect(tx_commit(), TX_OK);
    expect(chain(), TX_OK);
    expect(tx_close(), TX_OK);
    expect(tx_open(), TX_OK);
    assert_characteristics(TX_COMMIT_COMPLETED, TX_UNCHAINED, 0);
}
END_TEST

static const struct {
    int (*end)(void);
    enum rm_call call;
    int xa_result;
    int plain;
    int without_begin;
} endings[] = {
    {tx_commit, RM_COMMIT, XA_OK, TX_OK, TX_NO_BEGIN},
    {tx_commit, RM_PREPARE, XA_RBDEADLOCK, TX_ROLLBACK, TX_ROLLBACK_NO_BEGIN},
    {tx_commit, RM_COMMIT, XA_HEURMIX, TX_MIXED, TX_MIXED_NO_BEGIN},
    {tx_commit, RM_COMMIT, XA_HEURHAZ, TX_HAZARD, TX_HAZARD_NO_BEGIN},
    {tx_rollback, RM_ROLLBACK, XA_OK, TX_OK, TX_NO_BEGIN},
    {tx_rollback, RM_ROLLBACK, XA_HEURCOM, TX_COMMITTED, TX_COMMITTED_NO_BEGIN},
    {tx_rollback, RM_ROLLBACK, XA_HEURMIX, TX_MIXED, TX_MIXED_NO_BEGIN},
    {tx_rollback, RM_ROLLBACK, XA_HEURHAZ, TX_HAZARD, TX_HAZARD_NO_BEGIN},
};

static void check_chaining(int row)
{
    enter(BUSY_CHAINED);
    struct txid first = current_id();
    rm_script('a', endings[row].call, endings[row].xa_result, 2);
    rm_script('b', endings[row].call, endings[row].xa_result, 2);
    expect(endings[row].end(), endings[row].plain);
    ck_assert_uint_ne(current_id().sequence, first.sequence);

    rm_script('b', RM_START, XAER_RMERR, 1);
    expect(endings[row].end(), endings[row].without_begin);
    assert_contains(tenon_last_error(), "could not begin: resource 'b'");
    ck_assert_int_eq(present_state(), IDLE_CHAINED);
    await_no_branches();
}

START_TEST(chaining_follows_every_outcome_and_hides_none)
{
    for_each_row(check_chaining, COUNT_OF(endings));
}
END_TEST

START_TEST(nothing_is_chained_to_a_failure)
{
    enter(BUSY_CHAINED);
    rm_script('a', RM_END, XAER_INVAL, 1);
    expect(tx_commit(), TX_FAIL);
    ck_assert_int_eq(present_state(), IDLE_CHAINED);
}
END_TEST

START_TEST(one_resource_that_is_down_does_not_stop_tx_open)
{
    enter(CLOSED);
    rm_set_down('b', true);
    expect(tx_open(), TX_OK);
    assert_contains(tenon_last_error(), "resource 'b'");
    expect(tx_begin(), TX_ERROR);
    ck_assert_int_eq(present_state(), IDLE);
    rm_set_down('b', false);
    commit_one();
    ck_assert_str_eq(tenon_last_error(), "");
    assert_committed(1);
}
END_TEST

START_TEST(a_failed_tx_open_leaves_nothing_open)
{
    enter(CLOSED);
    rm_script('b', RM_OPEN, XAER_INVAL, 1);
    expect(tx_open(), TX_FAIL);
    ck_assert_int_eq(present_state(), CLOSED);
    ck_assert_int_eq(rm_facts('a').calls[RM_CLOSE], 1);

    reconfigure((struct setup){.more = "<resource name='x' driver='xa' library='" SCRIPTED_RM
                                       "' switch='no_such_switch'/>"});
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "no_such_switch");
    expect(tenon_set_config("/nonexistent/tenon.xml"), TENON_OK);
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "/nonexistent/tenon.xml");
}
END_TEST

START_TEST(the_configuration_is_fixed_while_open)
{
    enter(IDLE);
    expect(tenon_set_config(NULL), TENON_ESTATE);
    expect(tx_close(), TX_OK);
    expect(tenon_set_config(""), TENON_EINVAL);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_states", &tests);
    tcase_add_test(tests, each_call_follows_the_state_table);
    tcase_add_test(tests, characteristics_last_until_the_close);
    tcase_add_test(tests, chaining_follows_every_outcome_and_hides_none);
    tcase_add_test(tests, nothing_is_chained_to_a_failure);
    tcase_add_test(tests, one_resource_that_is_down_does_not_stop_tx_open);
    tcase_add_test(tests, a_failed_tx_open_leaves_nothing_open);
    tcase_add_test(tests, the_configuration_is_fixed_while_open);
    return suite;
}
