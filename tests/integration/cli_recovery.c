/* tenon status, recover and log. */
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/cli_fixture.h"
#include "tests/support/sample.h"

START_TEST(a_decided_transaction_is_shown_and_committed)
{
    install(log_settings[_i]);
    book("Ada");
    assert_contains(tenon(0, "status")->out, "Nothing is unfinished.");
    const char *id = crash_booking("commit.decided");
    size_t prepared = (size_t)server_prepared(server);

    json_t *status = json_of(tenon(3, "status", "--json"));
    ck_assert(json_is_true(value_at(status, "unfinished")));
    ck_assert_uint_eq(size_at(status, "transactions"), 1);
    ck_assert_str_eq(text_at(status, "transactions.0.id"), id);
    ck_assert_str_eq(text_at(status, "transactions.0.state"), "pending");
    ck_assert_str_eq(text_at(status, "transactions.0.decision"), "commit");
    ck_assert_uint_eq(size_at(status, "transactions.0.branches"), prepared);
    ck_assert_int_lt(json_integer_value(value_at(status, "transactions.0.age_seconds")), 3600);
    assert_contains(tenon(3, "status")->out, "Run 'tenon recover'");
    assert_contains(tenon(0, "check")->out, "unfinished transactions hold locks (1)");
    assert_contains(tenon(0, "log")->out, id);
    ck_assert_uint_eq(server_prepared(server), prepared);

    json_t *recovered = json_of(tenon(0, "recover", "--json"));
    ck_assert_str_eq(text_at(recovered, "settled.0.id"), id);
    ck_assert_str_eq(text_at(recovered, "settled.0.state"), "committed");
    assert_bookings(2);
    ck_assert_uint_eq(size_at(json_of(tenon(0, "status", "--json")), "transactions"), 0);
    json_t *records = value_at(json_of(tenon(0, "log", "--json")), "records");
    bool is_retired = false;
    for (size_t i = 0; i < json_array_size(records); i++) {
        json_t *record = json_array_get(records, i);
        is_retired |= strcmp(text_at(record, "id"), id) == 0 &&
                      strcmp(text_at(record, "kind"), "retired") == 0;
    }
    ck_assert(is_retired);
}
END_TEST

START_TEST(an_undecided_transaction_is_shown_and_rolled_back)
{
    install(log_settings[_i]);
    crash_booking("commit.prepared");
    ck_assert_str_eq(text_at(json_of(tenon(3, "status", "--json")), "transactions.0.state"),
                     "undecided");
    assert_contains(tenon(0, "recover")->out, "Rolled back tn1");
    ck_assert_int_eq(server_prepared(server), 0);
    assert_bookings(0);
}
END_TEST

START_TEST(a_frozen_coordinator_is_shown_and_left_alone)
{
    int status;
    pid_t coordinator = fork();
    ck_assert_int_ge(coordinator, 0);
    if (coordinator == 0) {
        (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
        (void)setenv("TENON_FREEZE_AT", "commit.prepared", 1);
        execl(TRIP, TRIP, "Ada", "x", "x", "x", NULL);
        _exit(EXIT_FAILURE);
    }
    ck_assert(waitpid(coordinator, &status, WUNTRACED) == coordinator && WIFSTOPPED(status));

    json_t *shown = json_of(tenon(3, "status", "--json"));
    ck_assert_str_eq(text_at(shown, "transactions.0.state"), "running");
    const char *id = text_at(shown, "transactions.0.id");
    assert_contains(tenon(0, "recover")->out, "Nothing else is unfinished.");
    assert_contains(tenon(1, "resolve", id, "--rollback", "--force")->err, "is alive");

    ck_assert_int_eq(kill(coordinator, SIGCONT), 0);
    ck_assert(waitpid(coordinator, &status, 0) == coordinator && status == 0);
    assert_bookings(1);
}
END_TEST

START_TEST(a_foreign_xid_is_listed_once_and_left_alone)
{
    server_sql(server, "XA START X'1b00ff', 'b', 7; INSERT INTO cars.booking VALUES ('a', 'b'); "
                       "XA END X'1b00ff', 'b', 7; XA PREPARE X'1b00ff', 'b', 7");
    json_t *status = json_of(tenon(0, "status", "--json"));
    ck_assert_uint_eq(size_at(status, "foreign"), 1);
    ck_assert_int_eq(json_integer_value(value_at(status, "foreign.0.format_id")), 7);
    ck_assert_str_eq(text_at(status, "foreign.0.gtrid"), "1b00ff");
    ck_assert_str_eq(text_at(status, "foreign.0.bqual"), "62");
    assert_contains(tenon(0, "recover")->out, "7       1b00ff       62           airline, hotel");
    ck_assert_int_eq(server_prepared(server), 1);
}
END_TEST

START_TEST(after_a_change_of_log_the_old_setting_recovers)
{
    install(log_settings[_i]);
    crash_booking("commit.decided");
    install(log_settings[1 - _i]);
    assert_contains(tenon(0, "check")->out, "with the old setting");
    assert_contains(tenon(0, "recover")->out, "with the old setting");
    ck_assert_str_eq(text_at(json_of(tenon(0, "status", "--json")), "transactions.0.state"),
                     "other-log");

    configure(log_settings[_i]);
    tenon(0, "recover");
    assert_bookings(1);
}
END_TEST

START_TEST(an_unreachable_resource_is_unfinished_business)
{
    crash_booking("commit.decided");
    configure(LOG_IN_FILES "<resource name='gone' driver='mariadb' socket='nowhere'/>");
    assert_contains(tenon(0, "log")->out, "airline, hotel, cars");
    assert_contains(tenon(3, "recover")->err, "resource 'gone'");
    assert_bookings(1);
    assert_contains(text_at(json_of(tenon(3, "status", "--json")), "errors.0"), "resource 'gone'");
}
END_TEST

START_TEST(a_damaged_log_is_loud_and_nothing_is_presumed)
{
    const char *id = crash_booking("commit.decided");
    damage_log();
    const struct command_result *recover = tenon(3, "recover");
    assert_contains(recover->err, "damaged");
    assert_contains(recover->out, "unreadable");
    assert_contains(tenon(3, "status")->err, "damaged");
    assert_contains(tenon(3, "check")->err, "damaged");
    const struct command_result *log = tenon(3, "log");
    assert_contains(log->err, "damaged");
    assert_contains(log->out, id);
    ck_assert_int_eq(server_prepared(server), 3);
}
END_TEST

START_TEST(a_missing_log_file_is_loud_and_nothing_is_presumed)
{
    crash_booking("commit.decided");
    shell("mkdir away; mv state/*.tnlog away");
    const struct command_result *recover = tenon(3, "recover");
    assert_contains(recover->err, "1 transaction stays in doubt");
    assert_contains(recover->out, ".tnlog");
    ck_assert_int_eq(server_prepared(server), 3);

    shell("mv away/* state");
    tenon(0, "recover");
    assert_bookings(1);
}
END_TEST

void add_recovery_tests(TCase *tests)
{
    sample_add_loop(tests, a_decided_transaction_is_shown_and_committed, 0, LOG_SETTINGS);
    sample_add_loop(tests, an_undecided_transaction_is_shown_and_rolled_back, 0, LOG_SETTINGS);
    tcase_add_test(tests, a_frozen_coordinator_is_shown_and_left_alone);
    tcase_add_test(tests, a_foreign_xid_is_listed_once_and_left_alone);
    sample_add_loop(tests, after_a_change_of_log_the_old_setting_recovers, 0, LOG_SETTINGS);
    tcase_add_test(tests, an_unreachable_resource_is_unfinished_business);
    tcase_add_test(tests, a_damaged_log_is_loud_and_nothing_is_presumed);
    tcase_add_test(tests, a_missing_log_file_is_loud_and_nothing_is_presumed);
}
