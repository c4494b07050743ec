/* The COBOL entry points and copybooks, through the GnuCOBOL program cobol_calls.cob. It prints
 * each call's status and a semicolon. Before that of "inform" come the mode, the three settings and
 * the state. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include <tx.h>

#include "tests/support/command.h"
#include "tests/support/server.h"
#include "tests/support/suite.h"

#define RUN(...) command_run((const char *[]){COBOL_CALLS, __VA_ARGS__, NULL})
/* The exit status is COBOL's RETURN-CODE, which no call may disturb. */
#define OUTPUT_OF(...) command_expect(0, RUN(__VA_ARGS__))->out
#define BOOK_BOTH \
    "sql", "airline", "INSERT INTO seat VALUES (1)", "sql", "hotel", "INSERT INTO room VALUES (1)"

static struct server *server;

static void start_server(void)
{
    server = server_start(SERVER_MARIADB, NULL);
    server_sql(server, "CREATE TABLE seat (id INT); CREATE TABLE room (id INT)");
}

static void stop_server(void)
{
    server_stop(server);
}

static void set_up(void)
{
    struct path folder = scratch_folder();
    struct path config = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log dir='state' size='64K'/>"
        "<resource name='airline' driver='mariadb' socket='%s' user='root' database='test'/>"
        "<resource name='hotel' driver='mariadb' socket='%s' user='root' database='test'/></tenon>",
        server->socket.text, server->socket.text);
    ck_assert_int_eq(setenv("TENON_CONFIG", config.text, 1), 0);
    server_sql(server, "DELETE FROM seat; DELETE FROM room");
}

static void assert_trips(long count)
{
    ck_assert_int_eq(server_number(server, "SELECT COUNT(*) FROM seat"), count);
    ck_assert_int_eq(server_number(server, "SELECT COUNT(*) FROM room"), count);
    ck_assert_int_eq(server_prepared(server), 0);
}

START_TEST(a_commit_reaches_both_resources)
{
    ck_assert_str_eq(OUTPUT_OF("open", "begin", BOOK_BOTH, "commit", "close", "begin"),
                     "0;0;0;0;0;0;-5;");
    assert_trips(1);
}
END_TEST

START_TEST(a_rollback_undoes_both)
{
    ck_assert_str_eq(
        OUTPUT_OF("open", "begin", BOOK_BOTH, "rollback", "begin", BOOK_BOTH, "commit", "close"),
        "0;0;0;0;0;0;0;0;0;0;");
    assert_trips(1);
}
END_TEST

START_TEST(calls_out_of_turn_are_refused)
{
    ck_assert_str_eq(OUTPUT_OF("begin", "commit", "rollback", "return", "0", "control", "0",
                               "timeout", "0", "inform"),
                     "-5;-5;-5;-5;-5;-5;-1 -1 -1 -1 -1 -5;");
    ck_assert_str_eq(OUTPUT_OF("open", "begin", "close", "rollback", "close"), "0;0;-5;0;0;");
    ck_assert_int_eq(setenv("TENON_CONFIG", "/dev/null", 1), 0);
    ck_assert_str_eq(OUTPUT_OF("open"), "-7;");
}
END_TEST

START_TEST(each_setter_reads_its_own_field)
{
    ck_assert_str_eq(OUTPUT_OF("open", "inform", "return", "1", "inform", "timeout", "70000",
                               "inform", "control", "1", "inform", "close"),
                     "0;0 0 0 0 0 0;0;0 1 0 0 0 0;0;0 1 0 70000 0 0;0;0 1 1 70000 0 0;0;");
    ck_assert_str_eq(
        OUTPUT_OF("open", "return", "2", "control", "2", "timeout", "-1", "inform", "close"),
        "0;-8;-8;-8;0 0 0 0 0 0;0;");
    ck_assert_str_eq(OUTPUT_OF("open", "huge-timeout", "inform", "close"),
                     "0;0;0 0 0 2147483647 0 0;0;");
}
END_TEST

START_TEST(a_chained_commit_begins_the_next)
{
    ck_assert_str_eq(OUTPUT_OF("open", "control", "1", "begin", BOOK_BOTH, "commit", "inform",
                               BOOK_BOTH, "control", "0", "rollback", "inform", "close"),
                     "0;0;0;0;0;0;1 0 1 0 0 0;0;0;0;0;0 0 0 0 0 0;0;");
    assert_trips(1);
}
END_TEST

START_TEST(a_timeout_shows_and_rolls_back)
{
    ck_assert_str_eq(
        OUTPUT_OF("open", "timeout", "1", "begin", "await-timeout", "inform", "commit", "close"),
        "0;0;0;0;1 0 0 1 1 0;-2;0;");
}
END_TEST

START_TEST(the_xid_is_the_one_that_recovery_commits)
{
    char gtrid[MAXGTRIDSIZE + 2];
    char quoted[sizeof gtrid + 2];
    ck_assert_str_eq(OUTPUT_OF("open", "xid", "close"), "0;-1 0 0;0;");

    ck_assert_int_eq(setenv("TENON_CRASH_AT", "commit.decided", 1), 0);
    const char *output =
        command_expect(128 + SIGKILL, RUN("open", "begin", "xid", BOOK_BOTH, "commit"))->out;
    ck_assert_int_eq(sscanf(output, "0;0;%*[0-9] 1 %65s", gtrid), 1);
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);

    (void)snprintf(quoted, sizeof quoted, "\"%s\"", gtrid);
    assert_contains(command_expect(0, command_tenon(NULL, "recover", "--json", NULL))->out, quoted);
    assert_trips(1);
}
END_TEST

START_TEST(records_may_be_omitted)
{
    ck_assert_str_eq(OUTPUT_OF("open", "inform-omitted", "set-omitted", "begin-omitted", "inform",
                               "rollback", "close"),
                     "0;0;-8;77;1 0 0 0 0 0;0;0;");
}
END_TEST

START_TEST(the_copybooks_have_the_standard_values)
{
    ck_assert_str_eq(OUTPUT_OF("names"),
                     "1 0 -1 -2 -3 -4 -5 -6 -7 -8 -9 -100 -102 -103 -104 -109 0 1 2 3 4 5 160;");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("cobol");
    TCase *tests = tcase_create("cobol");
    tcase_add_unchecked_fixture(tests, start_server, stop_server);
    tcase_add_checked_fixture(tests, set_up, NULL);
    tcase_set_timeout(tests, 120);
    tcase_add_test(tests, a_commit_reaches_both_resources);
    tcase_add_test(tests, a_rollback_undoes_both);
    tcase_add_test(tests, calls_out_of_turn_are_refused);
    tcase_add_test(tests, each_setter_reads_its_own_field);
    tcase_add_test(tests, a_chained_commit_begins_the_next);
    tcase_add_test(tests, a_timeout_shows_and_rolls_back);
    tcase_add_test(tests, the_xid_is_the_one_that_recovery_commits);
    tcase_add_test(tests, records_may_be_omitted);
    tcase_add_test(tests, the_copybooks_have_the_standard_values);
    suite_add_tcase(suite, tests);
    return suite;
}
