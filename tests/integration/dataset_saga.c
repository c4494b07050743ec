/* Automatic compensation of steps and open children, and pending marks. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <tenon_workflow.h>

#include "tests/integration/dataset_rig.h"
#include "tests/support/sample.h"
#include "tm/base/platform.h"

#define ALL_ACCOUNTS "SELECT id, owner, balance FROM account ORDER BY id"

/* It changes account 10, replaces 20 with 30, waits, and then fails. */
#define DOOMED_WORKFLOW                                                                          \
    "<action name='move'><change dataset='accounts' key=':from'>"                                \
    "<subtract column='balance' value=':amount'/><set column='owner' value='Mr :instance'/>"     \
    "</change><change dataset='accounts' key='20' op='delete'/>"                                 \
    "<change dataset='accounts' key='30' op='insert'><set column='owner' null='true'/></change>" \
    "</action><action name='overdraw'><change dataset='accounts' key='10'>"                      \
    "<subtract column='balance' value='9999'/></change></action>"                                \
    "<workflow name='doomed'><input name='from' default='10'/><input name='amount' "             \
    "default='400'/>"                                                                            \
    "<step name='move' action='move'/><await signal='go'/><step name='fail' action='overdraw'/>" \
    "</workflow>"

#define GUARDED_ACCOUNTS                                                                \
    "<dataset name='accounts' resource='@' table='account' key='id' "                   \
    "pending='mark'>" RIG_ACCOUNT_COLUMNS "</dataset>"                                  \
    "<dataset name='refusing' resource='@' table='account' key='id' pending='refuse'/>" \
    "<dataset name='waiting' resource='@' table='account' key='id' pending='wait'/>"

static void prepare(int kind, const char *definitions)
{
    rig_use(kind);
    rig_create_accounts(rig.server);
    rig_define(definitions);
}

static int add(const char *dataset, const char *key, const char *amount)
{
    return tenon_row_write(dataset, key, TENON_UPDATE,
                           &(tenon_edit){.column = "balance", .op = TENON_ADD, .value = amount}, 1);
}

START_TEST(a_step_is_undone_and_the_changes_of_others_survive)
{
    prepare(_i, RIG_ACCOUNTS DOOMED_WORKFLOW);
    ck_assert_ptr_null(strstr(rig_tenon(0, "check")->out, "cannot be undone"));
    rig_tenon(3, "run", "doomed", "--id", "T1");
    ck_assert_str_eq(rig_rows(ALL_ACCOUNTS), "10\tMr T1\t4600.00\n30\t\t7.00");
    observer_sql(rig.observer,
                 "UPDATE account SET balance = balance + 1000, rate = 9 WHERE id = 10");
    rig_tenon(1, "signal", "T1", "go");
    ck_assert_str_eq(rig_rows(ALL_ACCOUNTS), "10\tAbc\t6000.00\n20\tDef\t3000.00");
}
END_TEST

START_TEST(an_undo_that_would_lose_something_changes_nothing)
{
    static const char *const cases[][3] = {
        {"UPDATE account SET owner = 'New' WHERE id = 10", "owner was changed",
         "UPDATE account SET owner = 'Mr T1' WHERE id = 10"},
        {"UPDATE account SET balance = 8 WHERE id = 30", "balance was changed",
         "UPDATE account SET balance = 7 WHERE id = 30"},
        {"INSERT INTO account (id) VALUES (20)", "already taken",
         "DELETE FROM account WHERE id = 20"},
        {"UPDATE account SET balance = 9900 WHERE id = 10", "above its max",
         "UPDATE account SET balance = 4600 WHERE id = 10"}};
    char before[200];
    prepare(_i % RIG_SERVERS, RIG_ACCOUNTS DOOMED_WORKFLOW);
    rig_tenon(3, "run", "doomed", "--id", "T1");
    observer_sql(rig.observer, "%s", cases[_i][0]);
    (void)stpcpy(before, rig_rows(ALL_ACCOUNTS));
    const char *report = rig_tenon(3, "signal", "T1", "go")->out;
    assert_contains(report, "attention");
    assert_contains(report, cases[_i][1]);
    ck_assert_str_eq(rig_rows(ALL_ACCOUNTS), before);

    observer_sql(rig.observer, "%s", cases[_i][2]);
    rig_tenon(0, "runs", "retry", "T1");
    ck_assert_str_eq(rig_rows(ALL_ACCOUNTS), "10\tAbc\t5000.00\n20\tDef\t3000.00");
}
END_TEST

static int withdraw_twice(tenon_action *action, void *context)
{
    (void)action;
    (void)context;
    assert_ok(add("accounts", "10", "-100"));
    assert_code(add("accounts", "10", "-9999"), TENON_ECONFLICT);
    assert_ok(tenon_sub_begin(TENON_CLOSED));
    assert_code(add("accounts", "10", "-1"), TENON_ESTATE);
    assert_ok(tenon_sub_rollback());
    return add("accounts", "10", "-200");
}

START_TEST(a_handler_is_undone_unless_its_step_names_a_compensation)
{
    tenon_run *run;
    prepare(
        _i, RIG_ACCOUNTS
        "<action name='take'><handler name='take'/></action>"
        "<action name='fee'><change dataset='accounts' key='20'>"
        "<subtract column='balance' value='10'/></change></action>"
        "<action name='fail' resource='@'><sql rows='2'>SELECT 1</sql></action>"
        "<workflow name='w'><step name='a' action='take'/>"
        "<step name='b' action='fee' compensate='fee'/><step name='c' action='fail'/></workflow>");
    assert_ok(tenon_register_handler("take", withdraw_twice, NULL));
    assert_ok(tx_open());
    assert_ok(tenon_run_start("w", NULL, NULL, &run));
    ck_assert_int_eq(tenon_run_get_state(run), TENON_RUN_COMPENSATED);
    tenon_run_free(run);
    ck_assert_int_eq(rig_balance(10), 5000);
    ck_assert_int_eq(rig_balance(20), 2980);
}
END_TEST

START_TEST(an_open_child_is_undone_only_if_the_top_level_rolls_back)
{
    prepare(_i, GUARDED_ACCOUNTS);
    assert_ok(tx_open());
    assert_code(add("accounts", "10", "1"), TENON_ESTATE);
    for (int commits = 0; commits < 2; commits++) {
        assert_ok(tx_begin());
        assert_ok(tenon_sub_begin(TENON_OPEN));
        assert_ok(add("accounts", "10", "-400"));
        assert_ok(tenon_sub_begin(TENON_CLOSED));
        assert_ok(add("accounts", "10", "-50"));
        assert_ok(tenon_sub_rollback());
        assert_ok(tenon_sub_commit());
        ck_assert_int_eq(rig_balance(10), 4600 + commits);
        assert_ok(tenon_row_await("accounts", "10", 0));
        observer_sql(rig.observer, "UPDATE account SET balance = balance + 1");
        assert_ok(commits ? tx_commit() : tx_rollback());
        ck_assert_int_eq(rig_balance(10), commits ? 4602 : 5001);
        assert_ok(tenon_row_await("accounts", "10", 0));
    }
}
END_TEST

START_TEST(an_open_child_is_undone_after_a_crash)
{
    prepare(_i, GUARDED_ACCOUNTS);
    pid_t child = check_fork();
    if (child == 0) {
        assert_ok(tx_open());
        assert_ok(tx_begin());
        assert_ok(tenon_sub_begin(TENON_OPEN));
        assert_ok(add("accounts", "10", "-400"));
        assert_ok(tenon_sub_commit());
        _exit(0);
    }
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    ck_assert_int_eq(rig_balance(10), 4600);
    rig_tenon(0, "recover");
    ck_assert_int_eq(rig_balance(10), 5000);
}
END_TEST

static void withdraw_in_run(const char *id)
{
    tenon_run *run;
    assert_ok(tenon_run_start("doomed", id, (const char *[]){"amount", "4000", NULL}, &run));
    ck_assert_int_eq(tenon_run_get_state(run), TENON_RUN_WAITING);
    tenon_run_free(run);
}

static void go_on(const char *id)
{
    tenon_run *run;
    assert_ok(tenon_run_signal(id, "go", NULL, &run));
    tenon_run_free(run);
}

/* Pays 10% on account 10. */
static int pay_interest(const char *dataset)
{
    char *balance;
    char interest[24];
    assert_ok(tx_begin());
    int code = tenon_row_read(dataset, "10", "balance", &balance, NULL);
    if (code == TENON_OK) {
        (void)snprintf(interest, sizeof interest, "%ld", strtol(balance, NULL, 10) / 10);
        assert_ok(add(dataset, "10", interest));
    }
    free(balance);
    assert_ok(tx_commit());
    return code;
}

static void *fail_the_run(void *unused)
{
    (void)unused;
    platform->sleep_ms(100);
    assert_ok(tx_open());
    go_on("T2");
    assert_ok(tx_close());
    return NULL;
}

START_TEST(pending_marks_prevent_interest_on_a_compensated_withdrawal)
{
    pthread_t thread;
    prepare(_i, GUARDED_ACCOUNTS DOOMED_WORKFLOW);
    assert_ok(tx_open());

    /* The anomaly: 10% of 1000 is paid on an account that turns out to have held 5000. */
    withdraw_in_run("T1");
    assert_ok(pay_interest("accounts"));
    go_on("T1");
    ck_assert_int_eq(rig_balance(10), 5100);

    observer_sql(rig.observer, "UPDATE account SET balance = 5000");
    assert_ok(tenon_row_await("accounts", "10", 0));
    withdraw_in_run("T2");
    assert_code(tenon_row_await("accounts", "10", 0), TENON_ETIMEOUT);
    assert_contains(tenon_last_error(), "pending in 'T2'");
    assert_code(pay_interest("refusing"), TENON_ECONFLICT);
    tenon_checkout *checkout = rig_check_out("refusing", "10", NULL);
    assert_code(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    ck_assert_str_eq(tenon_checkin_report(checkout, 0)->conflicts[0].cause, "pending");
    tenon_checkout_free(checkout);

    ck_assert_int_eq(pthread_create(&thread, NULL, fail_the_run, NULL), 0);
    assert_ok(pay_interest("waiting"));
    ck_assert_int_eq(pthread_join(thread, NULL), 0);
    ck_assert_int_eq(rig_balance(10), 5500);
}
END_TEST

START_TEST(old_marks_of_ended_runs_are_swept_without_waiting_for_others)
{
    rig_use(_i);
    rig.log = _i == SERVER_MARIADB ? "<log resource='maria'/>" : "<log resource='pg'/>";
    rig_create_accounts(rig.server);
    rig_define(GUARDED_ACCOUNTS
               "<action name='take'><change dataset='accounts' key='10'>"
               "<subtract column='balance' value='1'/></change></action>"
               "<workflow name='w'><step name='s' action='take'/><await signal='go'/></workflow>");
    rig_tenon(0, "init");
    rig_tenon(3, "run", "w", "--id", "live");
    observer_sql(rig.observer, "UPDATE tenon_pending SET written = 0");
    /* An earlier attempt under the next run's id has left a mark on the same row. */
    observer_sql(rig.observer,
                 "INSERT INTO tenon_pending SELECT row_hash, 'next', 0 FROM tenon_pending");
    for (int i = 0; i < 130; i++) {
        observer_sql(rig.observer, "INSERT INTO tenon_pending VALUES ('%08x', 'ended', 0)", i);
    }
    observer_sql(rig.observer,
                 "INSERT INTO tenon_pending VALUES ('00000005', 'young', 9000000000000), "
                 "('y', 'young', 9000000000000)");
    observer_sql(rig.observer,
                 "BEGIN; INSERT INTO tenon_pending VALUES ('z', 'young', 9000000000000)");
    rig_tenon(3, "run", "w", "--id", "next");
    ck_assert_int_gt(
        server_number(rig.server, "SELECT written FROM tenon_pending WHERE owner = 'next'"), 0);
    /* No step pays for the whole backlog. */
    ck_assert_int_eq(
        server_number(rig.server, "SELECT COUNT(*) FROM tenon_pending WHERE owner = 'ended'"), 10);
    rig_tenon(3, "run", "w", "--id", "third");
    observer_sql(rig.observer, "COMMIT");
    ck_assert_str_eq(
        rig_rows("SELECT owner, COUNT(*) FROM tenon_pending GROUP BY owner ORDER BY owner"),
        "live\t1\nnext\t1\nthird\t1\nyoung\t3");
    rig_tenon(0, "signal", "live", "go");
    rig_tenon(0, "signal", "next", "go");
    rig_tenon(0, "signal", "third", "go");
}
END_TEST

/* This server takes an empty text for NULL, which only strict mode then refuses. */
START_TEST(a_run_keeps_its_state_on_a_strict_server)
{
    rig_use(SERVER_MARIADB);
    rig.log = "<log resource='maria'/>";
    rig_create_accounts(rig.server);
    rig_define(RIG_ACCOUNTS DOOMED_WORKFLOW);
    observer_sql(rig.observer, "SET GLOBAL sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')");
    rig_tenon(0, "init");
    rig_tenon(3, "run", "doomed", "--id", "strict");
    rig_tenon(1, "signal", "strict", "go");
    observer_sql(rig.observer, "SET GLOBAL sql_mode = @@session.sql_mode");
    ck_assert_str_eq(rig_rows("SELECT state FROM tenon_run WHERE id = 'strict'"), "compensated");
}
END_TEST

void add_saga_tests(TCase *tests)
{
    sample_add_loop(tests, a_step_is_undone_and_the_changes_of_others_survive, 0, RIG_SERVERS);
    tcase_add_loop_test(tests, an_undo_that_would_lose_something_changes_nothing, 0, 4);
    sample_add_loop(tests, a_handler_is_undone_unless_its_step_names_a_compensation, 0,
                    RIG_SERVERS);
    sample_add_loop(tests, an_open_child_is_undone_only_if_the_top_level_rolls_back, 0,
                    RIG_SERVERS);
    sample_add_loop(tests, an_open_child_is_undone_after_a_crash, 0, RIG_SERVERS);
    tcase_add_loop_test(tests, old_marks_of_ended_runs_are_swept_without_waiting_for_others, 0,
                        RIG_SERVERS);
    tcase_add_test(tests, a_run_keeps_its_state_on_a_strict_server);
    sample_add_loop(tests, pending_marks_prevent_interest_on_a_compensated_withdrawal, 0,
                    RIG_SERVERS);
}
