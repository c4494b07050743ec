/* The commands for workflows. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/integration/saga_fixture.h"
#include "tests/support/sample.h"

START_TEST(a_run_is_started_shown_signalled_and_purged)
{
    configure(_i, FLOW("", "<input name='n'/>" STEP_OF("1", "action='do'",
                                                       "") "<await signal='go'/>" STEP("2", "")));
    assert_contains(tenon(0, "init")->out, _i == STORE_EMBEDDED ? "Log directory" : "sagas");
    assert_contains(tenon(0, "check", "--json")->out,
                    "flows.xml:2: step \\\"1\\\" cannot be undone");
    assert_contains(tenon(2, "run", "w")->err, "needs the input \"n\"");
    assert_contains(tenon(3, "run", "w", "--id", "R", "n=1")->out, "awaits the signal 'go'");
    assert_contains(tenon(2, "run", "w", "--id", "R", "n=2")->err, "another value of \"n\"");
    assert_contains(tenon(3, "status")->out, "waiting");
    tenon(0, "recover");
    assert_contains(tenon(1, "runs", "purge", "R")->err, "has not ended");
    assert_contains(tenon(0, "graph", "--id", "R")->out, "label=\"1\\ndone\"");
    assert_contains(tenon(2, "signal", "R", "goo")->err, "did you mean \"go\"?");
    assert_contains(tenon(0, "signal", "R", "go")->out, "Run R: completed");
    tenon(0, "run", "w", "--id", "R", "n=1");
    ck_assert_str_eq(trail(maria, "R"), "T1 T2");
    assert_contains(tenon(0, "runs", "show", "R")->out, "signalled");
    assert_contains(tenon(0, "runs", "--state", "completed", "--workflow", "w")->out, "completed");
    assert_contains(tenon(2, "runs", "purge", "--older-than", "30")->err, "such as 30d");
    assert_contains(tenon(0, "runs", "purge", "--older-than", "86400000ms")->out, "purged: 0");
    assert_contains(tenon(0, "runs", "purge", "--older-than", "1.5d")->out, "purged: 0");
    assert_contains(tenon(0, "runs", "purge", "--older-than", "0")->out, "purged: 1");
    assert_contains(tenon(0, "runs")->out, "No runs");
}
END_TEST

START_TEST(mistakes_are_named)
{
    configure(STORE_EMBEDDED,
              FLOW("", "<parallel>" STEP("1", "") STEP("2", "after='1'") "</parallel>"));
    assert_contains(tenon(0, "graph", "w")->out, "n2 -> n3;");
    assert_contains(tenon(2, "run", "ww")->err, "did you mean \"w\"");
    assert_contains(tenon(2, "run", "w", "x")->err, "NAME=VALUE");
    assert_contains(tenon(2, "run", "w", "--id", "a b")->err, "a run's id is");
    assert_contains(tenon(2, "runs", "shwo")->err, "unknown command \"runs shwo\"");
    assert_contains(tenon(2, "signal", "none", "go")->err, "no run called 'none'");
    assert_contains(tenon(2, "runs", "purge", "--older-than", "0", "--workflow", "w")->err,
                    "does not take --workflow");
    configure(STORE_EMBEDDED, FLOW("", "\n<step name='s' action='do'/>"));
    assert_contains(tenon(2, "check")->err, "flows.xml:1: :mark is not bound");
}
END_TEST

#define PICKY(attributes)                               \
    "<action name='picky' resource='a' " attributes ">" \
    "<sql rows='1'>UPDATE gate SET passes = 2 WHERE passes = 1</sql></action>"
#define PICKY_STEP(mark) STEP_OF(mark, "action='do' compensate='picky'", "")
#define NEEDS_OPEN_GATE(attributes) \
    PICKY(attributes) FLOW("", STEP("1", "") PICKY_STEP("2") FAILING("3", ""))

static int count_of(const char *text, const char *part)
{
    int count = 0;
    for (; (text = strstr(text, part)) != NULL; text++) {
        count++;
    }
    return count;
}

/* Each command is a new process. */
START_TEST(a_pause_survives_restarts)
{
    configure(STORE_EMBEDDED, NEEDS_OPEN_GATE("backoff='1h'"));
    assert_contains(tenon(3, "run", "w", "--id", "R")->out, "due again");
    tenon(3, "recover");
    ck_assert_int_eq(count_of(tenon(3, "run", "w", "--id", "R", "--json")->out, "\"retrying\""), 2);
    ck_assert_int_eq(count_of(tenon(0, "runs", "show", "R")->out, "retrying"), 1);
    server_sql(maria, "UPDATE gate SET passes = 1");
    tenon(0, "runs", "retry", "R");
    ck_assert_str_eq(trail(maria, "R"), "T1 T2 C1");
}
END_TEST

START_TEST(a_hopeless_compensation_needs_attention)
{
    configure(STORE_MARIADB, NEEDS_OPEN_GATE("backoff='5ms' attempts='3'"));
    assert_contains(tenon(3, "run", "w", "--id", "R")->out, "needs-attention");
    assert_contains(tenon(3, "recover")->out, "WHERE passes = 1\" matched 0 rows");
    ck_assert_int_eq(count_of(tenon(0, "runs", "show", "R")->out, "retrying"), 2);
    assert_contains(tenon(3, "runs", "retry", "R")->out, "needs-attention");
    ck_assert_str_eq(trail(maria, "R"), "T1 T2");
    assert_contains(tenon(0, "runs", "show", "R")->out, "'tenon runs skip R 2'");
    assert_contains(tenon(2, "runs", "skip", "R")->err, "usage: tenon runs skip ID STEP");
    tenon(0, "runs", "skip", "R", "2");
    assert_contains(tenon(1, "runs", "skip", "R", "2")->err, "no failing compensation");
    ck_assert_str_eq(trail(maria, "R"), "T1 T2 C1");
    tenon(0, "status");
}
END_TEST

#define COUNT_TO_TWO                                                       \
    "<action name='count' resource='a'>"                                   \
    "<sql>SELECT MIN(seq) AS n FROM (SELECT 1 AS seq UNION SELECT 2) two " \
    "WHERE seq > :k</sql></action>"
#define THREE_CHUNKS \
    "<batch name='b' action='count' compensate='picky' cursor='k' start='0' next='n'/>"
#define AWAIT_GO(name) "<await name='" name "' signal='go'/>"

START_TEST(a_repeated_skip_spares_the_next_compensation)
{
    configure(STORE_EMBEDDED,
              COUNT_TO_TWO PICKY("attempts='1'")
                  FLOW("", PICKY_STEP("1") THREE_CHUNKS PICKY_STEP("2") FAILING("3", "")));
    assert_contains(tenon(3, "run", "w", "--id", "R", "--json")->out, "\"failing\": \"2\"");
    assert_contains(tenon(1, "runs", "skip", "R", "1")->err, "is \"2\", not \"1\"");
    assert_contains(tenon(3, "runs", "skip", "R", "2")->out, "'tenon runs skip R b@3'");
    assert_contains(tenon(1, "runs", "skip", "R", "2")->err, "nothing was skipped");
    tenon(1, "runs", "skip", "R", "b");
    tenon(3, "runs", "skip", "R", "b@3");
    assert_contains(tenon(1, "runs", "skip", "R", "b@3")->err, "is \"b@2\"");
    ck_assert_int_eq(count_of(tenon(0, "runs", "show", "R")->out, "waived"), 2);
}
END_TEST

START_TEST(a_signal_for_one_await_never_reaches_the_next)
{
    configure(STORE_EMBEDDED, FLOW("", AWAIT_GO("a") STEP("1", "") AWAIT_GO("b") STEP("2", "")));
    tenon(3, "run", "w", "--id", "R");
    tenon(1, "signal", "R", "go", "--node", "3");
    tenon(2, "signal", "R", "go", "--node", "first");
    tenon(3, "signal", "R", "go", "--node", "1");
    assert_contains(tenon(1, "signal", "R", "go", "--node", "1")->err, "nothing was delivered");
    ck_assert_str_eq(trail(maria, "R"), "T1");
    tenon(0, "signal", "R", "go", "--node", "3");
    ck_assert_str_eq(trail(maria, "R"), "T1 T2");
}
END_TEST

START_TEST(the_interest_example_pays_once_despite_a_crash)
{
    server_sql(maria, "CREATE TABLE account (id INTEGER PRIMARY KEY, balance DECIMAL(18, 2))");
    insert_series("account", 3, 3, 2500, 100);
    struct path file = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log dir='state'/><workflows file='" EXAMPLES "/saga/interest.xml'/>"
        "<resource name='bank' driver='mariadb' socket='%s' user='root' database='test'/></tenon>",
        maria->socket.text);
    ck_assert_int_eq(setenv("TENON_CONFIG", file.text, 1), 0);
    ck_assert_int_eq(setenv("TENON_CRASH_AT", "saga.work-committed", 1), 0);
    tenon(137, "run", "interest", "rate=0.02");
    ck_assert_int_eq(unsetenv("TENON_CRASH_AT"), 0);
    ck_assert_int_eq(server_number(maria, "SELECT COUNT(*) FROM account WHERE balance = 102"),
                     1000);
    assert_contains(tenon(0, "recover")->out, "completed");
    ck_assert_int_eq(server_number(maria, "SELECT COUNT(*) FROM account WHERE balance = 102"),
                     2500);
}
END_TEST

START_TEST(an_sqlite_resource_has_to_hold_the_state)
{
    struct server *lite = server_start(SERVER_SQLITE, NULL);
    static const char format[] = "<tenon><log %s/><workflows file='flows.xml'/>"
                                 "<resource name='lite' driver='sqlite' file='%s'/></tenon>";
    server_sql(lite, "CREATE TABLE t (n INTEGER); INSERT INTO t VALUES (0)");
    (void)scratch_write(
        &folder, "flows.xml",
        "<workflows><action name='add' resource='lite'><sql>UPDATE t SET n = n + 1"
        "</sql></action>" FLOW("", "<parallel><step name='1' action='add'/>"
                                   "<step name='2' action='add'/></parallel>") "</workflows>");
    struct path file =
        scratch_write(&folder, "tenon.xml", format, "dir='state'", lite->socket.text);
    ck_assert_int_eq(setenv("TENON_CONFIG", file.text, 1), 0);
    assert_contains(tenon(2, "run", "w")->err, "configure <log resource=\"lite\"/>");
    (void)scratch_write(&folder, "tenon.xml", format, "resource='lite'", lite->socket.text);
    tenon(0, "init");
    tenon(0, "run", "w");
    ck_assert_int_eq(server_number(lite, "SELECT n FROM t"), 2);
    server_stop(lite);
}
END_TEST

START_TEST(steps_run_through_odbc)
{
    (void)scratch_write(
        &folder, "flows.xml",
        "<workflows><action name='do' resource='o'><sql>SELECT passes AS seen FROM gate</sql>"
        "<sql rows='1'>INSERT INTO trail (run, mark) VALUES (:instance, :text)</sql></action>"
        "<action name='undo' resource='o'>"
        "<sql>INSERT INTO trail (run, mark) VALUES (:instance, :seen)</sql></action>"
        "<action name='clash' resource='o'><sql>INSERT INTO gate VALUES (1, 1)</sql></action>" FLOW(
            "", "<input name='text'/><step name='1' action='do' compensate='undo'/>"
                "<step name='2' action='clash'/>") "</workflows>");
    struct path file = scratch_write(
        &folder, "tenon.xml",
        "<tenon><log dir='state' size='64K'/><workflows file='flows.xml'/>"
        "<resource name='o' driver='odbc' connection='Driver=PostgreSQL Unicode;Server=127.0.0.1;"
        "Port=%d;UID=%s;Database=test'/></tenon>",
        postgres->port, postgres->user);
    ck_assert_int_eq(setenv("TENON_CONFIG", file.text, 1), 0);
    assert_contains(tenon(1, "run", "w", "--id", "R", "text=it's?")->out, "duplicate key");
    ck_assert_str_eq(trail(postgres, "R"), "it's? 0");
}
END_TEST

START_TEST(a_terminal_sees_each_step)
{
    configure(STORE_EMBEDDED, FLOW("", STEP("1", "") FAILING("2", "")));
    int terminal = posix_openpt(O_RDWR | O_NOCTTY);
    ck_assert(terminal >= 0 && unlockpt(terminal) == 0);
    const char *const arguments[] = {
        "/bin/sh", "-c", "exec \"$0\" run w --id R >\"$1\"", TENON, ptsname(terminal), NULL};
    command_expect(1, command_run(arguments));

    char screen[2048] = "";
    size_t length = 0;
    for (ssize_t got; (got = read(terminal, screen + length, sizeof screen - 1 - length)) > 0;) {
        length += (size_t)got;
    }
    close(terminal);
    assert_contains(screen, "  done         1\r\n  failed       2: ");
    assert_contains(screen, "  compensated  1\r\nRun R: compensated");
    ck_assert_ptr_null(strstr(tenon(1, "run", "w")->out, "  done "));
}
END_TEST

START_TEST(a_graph_is_whole)
{
    configure(STORE_EMBEDDED,
              FLOW("", "<alternatives name='x'>" FAILING("1", "") STEP("2", "") "</alternatives>"));
    tenon(0, "run", "w", "--id", "R");
    const char *dot = tenon(0, "graph", "--id", "R")->out;
    assert_contains(dot, "digraph \"w\" {\n  label=\"R: completed\";\n");
    assert_contains(dot, "fillcolor=salmon, label=\"1\\nundo: undo\\nfailed\"");
    assert_contains(dot, "n1 -> n2;\n  n2 -> n3 [style=dashed, label=\"else\"];\n"
                         "  n2 -> e1;\n  n3 -> e1;\n  }\n  n0 -> n1;\n  e1 -> e0;\n  }\n}\n");
}
END_TEST

void add_command_tests(TCase *tests)
{
    sample_add_loop(tests, a_run_is_started_shown_signalled_and_purged, first_store, end_of_stores);
    tcase_add_test(tests, mistakes_are_named);
    tcase_add_test(tests, steps_run_through_odbc);
    tcase_add_test(tests, a_terminal_sees_each_step);
    tcase_add_test(tests, a_graph_is_whole);
    tcase_add_test(tests, a_pause_survives_restarts);
    tcase_add_test(tests, a_hopeless_compensation_needs_attention);
    tcase_add_test(tests, a_repeated_skip_spares_the_next_compensation);
    tcase_add_test(tests, a_signal_for_one_await_never_reaches_the_next);
    tcase_add_test(tests, the_interest_example_pays_once_despite_a_crash);
    tcase_add_test(tests, an_sqlite_resource_has_to_hold_the_state);
}
