/* Recovery has to finish its own transactions, wherever it runs, and nobody else's. */
#include <stdio.h>
#include <unistd.h>

#include "tests/support/bank.h"
#include "tests/support/command.h"
#include "tests/support/coordinator.h"
#include "tests/support/wait.h"

enum {
    PROCESSES = 16
};

static const char *host_name = "first-host";

/* Replaces the C library's, so that a test can move to another machine. */
int gethostname(char *name, size_t len)
{
    (void)snprintf(name, len, "%s", host_name);
    return 0;
}

static const struct command_result *tenon(const char *command)
{
    return command_tenon(&bank.config, command, NULL);
}

START_TEST(another_process_on_another_host_commits_the_second_branch)
{
    bank_open((struct bank_settings){.proxied = true});
    proxy_set_trap(bank.proxies[PARTNER], PROXY_HOLD_REQUEST, "XA COMMIT");
    pid_t coordinator = coordinator_start(coordinator_transfer, 1);
    proxy_await_trap(bank.proxies[PARTNER]);
    for (long started = now_ms(); !bank_has(BACKEND, 1);) {
        keep_waiting(started, "the first branch to commit");
    }
    coordinator_kill(coordinator);
    proxy_cut(bank.proxies[PARTNER]);
    ck_assert(!bank_has(PARTNER, 1));

    host_name = "second-host";
    bank_recover();
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(twin_with_its_own_log_leaves_our_branches_alone)
{
    bank_open((struct bank_settings){0});
    coordinator_crash_at("commit.decided", coordinator_transfer, 1);
    struct path ours = bank.folder;

    bank.folder = scratch_folder();
    bank_configure();
    assert_tx(coordinator_transfer(2), TX_OK);
    command_expect(0, tenon("recover"));
    ck_assert_int_eq(bank_prepared(), 2);

    bank.folder = ours;
    bank_configure();
    bank_recover();
    bank_assert_outcome(1, true);
}
END_TEST

START_TEST(copied_log_is_refused_until_adopted)
{
    bank_open((struct bank_settings){0});
    coordinator_crash_at("commit.decided", coordinator_transfer, 1);
    struct path original = path_join(&bank.folder, "state");
    bank.folder = scratch_folder();
    command_expect(
        0, command_run((const char *[]){"cp", "-a", original.text, bank.folder.text, NULL}));
    bank_configure();

    assert_tx(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "tenon init --adopt");
    ck_assert_int_ne(tenon("recover")->status, 0);
    ck_assert_int_eq(bank_prepared(), 2);

    command_expect(0, command_tenon(&bank.config, "init", "--adopt", NULL));
    bank_recover();
    bank_assert_outcome(1, true);
}
END_TEST

static const char *squeeze_spaces(char *text)
{
    char *end = text;
    for (const char *next = text; *next != '\0'; next++) {
        if (next[0] != ' ' || next[1] != ' ') {
            *end++ = *next;
        }
    }
    *end = '\0';
    return text;
}

START_TEST(foreign_branches_are_listed_exactly_and_left_alone)
{
    char longest[2 * MAXGTRIDSIZE + 1] = "";
    for (size_t i = 0; i < MAXGTRIDSIZE; i++) {
        (void)snprintf(longest + 2 * i, 3, "%02x", (unsigned)(0xff - i));
    }
    const char *const parts[][2] = {{"00", "27"}, {"61002722ff5c", "0080"}, {longest, longest}};
    const int count = sizeof parts / sizeof *parts;
    char xids[sizeof parts / sizeof *parts][300];

    bank_open((struct bank_settings){.backend = _i});
    const struct server *server = bank.servers[BACKEND];
    for (int i = 0; i < count; i++) {
        (void)snprintf(xids[i], sizeof xids[i], "X'%s',X'%s',7", parts[i][0], parts[i][1]);
        server_sql(server,
                   "XA START %s; INSERT INTO transfer VALUES (%d); XA END %s; XA PREPARE %s",
                   xids[i], 100 + i, xids[i], xids[i]);
    }
    assert_tx(coordinator_transfer(1), TX_OK);
    command_expect(0, tenon("recover"));
    const char *status = squeeze_spaces(command_expect(0, tenon("status"))->out);
    ck_assert_int_eq(server_prepared(server), count);
    for (int i = 0; i < count; i++) {
        char shown[300];
        (void)snprintf(shown, sizeof shown, "7 %s %s backend", parts[i][0], parts[i][1]);
        assert_contains(status, shown);
        server_sql(server, "XA ROLLBACK %s", xids[i]);
    }
    bank_assert_outcome(1, true);
}
END_TEST

static _Noreturn int transfer_for_ever(long account)
{
    bank_connect();
    for (long id = account;; id += BANK_ACCOUNTS) {
        bank_transfer(id);
    }
}

START_TEST(many_processes_share_a_log_and_need_no_tidying_after_a_kill)
{
    bank_open((struct bank_settings){.interval = "1s"});
    pid_t coordinators[PROCESSES];
    for (int i = 0; i < PROCESSES; i++) {
        coordinators[i] = coordinator_start(transfer_for_ever, i);
    }
    for (int i = 0; i < PROCESSES; i++) {
        for (long started = now_ms(); !bank_has(PARTNER, i);) {
            keep_waiting(started, "every process to commit");
        }
    }
    for (int i = 0; i < PROCESSES; i++) {
        coordinator_kill(coordinators[i]);
    }
    bank_recover();
    assert_tx(coordinator_transfer(PROCESSES), TX_OK);
    bank_assert_outcome(PROCESSES, true);
    command_expect(0, tenon("status"));
}
END_TEST

enum absence {
    DOWN,
    RENAMED,
    REMOVED,
    ABSENCES
};

static void lose_backend(enum absence absence)
{
    if (absence == DOWN) {
        proxy_refuse(bank.proxies[BACKEND], true);
    } else {
        scratch_write(&bank.folder, "tenon.xml", "<tenon><log dir='state'/>%s%s</tenon>",
                      absence == RENAMED ? bank_resource(BACKEND, "renamed") : "",
                      bank_resource(PARTNER, "partner"));
    }
}

START_TEST(absent_resource_holds_up_only_its_own_branch)
{
    bank_open((struct bank_settings){.proxied = true});
    coordinator_crash_at("commit.decided", coordinator_transfer, 1);
    lose_backend(_i);

    assert_tx(tx_open(), TX_OK);
    for (long started = now_ms(); !bank_has(PARTNER, 1);) {
        keep_waiting(started, "the branch that is within reach to commit");
    }
    assert_tx(tx_begin(), _i == DOWN ? TX_ERROR : TX_OK);
    assert_tx(tx_rollback(), _i == DOWN ? TX_PROTOCOL_ERROR : TX_OK);
    assert_tx(tx_close(), TX_OK);
    command_expect(3, tenon("recover"));
    const char *status = command_expect(3, tenon("status"))->out;
    assert_contains(status, "tn1f-");
    assert_contains(status, "backend");

    proxy_refuse(bank.proxies[BACKEND], false);
    bank_configure();
    command_expect(0, tenon("recover"));
    bank_assert_outcome(1, true);
}
END_TEST

static void do_nothing(void)
{
}

START_TEST(prepare_that_lands_after_the_first_scan_is_rolled_back)
{
    bank_open((struct bank_settings){.backend = _i, .proxied = true});
    struct proxy *proxy = bank.proxies[BACKEND];
    proxy_set_trap(proxy, PROXY_HOLD_REQUEST, _i == MARIADB ? "XA PREPARE" : "PREPARE TRANSACTION");
    pid_t coordinator = coordinator_start(coordinator_transfer, 1);
    proxy_await_trap(proxy);
    coordinator_kill(coordinator);

    assert_tx(tx_open(), TX_OK);
    for (long started = now_ms(); bank_is_locked(PARTNER);) {
        keep_waiting(started, "the partner's branch to be rolled back");
    }
    ck_assert(bank_prepared() == 0 && bank_is_locked(BACKEND));
    disturb_at("commit.rollback-sent", do_nothing);
    proxy_release(proxy);
    bank_assert_outcome(1, false);
    for (long started = now_ms(); !was_disturbed();) {
        keep_waiting(started, "proof that recovery, not the server, rolled the branch back");
    }
}
END_TEST

START_TEST(frozen_coordinator_is_left_alone)
{
    bank_open((struct bank_settings){.lease = "1s"});
    pid_t coordinator = coordinator_freeze_at("commit.prepared", coordinator_transfer, 1);
    bank_connect();
    bank_transfer(2);
    /* With a file log only death counts, so let a lease's worth of time prove nothing. */
    sleep_ms(1200);
    command_expect(0, tenon("recover"));
    ck_assert_int_eq(bank_prepared(), 2);

    assert_tx(coordinator_finish(coordinator), TX_OK);
    bank_assert_outcome(1, true);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("field_recovery");
    TCase *tests = bank_case(suite, "mariadb", MARIADB);
    tcase_add_test(tests, another_process_on_another_host_commits_the_second_branch);
    tcase_add_test(tests, twin_with_its_own_log_leaves_our_branches_alone);
    tcase_add_test(tests, copied_log_is_refused_until_adopted);
    tcase_add_test(tests, foreign_branches_are_listed_exactly_and_left_alone);
    tcase_add_test(tests, many_processes_share_a_log_and_need_no_tidying_after_a_kill);
    tcase_add_loop_test(tests, absent_resource_holds_up_only_its_own_branch, 0, ABSENCES);
    tcase_add_test(tests, prepare_that_lands_after_the_first_scan_is_rolled_back);
    tcase_add_test(tests, frozen_coordinator_is_left_alone);
    if (bank_covers(ODBC_MARIADB)) {
        bank_add(tests, foreign_branches_are_listed_exactly_and_left_alone, ODBC_MARIADB);
    }
    if (bank_covers(POSTGRESQL)) {
        bank_add(bank_case(suite, "postgresql", POSTGRESQL),
                 prepare_that_lands_after_the_first_scan_is_rolled_back, POSTGRESQL);
    }
    return suite;
}
