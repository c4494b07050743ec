/* Resources that join later: enlist="on-use", and ax_reg. */
#include "tests/unit/tx_support.h"

START_TEST(an_on_use_resource_joins_once_and_for_one_transaction)
{
    open_with((struct setup){.on_use = "b"});
    expect(tenon_enlist("b"), TENON_ESTATE);
    expect(tx_begin(), TX_OK);
    expect(tenon_enlist("b"), TENON_OK);
    expect(tenon_enlist("b"), TENON_OK);
    expect(tenon_enlist("a"), TENON_OK);
    expect(tenon_enlist(NULL), TENON_EINVAL);
    expect(tenon_enlist("z"), TENON_EINVAL);
    assert_contains(tenon_last_error(), "no resource 'z'");
    expect(tx_commit(), TX_OK);
    ck_assert_str_eq(rm_trace(),
                     "a.start b.start a.end b.end a.prepare b.prepare a.commit b.commit");
    commit_one();
    ck_assert_str_eq(rm_trace(), "a.start a.end a.commit(one-phase)");
}
END_TEST

START_TEST(a_transaction_may_have_no_branch)
{
    begin_with((struct setup){.on_use = "ab"});
    expect(tx_commit(), TX_OK);
    expect(tx_begin(), TX_OK);
    expect(tx_rollback(), TX_OK);
    ck_assert_str_eq(rm_trace(), "");
}
END_TEST

START_TEST(fetching_a_handle_enlists)
{
    install((struct setup){.on_use = "b", .extended = "b"});
    ck_assert_ptr_null(tenon_adapter_session(rm_adapter(), "b"));
    assert_contains(tenon_last_error(), "tx_open");
    expect(tx_open(), TX_OK);
    tenon_session *session = tenon_adapter_session(rm_adapter(), "b");
    ck_assert_ptr_nonnull(session);
    expect(tx_begin(), TX_OK);
    ck_assert_int_eq(rm_facts('b').held, 0);
    ck_assert_ptr_null(tenon_adapter_session(rm_adapter(), "a"));
    assert_contains(tenon_last_error(), "has the driver 'xa'");
    ck_assert_ptr_eq(tenon_adapter_session(rm_adapter(), "b"), session);
    expect(tx_commit(), TX_OK);
    assert_committed(1);
}
END_TEST

START_TEST(a_resource_that_cannot_join_dooms_only_those_who_need_it)
{
    TXINFO info;
    open_with((struct setup){.on_use = "b"});
    rm_set_down('b', true);
    commit_one();

    expect(tx_begin(), TX_OK);
    expect(tenon_enlist("b"), TENON_ERESOURCE);
    expect(tx_info(&info), 1);
    ck_assert_int_eq(info.transaction_state, TX_ROLLBACK_ONLY);
    (void)rm_trace();
    expect(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "resource 'b'");
    ck_assert_str_eq(rm_trace(), "a.end(fail) a.rollback");

    rm_set_down('b', false);
    expect(tx_begin(), TX_OK);
    expect(tenon_enlist("b"), TENON_OK);
    expect(tx_commit(), TX_OK);
}
END_TEST

START_TEST(local_work_is_left_untouched)
{
    open_with((struct setup){0});
    rm_script('b', RM_START, XAER_OUTSIDE, 1);
    expect(tx_begin(), TX_OUTSIDE);
    ck_assert_str_eq(rm_trace(), "a.start b.start a.end a.rollback");
    commit_one();
}
END_TEST

START_TEST(a_registering_resource_takes_part_only_if_it_registers)
{
    XID xid;
    XID wanted;
    begin_with((struct setup){.registering = "b"});
    struct txid id = current_id();
    xid_make(&wanted, &id, "b");
    expect(rm_register('b', &xid), TM_OK);
    ck_assert_mem_eq(&xid, &wanted, sizeof xid);
    expect(rm_register('b', &xid), TMER_PROTO);
    expect(ax_unreg(1, TMNOFLAGS), TMER_PROTO);
    expect(tx_commit(), TX_OK);
    ck_assert_str_eq(rm_trace(), "a.end b.end a.prepare b.prepare a.commit b.commit");
    commit_one();
    ck_assert_str_eq(rm_trace(), "a.start a.end a.commit(one-phase)");
    await_no_branches();
}
END_TEST

START_TEST(registering_outside_a_transaction_holds_up_tx_begin)
{
    XID xid;
    open_with((struct setup){.registering = "b"});
    expect(ax_unreg(1, TMNOFLAGS), TMER_PROTO);
    expect(rm_register('b', &xid), TM_OK);
    ck_assert_int_eq(xid.formatID, -1);
    expect(rm_register('b', &xid), TMER_PROTO);
    expect(tx_begin(), TX_OUTSIDE);
    assert_contains(tenon_last_error(), "resource 'b'");
    expect(ax_unreg(1, TMNOFLAGS), TM_OK);
    commit_one();
}
END_TEST

START_TEST(bad_registrations_are_refused)
{
    XID xid;
    install((struct setup){.resources = "abc", .registering = "bc"});
    expect(ax_reg(1, &xid, TMNOFLAGS), TMER_PROTO);
    expect(ax_unreg(1, TMNOFLAGS), TMER_PROTO);
    rm_set_down('c', true);
    expect(tx_open(), TX_OK);
    expect(ax_reg(2, &xid, TMNOFLAGS), TMER_PROTO);
    expect(ax_reg(0, &xid, TMNOFLAGS), TMER_TMERR);
    expect(ax_unreg(0, TMNOFLAGS), TMER_TMERR);
    expect(ax_reg(-1, &xid, TMNOFLAGS), TMER_INVAL);
    expect(ax_reg(3, &xid, TMNOFLAGS), TMER_INVAL);
    expect(ax_unreg(3, TMNOFLAGS), TMER_INVAL);
    expect(ax_reg(1, NULL, TMNOFLAGS), TMER_INVAL);
    expect(ax_reg(1, &xid, TMJOIN), TMER_INVAL);
}
END_TEST

START_TEST(a_resource_that_cannot_play_its_part_is_refused)
{
    install((struct setup){.registering = "a", .extended = "a", .log = "resource='a'"});
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "registers itself");

    reconfigure((struct setup){.extended = "a", .log = "resource='a'"});
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "cannot run SQL");

    scripted_session_info.prepare = TENON_PREPARE_DISABLED;
    scripted_session_info.prepare_hint = "turn it on";
    reconfigure((struct setup){.extended = "b"});
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "'b' cannot take part in two-phase commit: turn it on");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_enlist", &tests);
    tcase_add_test(tests, an_on_use_resource_joins_once_and_for_one_transaction);
    tcase_add_test(tests, a_transaction_may_have_no_branch);
    tcase_add_test(tests, fetching_a_handle_enlists);
    tcase_add_test(tests, a_resource_that_cannot_join_dooms_only_those_who_need_it);
    tcase_add_test(tests, local_work_is_left_untouched);
    tcase_add_test(tests, a_registering_resource_takes_part_only_if_it_registers);
    tcase_add_test(tests, registering_outside_a_transaction_holds_up_tx_begin);
    tcase_add_test(tests, bad_registrations_are_refused);
    tcase_add_test(tests, a_resource_that_cannot_play_its_part_is_refused);
    return suite;
}
