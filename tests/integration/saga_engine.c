/* What each construct of a workflow does, on every kind of state store. */
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/integration/saga_fixture.h"
#include "tests/support/sample.h"

#define GROUP(element, attributes, body) "<" element " " attributes ">" body "</" element ">"

/* clang-format off */
static const struct {
    const char *name, *body, *trail;
    tenon_run_state state;
} shapes[] = {
    {"sequence", STEP("1", "") STEP("2", ""), "T1 T2", TENON_RUN_COMPLETED},
    {"failure", STEP("1", "") STEP("2", "") FAILING("3", "") STEP("4", ""),
     "T1 T2 C2 C1", TENON_RUN_COMPENSATED},
    {"after", GROUP("parallel", "", STEP("1", "after='3'") STEP("2", "") STEP("3", "after='2'"))
     FAILING("4", ""), "T2 T3 T1 C1 C3 C2", TENON_RUN_COMPENSATED},
    {"alternatives", GROUP("alternatives", "",
        GROUP("sequence", "", STEP("1", "") FAILING("2", "")) STEP("3", "") STEP("4", "")),
     "T1 C1 T3", TENON_RUN_COMPLETED},
    {"exhausted", STEP("1", "") GROUP("alternatives", "", FAILING("2", "") FAILING("3", "")),
     "T1 C1", TENON_RUN_COMPENSATED},
    {"optional", GROUP("sequence", "vital='false'", STEP("1", "") FAILING("2", ""))
     FAILING("3", "vital='false'") STEP("4", ""), "T1 C1 T4", TENON_RUN_COMPLETED},
    {"independent", STEP("1", "") GROUP("independent", "",
        STEP("2", "") FAILING("3", "") STEP("4", "")) FAILING("5", ""),
     "T1 T2 T4 C1", TENON_RUN_COMPENSATED},
    {"conditions", "<input name='n' default='10.0'/>" STEP("1", "if=':n > 9'")
     STEP("2", "if=':n != 10'") STEP("3", "if=':n is null or :n = 10 and 1 = 1'"),
     "T1 T3", TENON_RUN_COMPLETED},
    {"children", GROUP("atomic", "", STEP("1", "") STEP_B("b", "")
        GROUP("sequence", "vital='false'", STEP("2", "") FAILING("3", ""))
        GROUP("alternatives", "", FAILING("4", "") STEP("5", ""))) FAILING("6", ""),
     "T1 T5 C5 C1", TENON_RUN_COMPENSATED},
    {"atomic", STEP("1", "") GROUP("atomic", "", STEP_B("b", "") STEP("2", "") FAILING("3", "")),
     "T1 C1", TENON_RUN_COMPENSATED},
    {"call", "<call name='x' workflow='callee' sets='echo'><with name='m' value='7'/></call>"
     "<call name='y' workflow='callee'><with name='m' value='8:echo'/></call>"
     "<call name='z' workflow='callee'><with name='m' value='9-:echo'/></call>" FAILING("1", ""),
     "T7 T87 T9-7 C9-7 C87 C7", TENON_RUN_COMPENSATED},
    {"timeout", STEP("1", "") GROUP("alternatives", "", "<await signal='s' timeout='1ms'/>"
     STEP("2", "")), "T1 T2", TENON_RUN_COMPLETED},
};
/* clang-format on */

START_TEST(each_shape_leaves_its_trail)
{
    char text[16384];
    int used = snprintf(text, sizeof text,
                        "<action name='echo' resource='a'><sql>SELECT :m AS echo</sql></action>"
                        "<workflow name='callee'><input name='m'/><step name='e' action='echo'/>"
                        "<step name='s' action='do' compensate='undo'>"
                        "<with name='mark' value=':echo'/></step></workflow>");
    for (size_t i = 0; i < sizeof shapes / sizeof *shapes; i++) {
        used += snprintf(text + used, sizeof text - (size_t)used,
                         "<workflow name='%s'>%s</workflow>", shapes[i].name, shapes[i].body);
    }
    open_with(_i, text);
    for (size_t i = 0; i < sizeof shapes / sizeof *shapes; i++) {
        const char *name = shapes[i].name;
        ck_assert_msg(tenon_run_start(name, name, NULL, NULL) == TENON_OK, "%s",
                      tenon_last_error());
        sleep_ms(2);
        expect_state(tenon_run_start(name, name, NULL, &last_run), shapes[i].state);
        ck_assert_str_eq(trail(maria, name), shapes[i].trail);
    }
    ck_assert_str_eq(trail(postgres, "children"), "Tb Cb");
    ck_assert_str_eq(trail(postgres, "atomic"), "");
}
END_TEST

START_TEST(values_survive_the_store)
{
    static const char awkward[] = "'); -- :x ? \\ \"\xC3\xA9\xF0\x9F\x98\x80\n";
    static char long_text[70000];
    memset(long_text, 'x', sizeof long_text - 1);
    open_with(_i, "<action name='read' resource='b'>"
                  "<sql>SELECT :text::text AS Same, '\\x00ff'::bytea AS bytes, NULL AS nothing, "
                  "12345678901234567890.123 AS exact, length(:long::text) AS size</sql></action>"
                  "<action name='check' resource='b'><sql rows='1'>SELECT 1 WHERE :bytes = "
                  "'\\x00ff'::bytea AND :nothing::text IS NULL</sql></action>" FLOW(
                      "", "<input name='text'/><input name='long'/><step name='r' action='read'/>"
                          "<await signal='go' sets='who'/><step name='c' action='check'/>"));
    const char *inputs[] = {"text", awkward, "long", long_text, NULL};
    expect_state(tenon_run_start("w", "R", inputs, &last_run), TENON_RUN_WAITING);
    expect_state(tenon_run_signal("R", "go", (const char *[]){"who", "Ada", NULL}, &last_run),
                 TENON_RUN_COMPLETED);
    ck_assert_str_eq(tenon_run_variable(last_run, "Same"), awkward);
    ck_assert_str_eq(tenon_run_variable(last_run, "exact"), "12345678901234567890.123");
    ck_assert_str_eq(tenon_run_variable(last_run, "size"), "69999");
    ck_assert_str_eq(tenon_run_variable(last_run, "who"), "Ada");
    ck_assert(strcmp(tenon_run_variable(last_run, "long"), long_text) == 0);
}
END_TEST

START_TEST(a_run_outlives_its_file)
{
    open_with(_i, FLOW("", STEP("1", "") "<await signal='x'/><await signal='y'/>" STEP("2", "")));
    expect_run("R", TENON_RUN_WAITING);
    expect_run("S", TENON_RUN_WAITING);
    ck_assert_int_eq(tx_close(), TX_OK);
    ck_assert_int_eq(unlink(path_join(&folder, "flows.xml").text), 0);
    ck_assert_int_eq(tx_open(), TX_OK);

    ck_assert_int_eq(tenon_run_start("w", "new", NULL, NULL), TENON_ECONFIG);
    ck_assert_int_eq(tenon_run_start("other", "R", NULL, NULL), TENON_EINVAL);
    ck_assert_int_eq(tenon_run_signal("R", "z", NULL, NULL), TENON_EINVAL);
    expect_state(tenon_run_signal("R", "y", NULL, &last_run), TENON_RUN_WAITING);
    expect_state(tenon_run_signal("R", "x", NULL, &last_run), TENON_RUN_COMPLETED);
    expect_state(tenon_run_signal("R", "x", NULL, &last_run), TENON_RUN_COMPLETED);
    ck_assert_int_eq(tenon_run_cancel("R", NULL), TENON_ESTATE);
    expect_state(tenon_run_cancel("S", &last_run), TENON_RUN_COMPENSATED);
    ck_assert_int_eq(tenon_run_signal("S", "x", NULL, NULL), TENON_ESTATE);
    ck_assert_int_eq(tenon_run_inspect("r", NULL), TENON_EINVAL);
    ck_assert_str_eq(trail(maria, "R"), "T1 T2");
    ck_assert_str_eq(trail(maria, "S"), "T1 C1");
}
END_TEST

static int meet(tenon_action *action, void *context)
{
    atomic_int *arrived = context;
    (void)action;
    ++*arrived;
    for (long started = now_ms(); *arrived < 3;) {
        keep_waiting(started, "the other branches to run at the same time");
    }
    return TENON_OK;
}

START_TEST(branches_run_at_once)
{
    static atomic_int arrived;
    ck_assert_int_eq(tenon_register_handler("meet", meet, &arrived), TENON_OK);
    open_with(_i, "<action name='meet' resource='a'><handler name='meet'/>"
                  "<sql>UPDATE gate SET passes = passes + 1</sql></action>" FLOW(
                      "", "<parallel><step name='1' action='meet'/><step name='2' action='meet'/>"
                          "<step name='3' action='meet'/></parallel>"));
    expect_run("R", TENON_RUN_COMPLETED);
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 3);
}
END_TEST

static int succeed_in_the_end(tenon_action *action, void *context)
{
    int *failures_left = context;
    ck_assert_str_eq(tenon_action_key(action), "R#flaky#1");
    ck_assert_int_eq(tenon_action_set(action, "other", "x"), TENON_EINVAL);
    return (*failures_left)-- > 0
               ? tenon_action_retry(action, "not yet")
               : tenon_action_set(action, "got", tenon_action_get(action, "instance"));
}

START_TEST(a_handler_is_waited_for_and_retried)
{
    static int failures_left = 2;
    open_with(_i, "<action name='flaky' resource='a' backoff='1ms'>"
                  "<sql>UPDATE gate SET passes = passes + 1</sql>"
                  "<handler name='flaky' sets='got'/></action>" FLOW(
                      "", STEP("1", "") "<step name='flaky' action='flaky'/>"));
    expect_run("R", TENON_RUN_RUNNING);
    assert_contains(tenon_run_detail(last_run), "a process that has the handler 'flaky'");
    ck_assert_int_eq(tenon_register_handler("flaky", succeed_in_the_end, &failures_left), TENON_OK);
    expect_state(tenon_run_resume("R", &last_run), TENON_RUN_COMPLETED);
    ck_assert_str_eq(tenon_run_variable(last_run, "got"), "R");
    assert_contains(tenon_run_json(last_run), "flaky: not yet");
    ck_assert_int_eq(server_number(maria, "SELECT passes FROM gate"), 1);
}
END_TEST

START_TEST(the_background_keeps_deadlines)
{
    configure(_i, FLOW("deadline='1s'", STEP("1", "") "<await signal='never'/>"));
    ck_assert_int_eq(tx_open(), TX_OK);
    start_quietly("R");
    for (long started = now_ms(); strcmp(trail(maria, "R"), "T1 C1") != 0;) {
        keep_waiting(started, "the deadline");
    }
    expect_state(tenon_run_inspect("R", &last_run), TENON_RUN_COMPENSATED);
    assert_contains(tenon_run_detail(last_run), "deadline");
}
END_TEST

void add_engine_tests(TCase *tests)
{
    sample_add_loop(tests, each_shape_leaves_its_trail, first_store, end_of_stores);
    sample_add_loop(tests, values_survive_the_store, first_store, end_of_stores);
    sample_add_loop(tests, a_run_outlives_its_file, first_store, end_of_stores);
    sample_add_loop(tests, branches_run_at_once, first_store, end_of_stores);
    tcase_add_loop_test(tests, a_handler_is_waited_for_and_retried, first_store, first_store + 1);
    sample_add_loop(tests, the_background_keeps_deadlines, first_store, end_of_stores);
}
