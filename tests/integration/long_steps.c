/* Rehearsal, and the arithmetic of reservations. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/long_rig.h"
#include "tests/support/sample.h"
#include "tests/support/wait.h"

static void assert_sees(const char *id, const char *key, const char *column, const char *expected)
{
    char *value;
    assert_ok(tenon_long_read(id, "accounts", key, column, &value, NULL));
    ck_assert_pstr_eq(value, expected);
    free(value);
}

/* Plain writers can take account 10's column to the limit, and no further. */
static void assert_limit(const char *column, const char *limit, const char *beyond)
{
    char sql[100];
    (void)snprintf(sql, sizeof sql, "UPDATE account SET %s = %s WHERE id = 10", column, beyond);
    assert_refused(sql, "reserved by long transaction");
    server_sql(rig.bank, "UPDATE account SET %s = %s WHERE id = 10", column, limit);
}

static int step_row(const char *id, const char *key, tenon_row_op op)
{
    tenon_edit owner = {.column = "owner", .value = "New"};
    tenon_long_change change = {.dataset = "accounts",
                                .key = key,
                                .op = op,
                                .edits = &owner,
                                .edit_count = op == TENON_INSERT};
    return tenon_long_step(id, NULL, &change, 1);
}

START_TEST(the_weakest_precondition_is_reserved_and_adds_up)
{
    rig_open(_i);
    assert_begins("A");
    assert_ok(step_add("A", "10", "300"));
    assert_ok(step_add("A", "10", "-1000"));
    assert_ok(step_add("A", "10", "600"));
    assert_code(step_add("A", "10", "-4900.01"), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "below its min of 0");
    assert_code(step_transfer("A", 20, 99, "1"), TENON_ECONFLICT);
    assert_sees("A", "10", "balance", "4900.00");
    assert_sees("A", "20", "balance", "3000.00");
    ck_assert_int_eq(balance_of(10), 5000);
    assert_limit("balance", "700", "699.99");
    assert_sees("A", "10", "balance", "600.00");

    /* A needs 700 and takes 100; B needs 600 and takes 600. Either may go first. */
    assert_begins("B");
    assert_code(step_add("B", "10", "-600"), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "at least 1300");
    server_sql(rig.bank, "UPDATE account SET balance = 2000 WHERE id = 10");
    assert_ok(step_add("B", "10", "-600"));
    assert_limit("balance", "1300", "1299.99");
    assert_ok(tenon_long_commit("B"));
    assert_limit("balance", "700", "699.99");

    /* On its way A passes below what C needs, but ends above it. */
    assert_begins("C");
    assert_ok(step_require("C", "10", "balance", TENON_AT_LEAST, "600"));
    assert_ok(tenon_long_commit("A"));
    assert_ok(tenon_long_commit("A"));
    ck_assert_int_eq(balance_of(10), 600);
    assert_code(tenon_long_rollback("A"), TENON_ESTATE);
    assert_ok(tenon_long_rollback("C"));
    assert_code(tenon_long_commit("C"), TENON_EROLLEDBACK);
    ck_assert_int_eq(reserved_rows(rig.bank), 0);

    /* The types' own ranges. */
    assert_begins("D");
    assert_begins("E");
    assert_ok(step_edit("D", "10", "points", TENON_ADD, "30000"));
    assert_code(step_edit("E", "10", "points", TENON_ADD, "2768"), TENON_ECONFLICT);
    assert_ok(step_edit("E", "10", "points", TENON_ADD, "2000"));
    assert_ok(step_add("E", "10", "1"));
    assert_limit("points", "767", "768");
    assert_limit("balance", "9999999998.99", "9999999999.00");
    assert_refused("UPDATE account SET points = NULL", "must stay a number");
    assert_ok(tenon_long_commit("D"));
    assert_ok(tenon_long_commit("E"));
    ck_assert_int_eq(server_number(rig.bank, "SELECT points FROM account WHERE id = 10"), 32767);
}
END_TEST

START_TEST(values_stay_and_overwrites_give_way)
{
    rig_open(_i);
    assert_begins("A");
    assert_begins("B");
    assert_code(step_require("A", "10", "owner", TENON_EQUALS, "abc"), TENON_ECONFLICT);
    assert_ok(step_require("A", "10", "owner", TENON_EQUALS, "Abc"));
    assert_ok(step_require("A", "10", "points", TENON_AT_MOST, "5"));
    assert_ok(step_add("A", "10", "-400"));
    assert_limit("owner", "'Abc'", "'abc'");
    assert_limit("points", "5", "6");
    assert_code(step_edit("B", "10", "owner", TENON_SET, "Xyz"), TENON_ECONFLICT);
    assert_code(step_row("B", "10", TENON_DELETE), TENON_ECONFLICT);
    assert_code(step_edit("B", "10", "balance", TENON_SET, "399"), TENON_ECONFLICT);
    assert_ok(step_edit("B", "10", "balance", TENON_SET, "450"));
    assert_code(step_add("A", "10", "-51"), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "B would set it");

    /* What it has set itself needs no reservation. */
    assert_code(step_edit("B", "20", "owner", TENON_SET, NULL), TENON_ECONFLICT);
    assert_ok(step_edit("B", "20", "owner", TENON_SET, "Xyz"));
    assert_ok(step_require("B", "20", "owner", TENON_EQUALS, "Xyz"));
    server_sql(rig.bank, "UPDATE account SET owner = 'Other' WHERE id = 20");
    assert_ok(step_row("B", "20", TENON_DELETE));
    assert_code(step_add("A", "20", "1"), TENON_ECONFLICT);
    assert_code(step_add("B", "20", "1"), TENON_ECONFLICT);
    assert_code(step_row("B", "30", TENON_INSERT), TENON_EINVAL);
    assert_ok(tenon_long_commit("B"));
    assert_ok(tenon_long_commit("A"));
    ck_assert_int_eq(server_number(rig.bank, "SELECT SUM(balance) FROM account"), 50);
    ck_assert_int_eq(reserved_rows(rig.bank), 0);

    assert_begins("C");
    server_sql(rig.bank, "CREATE UNIQUE INDEX one_each ON account (owner); CREATE TABLE card "
                         "(holder INT, FOREIGN KEY (holder) REFERENCES account (id))");
    assert_code(step_edit("C", "10", "owner", TENON_SET, "Xyz"), TENON_EINVAL);
    assert_code(step_row("C", "10", TENON_DELETE), TENON_EINVAL);
    assert_contains(tenon_last_error(), "foreign key");
}
END_TEST

START_TEST(an_optimistic_transaction_checks_at_commit_and_reservations_expire)
{
    tenon_long_state state;
    rig_open(_i);
    assert_ok(tenon_long_begin("O", TENON_LONG_OPTIMISTIC, 0));
    assert_ok(tenon_long_begin("P", TENON_LONG_OPTIMISTIC, 0));
    assert_ok(tenon_long_begin("Q", TENON_LONG_OPTIMISTIC, 0));
    assert_ok(step_transfer("O", 10, 20, "4000"));
    assert_ok(step_row("P", "30", TENON_INSERT));
    assert_ok(step_transfer("P", 20, 10, "2000"));
    assert_ok(step_transfer("Q", 20, 10, "1"));
    assert_ok(step_row("Q", "30", TENON_INSERT));
    assert_sees("Q", "30", "owner", "New");
    ck_assert_int_eq(reserved_rows(rig.bank), 0);

    server_sql(rig.bank, "UPDATE account SET balance = 3999 WHERE id = 10");
    assert_code(tenon_long_commit("O"), TENON_ECONFLICT);
    assert_ok(tenon_long_get_state("O", &state));
    ck_assert_int_eq(state, TENON_LONG_ROLLED_BACK);
    assert_begins("R");
    assert_ok(step_add("R", "20", "-2000"));
    assert_code(tenon_long_commit("P"), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "reserved by long transaction R");
    assert_ok(tenon_long_commit("Q"));
    ck_assert_int_eq(balance_of(10), 4000);
    ck_assert_int_eq(server_number(rig.bank, "SELECT COUNT(*) FROM account"), 3);
    assert_ok(tenon_long_rollback("R"));

    /* With nobody asking. On a slow machine the step may come too late, so it gets longer. */
    int code = TENON_EROLLEDBACK;
    char id[32];
    for (long lifetime = 300; code == TENON_EROLLEDBACK; lifetime *= 2) {
        (void)snprintf(id, sizeof id, "X%ld", lifetime);
        assert_ok(tenon_long_begin(id, TENON_LONG_RESERVING, lifetime));
        code = step_add(id, "10", "-1");
    }
    assert_ok(code);
    for (long started = now_ms(); reserved_rows(rig.bank) > 0;) {
        keep_waiting(started, "the reservation to expire");
    }
    assert_code(tenon_long_commit(id), TENON_EROLLEDBACK);
    assert_contains(tenon_last_error(), "has expired");
}
END_TEST

void add_step_tests(TCase *tests)
{
    sample_add_loop(tests, the_weakest_precondition_is_reserved_and_adds_up, 0, BOTH_SERVERS);
    sample_add_loop(tests, values_stay_and_overwrites_give_way, 0, BOTH_SERVERS);
    sample_add_loop(tests, an_optimistic_transaction_checks_at_commit_and_reservations_expire, 0,
                    BOTH_SERVERS);
}
