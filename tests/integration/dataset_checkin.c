/* The commands, and applying a file once whatever happens. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/integration/dataset_rig.h"
#include "tests/support/proxy.h"
#include "tests/support/sample.h"

#define BOTH_BANKS                                                                                \
    "<dataset name='here' resource='maria' table='account' key='id'>" RIG_ACCOUNT_COLUMNS         \
    "</dataset><dataset name='there' resource='pg' table='account' key='id'>" RIG_ACCOUNT_COLUMNS \
    "</dataset>"

static void prepare_transfer(int kind)
{
    rig_use(kind);
    rig_create_accounts(rig.server);
    rig_define(RIG_ACCOUNTS);
    tenon_checkout *checkout = rig_check_out("accounts", "10", "20", NULL);
    rig_edit(checkout, NULL, "accounts", "10", "balance", "4600");
    rig_edit(checkout, NULL, "accounts", "20", "balance", "3400");
    assert_ok(tenon_checkout_save(checkout, rig.work.text));
    tenon_checkout_free(checkout);
    assert_ok(tx_close());
}

static int check_in(const char *path)
{
    tenon_checkout *checkout;
    assert_ok(tx_open());
    assert_ok(tenon_checkout_load(&checkout, path));
    int code = tenon_checkin(checkout, NULL, NULL, NULL);
    tenon_checkout_free(checkout);
    return code;
}

/* Table 2 of the M-Shadow paper. */
START_TEST(a_transfer_survives_changes_to_both_balances)
{
    rig_use(_i);
    rig_create_accounts(rig.server);
    rig_define(RIG_ACCOUNTS);
    rig_tenon(0, "checkout", "accounts", "--key", "10", "--key", "20", "-o", rig.work.text);
    command_expect(
        0, command_tenon(NULL, "edit", rig.work.text, "accounts", "10", "balance=4600", NULL));
    command_expect(
        0, command_tenon(NULL, "edit", rig.work.text, "accounts", "20", "balance+=400", NULL));
    observer_sql(rig.observer,
                 "UPDATE account SET balance = CASE id WHEN 10 THEN 7000 ELSE 2000 END");

    assert_contains(rig_tenon(0, "checkin", rig.work.text)->out, ": applied");
    assert_contains(rig_tenon(0, "checkin", rig.work.text)->out, ": already-applied");
    ck_assert_int_eq(rig_balance(10), 6600);
    ck_assert_int_eq(rig_balance(20), 2400);
}
END_TEST

START_TEST(a_conflict_report_names_the_row_the_column_and_three_values)
{
    prepare_transfer(SERVER_MARIADB);
    rig_tenon(0, "edit", rig.work.text, "accounts", "20", "rate=3");
    observer_sql(rig.observer, "UPDATE account SET rate = 2 WHERE id = 20");
    assert_contains(rig_tenon(1, "checkin", rig.work.text)->out,
                    "row 20: rate was changed by someone else (original 1.50, current 2.00, "
                    "wanted 3.00)");
    const char *json = rig_tenon(1, "checkin", rig.work.text, "--json")->out;
    static const char *const members[] = {"\"key\": \"20\"",        "\"column\": \"rate\"",
                                          "\"original\": \"1.50\"", "\"current\": \"2.00\"",
                                          "\"wanted\": \"3.00\"",   "\"state\": \"conflict\""};
    for (size_t i = 0; i < sizeof members / sizeof members[0]; i++) {
        assert_contains(json, members[i]);
    }
    observer_sql(rig.observer, "UPDATE account SET balance = 1713, rate = 1.5");
    json = rig_tenon(1, "checkin", rig.work.text, "--json")->out;
    assert_contains(json, "\"column\": \"balance\"");
    assert_contains(json, "unlucky");
    ck_assert_int_eq(rig_balance(20), 1713);
    assert_contains(
        rig_tenon(1, "checkout", "accounts", "--key", "99", "-o", rig.work.text, "--force")->err,
        "99");
    rig_tenon(2, "edit", rig.work.text, "accounts", "10", "balance=lots");
}
END_TEST

static const struct command_result *check_out_over(int status, const char *flag)
{
    return rig_tenon(status, "checkout", "accounts", "--key", "10", "-o", rig.work.text, flag);
}

static void assert_kept(const char *cause)
{
    const char *const cat[] = {"cat", rig.work.text, NULL};
    char *before = strdup(command_expect(0, command_run(cat))->out);
    const char *error = check_out_over(1, NULL)->err;
    assert_contains(error, cause);
    assert_contains(error, "--force");
    ck_assert_str_eq(command_run(cat)->out, before);
    free(before);
}

START_TEST(a_checkout_replaces_only_edits_that_are_checked_in)
{
    prepare_transfer(_i);
    assert_kept("holds edits");
    check_out_over(0, "--add");
    assert_kept("holds edits");
    rig_tenon(0, "checkin", rig.work.text);
    check_out_over(0, NULL);
    check_out_over(0, NULL);

    rig_tenon(0, "edit", rig.work.text, "accounts", "10", "balance+=1");
    rig_tenon(0, "checkin", rig.work.text);
    rig_tenon(0, "edit", rig.work.text, "accounts", "10", "balance+=1");
    assert_kept("holds edits");
    rig_tenon(2, "checkout", "accounts", "--empty", "-o", rig.work.text, "--add", "--force");
    check_out_over(0, "--force");
    rig_tenon(0, "checkin", rig.work.text);
    ck_assert_int_eq(rig_balance(10), 4601);
}
END_TEST

START_TEST(a_checkout_keeps_a_file_that_is_partly_checked_in)
{
    prepare_transfer(SERVER_MARIADB);
    rig_tenon(0, "edit", rig.work.text, "--unit", "extra", "--non-vital", "accounts", "20",
              "balance=10000");
    assert_contains(rig_tenon(0, "checkin", rig.work.text)->out, "Conflict in extra");
    assert_kept("holds edits");

    /* Every edit is applied here, but could yet be undone. */
    check_out_over(0, "--force");
    rig_tenon(0, "edit", rig.work.text, "--kind", "compensated");
    rig_tenon(0, "edit", rig.work.text, "accounts", "10", "balance+=1");
    rig_crash_checkin("checkin.committed");
    ck_assert_int_eq(rig_balance(10), 4601);
    assert_kept("holds edits");
    rig_tenon(0, "checkin", rig.work.text);
    check_out_over(0, NULL);
}
END_TEST

START_TEST(a_checkout_keeps_a_file_that_it_cannot_read)
{
    prepare_transfer(SERVER_POSTGRESQL);
    rig_rewrite("s/<\\/checkout>//");
    assert_kept("cannot be checked");
    rig_rewrite("d");
    check_out_over(0, NULL);
}
END_TEST

START_TEST(a_file_that_changed_after_its_checkin_is_refused)
{
    static const char *const scripts[] = {
        "s/edited=\"4600.00\"/edited=\"4500\"/",
        "s/<row /<unit name=\"moved\">&/; s/<\\/row>/&<\\/unit>/; 0,/moved/s//other/",
        "s/revision=\"[^\"]*\"/revision=\"00000000000000000000000000000000\"/"};
    prepare_transfer(SERVER_POSTGRESQL);
    assert_ok(check_in(rig.work.text));
    rig_rewrite(scripts[_i]);
    assert_code(check_in(rig.work.text), TENON_ECONFLICT);
    assert_contains(tenon_last_error(), "has been checked in with other content");
    ck_assert_int_eq(rig_balance(10), 4600);
}
END_TEST

START_TEST(a_second_copy_with_the_same_edit_is_not_taken_for_the_first)
{
    tenon_checkout *copies[2];
    prepare_transfer(SERVER_MARIADB);
    assert_ok(tx_open());
    for (int i = 0; i < 2; i++) {
        assert_ok(tenon_checkout_load(&copies[i], rig.work.text));
        rig_edit(copies[i], NULL, "accounts", "10", "balance-", "1");
        assert_code(tenon_checkin(copies[i], NULL, NULL, NULL),
                    i == 0 ? TENON_OK : TENON_ECONFLICT);
        tenon_checkout_free(copies[i]);
    }
    ck_assert_int_eq(rig_balance(10), 4599);
}
END_TEST

START_TEST(the_file_is_not_trusted)
{
    static const char *const cases[][2] = {
        {"s/\"accounts\"/\"tenon_schema\"/", "no dataset called"},
        {"s/\"rate\"/\"rate` = 0, `rate\"/", "has no column"},
        {"/name=\"rate\"/d", "no original for column rate"},
        {"s/\"balance\" type=\"number\"/\"balance\" type=\"text\"/", "another key or type"},
        {"s/ scale=\"2\"//; s/4600.00/4600.001/", "digits after the point"},
        {"s/<key name=\"id\"/<key name=\"turnover\"/; s/<column name=\"turnover\"/<column "
         "name=\"id\"/",
         "another key or type"}};
    prepare_transfer(SERVER_MARIADB);
    struct path pristine = path_join(&rig.folder, "pristine.xml");
    command_expect(0, command_run((const char *[]){"/bin/cp", rig.work.text, pristine.text, NULL}));
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        command_run((const char *[]){"/bin/cp", pristine.text, rig.work.text, NULL});
        rig_rewrite(cases[i][0]);
        assert_code(check_in(rig.work.text), TENON_EINVAL);
        assert_contains(tenon_last_error(), cases[i][1]);
    }
    ck_assert_int_eq(rig_balance(10), 5000);
}
END_TEST

START_TEST(two_databases_commit_together_and_once_after_a_crash)
{
    static const char *const points[] = {"commit.prepared", "commit.decided", "commit.commit-sent"};
    const struct server *there = rig.servers[SERVER_POSTGRESQL];
    rig_use(SERVER_MARIADB);
    rig_create_accounts(rig.server);
    rig_create_accounts(there);
    rig_define(BOTH_BANKS);
    for (long i = 0; i < (long)(sizeof points / sizeof points[0]); i++) {
        tenon_checkout *checkout = rig_check_out("here", "10", NULL);
        assert_ok(tenon_checkout_keys(checkout, "there", (const char *[]){"10", NULL}));
        rig_edit(checkout, NULL, "here", "10", "balance-", "1");
        rig_edit(checkout, NULL, "there", "10", "balance+", "1");
        assert_ok(tenon_checkout_save(checkout, rig.work.text));
        tenon_checkout_free(checkout);
        assert_ok(tx_close());

        rig_crash_checkin(points[i]);
        assert_ok(check_in(rig.work.text));
        ck_assert_int_eq(rig_balance(10), 4999 - i);
        ck_assert_int_eq(server_number(there, "SELECT balance FROM account WHERE id = 10"),
                         5001 + i);
        ck_assert_int_eq(server_prepared(rig.server) + server_prepared(there), 0);
    }
}
END_TEST

/* The state store is the same database, so the lost reply is that of the decision itself. */
START_TEST(a_lost_commit_is_applied_once)
{
    static const enum proxy_trap traps[] = {PROXY_LOSE_REQUEST, PROXY_LOSE_REPLY};
    int kind = _i % RIG_SERVERS;
    prepare_transfer(kind);
    struct proxy *proxy = proxy_start(rig.server);
    rig.log = kind == SERVER_MARIADB ? "<log resource='maria'/>" : "<log resource='pg'/>";
    rig.port = proxy_port(proxy);
    rig_define(RIG_ACCOUNTS);
    rig_tenon(0, "init");
    assert_ok(tx_open());
    proxy_set_trap(proxy, traps[_i / RIG_SERVERS], kind == SERVER_MARIADB ? "ONE PHASE" : "COMMIT");
    assert_ok(check_in(rig.work.text));
    proxy_await_trap(proxy);
    ck_assert_int_eq(rig_balance(10), 4600);
    ck_assert_int_eq(rig_balance(20), 3400);
    assert_ok(tx_close());
    proxy_stop(proxy);
}
END_TEST

static void *race(void *code)
{
    *(int *)code = check_in(rig.work.text);
    (void)tx_close();
    return NULL;
}

START_TEST(racing_checkins_of_one_file_apply_it_once)
{
    pthread_t threads[4];
    int codes[4];
    prepare_transfer(_i % RIG_SERVERS);
    if (_i >= RIG_SERVERS) {
        /* The losers then see a conflict, which is the winner's own work. */
        rig_rewrite("s/edited=\"1.50\"/edited=\"2\"/");
    }
    for (int i = 0; i < 4; i++) {
        ck_assert_int_eq(pthread_create(&threads[i], NULL, race, &codes[i]), 0);
    }
    for (int i = 0; i < 4; i++) {
        ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
        ck_assert_int_eq(codes[i], TENON_OK);
    }
    ck_assert_int_eq(rig_balance(10), 4600);
}
END_TEST

static void note_progress(void *calls, size_t done, size_t count)
{
    ck_assert_uint_le(done, count);
    ++*(size_t *)calls;
}

START_TEST(many_rows_go_in_batches)
{
    static const tenon_row_op ops[] = {TENON_INSERT, TENON_UPDATE, TENON_DELETE};
    static const char *const totals[] = {"300\t44850", "300\t89700", "0\t"};
    char key[12];
    rig_use(_i);
    observer_sql(rig.observer, "CREATE TABLE sample (k VARCHAR(9) PRIMARY KEY, n INT)");
    rig_define("<dataset name='samples' resource='@' table='sample' key='k'>"
               "<query name='all'>1 = 1</query></dataset>");
    for (size_t round = 0; round < 3; round++) {
        size_t calls = 0;
        tenon_checkout *checkout = rig_check_out("samples", NULL);
        assert_ok(tenon_checkout_query(checkout, "samples", "all", NULL));
        for (int i = 0; i < 300; i++) {
            tenon_edit edit = {
                .column = "n", .op = round == 0 ? TENON_SET : TENON_ADD, .value = key};
            (void)snprintf(key, sizeof key, "%d", i);
            assert_ok(
                tenon_checkout_edit(checkout, NULL, "samples", key, ops[round], &edit, round < 2));
        }
        assert_ok(tenon_checkin(checkout, NULL, note_progress, &calls));
        ck_assert_uint_eq(calls, 3);
        ck_assert_str_eq(rig_rows("SELECT COUNT(*), SUM(n) FROM sample"), totals[round]);
        tenon_checkout_free(checkout);
    }
}
END_TEST

START_TEST(a_checkin_does_not_wait_for_a_row_that_it_leaves_alone)
{
    bool deletes = _i % 2 == 1;
    char key[12];
    rig_use(SERVER_MARIADB);
    observer_sql(rig.observer,
                 "CREATE TABLE sample (%s, n INT); INSERT INTO sample (k) "
                 "SELECT seq FROM seq_1_to_41; ANALYZE TABLE sample",
                 _i < 2 ? "k INT PRIMARY KEY" : "id SERIAL PRIMARY KEY, k INT NOT NULL UNIQUE");
    rig_define("<dataset name='samples' resource='@' table='sample' key='k'>"
               "<query name='most'>k > 1</query></dataset>");
    tenon_checkout *checkout = rig_check_out("samples", NULL);
    assert_ok(tenon_checkout_query(checkout, "samples", "most", NULL));
    for (int i = 2; i <= 41; i++) {
        tenon_edit edit = {.column = "n", .op = TENON_SET, .value = "7"};
        (void)snprintf(key, sizeof key, "%d", i);
        assert_ok(tenon_checkout_edit(checkout, NULL, "samples", key,
                                      deletes ? TENON_DELETE : TENON_UPDATE, &edit, !deletes));
    }
    observer_sql(rig.observer, "BEGIN; UPDATE sample SET n = 0 WHERE k = 1");
    assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
    observer_sql(rig.observer, "COMMIT");
    ck_assert_str_eq(rig_rows("SELECT COUNT(*), SUM(n) FROM sample"), deletes ? "1\t0" : "41\t280");
    tenon_checkout_free(checkout);
}
END_TEST

void add_checkin_tests(TCase *tests)
{
    sample_add_loop(tests, a_transfer_survives_changes_to_both_balances, 0, RIG_SERVERS);
    tcase_add_test(tests, a_conflict_report_names_the_row_the_column_and_three_values);
    sample_add_loop(tests, a_checkout_replaces_only_edits_that_are_checked_in, 0, RIG_SERVERS);
    tcase_add_test(tests, a_checkout_keeps_a_file_that_is_partly_checked_in);
    tcase_add_test(tests, a_checkout_keeps_a_file_that_it_cannot_read);
    tcase_add_loop_test(tests, a_file_that_changed_after_its_checkin_is_refused, 0, 3);
    tcase_add_test(tests, a_second_copy_with_the_same_edit_is_not_taken_for_the_first);
    tcase_add_test(tests, the_file_is_not_trusted);
    tcase_add_test(tests, two_databases_commit_together_and_once_after_a_crash);
    sample_add_loop(tests, a_lost_commit_is_applied_once, 0, 2 * RIG_SERVERS);
    sample_add_loop(tests, racing_checkins_of_one_file_apply_it_once, 0, 2 * RIG_SERVERS);
    tcase_add_loop_test(tests, a_checkin_does_not_wait_for_a_row_that_it_leaves_alone, 0, 4);
    sample_add_loop(tests, many_rows_go_in_batches, 0, RIG_SERVERS);
}
