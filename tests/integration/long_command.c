/* The command, the workflow group, and the example. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/integration/long_rig.h"
#include "tests/support/sample.h"
#include "tests/support/wait.h"

START_TEST(each_step_can_come_from_another_process)
{
    rig_choose(SERVER_MARIADB);
    rig_create_accounts(rig.bank);
    rig_define(ACCOUNTS);
    rig_tenon(0, "check");
    assert_contains(rig_tenon(0, "init", "--print")->out, "CREATE OR REPLACE TRIGGER");
    rig_tenon(0, "long", "begin", "L1");
    rig_tenon(1, "long", "begin", "L1");
    rig_tenon(0, "long", "change", "L1", "accounts", "10", "balance-=400", "--require",
              "owner=Abc");
    assert_contains(
        rig_tenon(1, "long", "change", "L1", "accounts", "10", "--require", "balance>=4601")->err,
        "balance is 4600.00, and has to be at least 4601.00");
    rig_tenon(2, "long", "change", "L1", "accounts", "10", "balance");
    assert_contains(rig_tenon(2, "long", "commit", "L1", "--delete")->err,
                    "does not take --delete");
    rig_tenon(2, "long", "commit", "L2");
    assert_contains(rig_tenon(0, "long", "read", "L1", "accounts", "10")->out, "balance=4600.00");
    assert_contains(rig_tenon(3, "status")->out, "L1");
    rig_tenon(0, "long", "begin", "L2", "--expires", "1s");
    for (long started = now_ms(); strstr(rig_tenon(3, "status")->out, "L2") != NULL;) {
        rig_tenon(0, "recover");
        keep_waiting(started, "recover to end L2");
    }
    assert_contains(rig_tenon(1, "long", "commit", "L2")->err, "has expired");
    assert_refused("UPDATE account SET owner = 'Xyz'", "L1");
    rig_tenon(1, "long", "purge", "L1");
    assert_contains(rig_tenon(0, "long", "commit", "L1")->out, "committed");
    rig_tenon(0, "long", "purge", "L1");
    rig_tenon(2, "long", "show", "L1");
    rig_tenon(0, "status");
    ck_assert_int_eq(balance_of(10), 4600);
}
END_TEST

START_TEST(purging_goes_by_the_time_of_the_end)
{
    tenon_long_state state;
    rig.log = "<log resource='bank'/>";
    rig_open(SERVER_POSTGRESQL);
    assert_begins("open");
    assert_begins("just-ended");
    server_sql(rig.bank, "UPDATE tenon_long SET started = 1, updated = 1; INSERT INTO tenon_long "
                         "SELECT 'old' || n, 'reserving', 'committed', 1, 0, 0, 1 "
                         "FROM generate_series(1, 101) n");
    assert_ok(tenon_long_commit("just-ended"));

    assert_contains(rig_tenon(2, "long", "purge")->err, "give either");
    assert_contains(rig_tenon(2, "long", "purge", "old1", "--older-than", "1d")->err,
                    "give either");
    assert_contains(rig_tenon(2, "long", "purge", "--older-than", "30")->err, "such as 30d");
    assert_contains(rig_tenon(2, "long", "begin", "L", "--expires", "30")->err, "such as 30d");
    assert_contains(rig_tenon(0, "long", "purge", "--older-than", "1d")->out, "purged: 101");
    assert_contains(rig_tenon(0, "long", "purge", "--older-than", "0", "--json")->out,
                    "\"purged\": 1,");
    assert_ok(tenon_long_get_state("open", &state));
    ck_assert_int_eq(state, TENON_LONG_OPEN);
    assert_code(tenon_long_get_state("just-ended", &state), TENON_EINVAL);
    ck_assert_int_eq(state, TENON_LONG_UNKNOWN);
}
END_TEST

START_TEST(both_reads_give_the_length_and_never_cut_a_value)
{
    char *value;
    size_t length;
    rig_open(SERVER_MARIADB);
    server_sql(rig.bank, "UPDATE account SET owner = 'a\\0b' WHERE id = 10");
    assert_begins("L");
    assert_code(step_require("L", "10", "balance", TENON_AT_MOST + 1, "1"), TENON_EINVAL);
    assert_ok(tenon_long_read("L", "accounts", "10", "owner", &value, &length));
    ck_assert(length == 3 && memcmp(value, "a\0b", 4) == 0);
    free(value);
    assert_code(tenon_long_read("L", "accounts", "10", "owner", &value, NULL), TENON_ELIMIT);
    ck_assert_ptr_null(value);

    assert_ok(tx_begin());
    assert_code(tenon_row_read("accounts", "30", "owner", &value, &length), TENON_ECONFLICT);
    ck_assert(value == NULL && length == 0);
    assert_ok(tenon_row_read("accounts", "10", "owner", &value, &length));
    ck_assert(length == 3 && memcmp(value, "a\0b", 4) == 0);
    free(value);
    assert_code(tenon_row_read("accounts", "10", "owner", &value, NULL), TENON_ELIMIT);
    ck_assert_ptr_null(value);
    assert_ok(tx_rollback());
}
END_TEST

START_TEST(a_limit_is_a_refusal_in_other_commands_too)
{
    tenon_checkout *checkout;
    char parent[16] = "u0";
    char name[16];

    rig_choose(SERVER_MARIADB);
    rig_create_accounts(rig.bank);
    rig_define(ACCOUNTS);
    struct path work = path_join(&rig.folder, "work.xml");
    rig_tenon(0, "checkout", "accounts", "--key", "10", "-o", work.text);
    ck_assert_int_eq(tenon_checkout_load(&checkout, work.text), TENON_OK);
    int code = tenon_checkout_add_unit(checkout, parent, NULL, TENON_ATOMIC, 1, NULL);
    for (int depth = 1; code == TENON_OK; depth++) {
        (void)snprintf(parent, sizeof parent, "u%d", depth - 1);
        (void)snprintf(name, sizeof name, "u%d", depth);
        code = tenon_checkout_add_unit(checkout, name, parent, TENON_ATOMIC, 1, NULL);
    }
    ck_assert_int_eq(code, TENON_ELIMIT);
    ck_assert_int_eq(tenon_checkout_save(checkout, work.text), TENON_OK);
    tenon_checkout_free(checkout);
    assert_contains(rig_tenon(1, "edit", work.text, "--unit", "u", "--parent", parent)->err,
                    "nested");
}
END_TEST

static const char *read_example(const char *name)
{
    return command_expect(0, command_run((const char *const[]){"/bin/cat", name, NULL}))->out;
}

#define bond(status, ...) \
    command_expect(status, command_run((const char *const[]){BOND_PROGRAM, __VA_ARGS__, NULL}))

START_TEST(the_example_freezes_funds)
{
    rig_choose(_i);
    server_sql(rig.bank, "%s", read_example(BOND_SOURCES "/schema.sql"));
    rig_define(read_example(BOND_SOURCES "/bond.xml"));
    ck_assert_int_eq(setenv("TENON_CONFIG", rig.config.text, 1), 0);
    assert_contains(bond(0, "order", "B1", "10", "1000")->out, "will leave 4000.00");
    assert_contains(bond(1, "order", "B2", "10", "4001")->err, "B1");
    assert_refused("UPDATE account SET balance = 999", "B1");
    bond(0, "filled", "B1");
    ck_assert_int_eq(balance_of(10), 4000);
    ck_assert_int_eq(server_number(rig.bank, "SELECT bonds FROM holding"), 1000);

    rig_tenon(3, "run", "bond", "--id", "W1", "account=10", "amount=3000");
    assert_refused("UPDATE account SET balance = 2999", "W1#");
    rig_tenon(1, "run", "bond", "--id", "W2", "account=10", "amount=1001");
    ck_assert_int_eq(balance_of(10), 4000);
    rig_tenon(0, "signal", "W1", "filled");
    ck_assert_int_eq(balance_of(10), 1000);
    rig_tenon(0, "status");
}
END_TEST

#define DRAW                                                   \
    "<action name='draw'><change dataset='accounts' key='10'>" \
    "<subtract column='balance' value=':amount'/></change></action>"

static void crash_and_resume(const char *id, const char *point)
{
    ck_assert_int_eq(setenv("TENON_CRASH_AT", point, 1), 0);
    rig_tenon(128 + SIGKILL, "run", "w", "--id", id);
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);
    rig_tenon(3, "run", "w", "--id", id);
}

START_TEST(a_group_is_rolled_back_or_undone_with_its_run)
{
    rig_choose(SERVER_POSTGRESQL);
    rig_create_accounts(rig.bank);
    rig_define(ACCOUNTS DRAW
               "<workflow name='w'><input name='amount' default='400'/><long expires='1h'>"
               "<alternatives><step name='much' action='draw'><with name='amount' value='9000'/>"
               "</step><step name='less' action='draw'/></alternatives><await signal='go'/></long>"
               "<await signal='end'/></workflow>");
    crash_and_resume("A", "long.reserved");
    assert_refused("UPDATE account SET balance = 399", "at least 400.00");
    rig_tenon(0, "runs", "cancel", "A");
    ck_assert_int_eq(reserved_rows(rig.bank), 0);

    crash_and_resume("B", "long.recorded");
    rig_tenon(3, "signal", "B", "go");
    ck_assert_int_eq(balance_of(10), 4600);
    server_sql(rig.bank, "UPDATE account SET balance = balance + 1");
    rig_tenon(0, "runs", "cancel", "B");
    ck_assert_int_eq(balance_of(10), 5001);
    rig_tenon(0, "status");

    static const char *const faults[][2] = {
        {"<long><step name='s' action='draw' compensate='draw'/></long>", "takes no"},
        {"<long><long><step name='s' action='draw'/></long></long>", "can hold only"},
        {"<atomic><long><step name='s' action='draw'/></long></atomic>", "cannot hold <long>"},
        {"<long><step name='s' action='sql'/></long>", "only <change>"}};
    for (size_t i = 0; i < sizeof faults / sizeof faults[0]; i++) {
        (void)scratch_write(&rig.folder, "datasets.xml",
                            "<workflows>" ACCOUNTS DRAW "<action name='sql' resource='bank'><sql>"
                            "DELETE FROM account</sql></action><workflow name='w'>"
                            "<input name='amount'/>%s</workflow></workflows>",
                            faults[i][0]);
        assert_contains(rig_tenon(2, "check")->err, faults[i][1]);
    }
}
END_TEST

void add_command_tests(TCase *tests)
{
    tcase_add_test(tests, each_step_can_come_from_another_process);
    tcase_add_test(tests, purging_goes_by_the_time_of_the_end);
    tcase_add_test(tests, both_reads_give_the_length_and_never_cut_a_value);
    tcase_add_test(tests, a_limit_is_a_refusal_in_other_commands_too);
    tcase_add_test(tests, a_group_is_rolled_back_or_undone_with_its_run);
    sample_add_loop(tests, the_example_freezes_funds, 0, BOTH_SERVERS);
}
