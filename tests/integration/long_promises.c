/* What would break a promise at commit, or lose steps, is refused beforehand. */
#include <stdio.h>

#include "tests/integration/long_rig.h"
#include "tests/support/sample.h"

#define CHANGE(name, dataset, key, rest) \
    "<action name='" name "'><change dataset='" dataset "' key='" key "'" rest "</action>"
#define DRAW CHANGE("draw", "accounts", "10", "><subtract column='balance' value='400'/></change>")

static void open_with(int kind, const char *definitions)
{
    rig_choose(kind);
    rig_create_accounts(rig.bank);
    rig_define(definitions);
    assert_code(tx_open(), TX_OK);
}

START_TEST(the_database_sees_each_change_of_a_step)
{
    const tenon_edit edits[] = {{.column = "owner"}, {.column = "owner", .value = "Xyz"}};
    const tenon_long_change changes[] = {
        {.dataset = "accounts", .key = "10", .edits = &edits[0], .edit_count = 1},
        {.dataset = "accounts", .key = "10", .edits = &edits[1], .edit_count = 1}};
    rig_open(_i);
    assert_begins("A");
    assert_code(tenon_long_step("A", NULL, changes, 2), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "owner");
    assert_ok(tenon_long_commit("A"));
}
END_TEST

START_TEST(a_second_dataset_cannot_hide_earlier_steps)
{
    tenon_condition rich = {.column = "balance", .relation = TENON_AT_LEAST, .value = "5000"};
    tenon_long_change change = {
        .dataset = "twin", .key = "10", .conditions = &rich, .condition_count = 1};
    open_with(SERVER_POSTGRESQL,
              ACCOUNTS "<dataset name='twin' resource='bank' table='account' key='id'/>");
    assert_ok(tenon_long_begin("O", TENON_LONG_OPTIMISTIC, 0));
    assert_ok(step_add("O", "10", "-4000"));
    assert_code(tenon_long_step("O", NULL, &change, 1), TENON_EINVAL);
    assert_contains(tenon_last_error(), "one table");
}
END_TEST

#define CLOSING                                                                              \
    "<dataset name='accounts' resource='bank' table='account' key='id' reservations='true'>" \
    "<column name='points' omit='true'/></dataset>"                                          \
    "<workflow name='w'><long><step name='s' action='close'/><await signal='go'/></long>"    \
    "</workflow>" CHANGE("close", "accounts", "20", " op='delete'/>")

START_TEST(a_group_refuses_at_the_step_a_delete_that_it_could_not_undo)
{
    open_with(SERVER_POSTGRESQL, CLOSING);
    assert_contains(rig_tenon(1, "run", "w")->out, "omits a column");
    ck_assert_int_eq(reserved_rows(rig.bank), 0);
}
END_TEST

#define REFUSING                                                                             \
    "<dataset name='accounts' resource='bank' table='account' key='id' reservations='true' " \
    "pending='refuse'/>" DRAW                                                                \
    "<workflow name='w'><long><step name='a' action='draw'/></long><await signal='go'/>"     \
    "<long mode='optimistic'><step name='b' action='draw'/></long></workflow>"

START_TEST(a_group_marks_its_rows_and_a_step_obeys_the_marks_of_others)
{
    open_with(_i, REFUSING);
    rig_tenon(3, "run", "w", "--id", "T1");
    assert_begins("A");
    assert_code(step_add("A", "10", "-1"), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "pending in 'T1'");
    rig_tenon(0, "signal", "T1", "go");
    assert_ok(step_add("A", "10", "-1"));
    assert_ok(tenon_long_commit("A"));
    ck_assert_int_eq(balance_of(10), 4199);
}
END_TEST

START_TEST(the_transaction_of_an_unfinished_run_keeps_what_the_run_needs)
{
    char id[64];
    open_with(SERVER_POSTGRESQL,
              ACCOUNTS DRAW "<workflow name='w'><long><step name='a' "
                            "action='draw'/><await signal='go'/></long></workflow>");
    rig_tenon(3, "run", "w", "--id", "eu/T1");
    const char *listed = strstr(rig_tenon(3, "status")->out, "T1#");
    ck_assert_ptr_nonnull(listed);
    (void)snprintf(id, sizeof id, "%.22s", listed - strlen("eu/"));
    rig_tenon(0, "long", "commit", id);
    ck_assert_int_eq(balance_of(10), 4600);
    assert_contains(rig_tenon(1, "long", "purge", id)->err, "run 'eu/T1'");
    assert_contains(rig_tenon(0, "long", "purge", "--older-than", "0")->out, "purged: 0");
    rig_tenon(0, "runs", "cancel", "eu/T1");
    rig_tenon(0, "long", "purge", id);
    ck_assert_int_eq(balance_of(10), 5000);
}
END_TEST

void add_promise_tests(TCase *tests)
{
    sample_add_loop(tests, the_database_sees_each_change_of_a_step, 0, BOTH_SERVERS);
    tcase_add_test(tests, a_second_dataset_cannot_hide_earlier_steps);
    tcase_add_test(tests, a_group_refuses_at_the_step_a_delete_that_it_could_not_undo);
    sample_add_loop(tests, a_group_marks_its_rows_and_a_step_obeys_the_marks_of_others, 0,
                    BOTH_SERVERS);
    tcase_add_test(tests, the_transaction_of_an_unfinished_run_keeps_what_the_run_needs);
}
