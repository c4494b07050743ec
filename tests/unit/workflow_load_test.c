/* What the loader makes of a workflow, what it refuses, and what it warns of. */
#include <stdio.h>

#include "tests/unit/workflow_support.h"

#define ACTIONS                                                               \
    "<action name='do' resource='maria'><sql>DELETE FROM t</sql></action>"    \
    "<action name='get' resource='maria'><sql>SELECT x FROM t</sql></action>" \
    "<action name='web'><http url='http://localhost/'/></action>"             \
    "<action name='use' resource='maria'>\n<sql>DELETE FROM t WHERE a = :x</sql></action>\n"
/* The body starts on line 3; the statement that needs :x is on line 2. */
#define FLOW(body) ACTIONS "<workflow name='w'>" body "</workflow>"
#define STEP(name, more) "<step name='" name "' action='do' " more "/>"
#define CALL(parts) "<action name='a'><http url='http://localhost/'>" parts "</http></action>"
#define GET "<step name='get' action='get'/>"
#define USE(more) "<step name='use' action='use' " more "/>"

START_TEST(builds_the_tree)
{
    const struct definitions *definitions = load_workflows(
        ACTIONS "<workflow name='trip' deadline='1d' on-crash='savepoint'><input name='x'/>"
                "<step name='seat' action='use' compensate='do'/><savepoint/>"
                "<parallel><call workflow='pay' after='b'/><step name='b' action='do' after='c'/>"
                "<alternatives name='c' vital='false'><step name='d' action='do'/></alternatives>"
                "</parallel><await signal='approved' timeout='2h'/></workflow>"
                "<workflow name='pay'><input name='x'/><savepoint/>"
                "<atomic><step name='debit' action='use'/></atomic></workflow>"
                "<dataset name='accounts' resource='maria' table='account' key='id' "
                "reservations='true'><column name='balance' on-change='aware' min='0'/></dataset>");
    const struct workflow *trip = definitions_workflow(definitions, "trip");
    static const char *const labels[] = {"trip", "seat",       "savepoint", "parallel",
                                         "pay",  "pay/atomic", "pay/debit", "b",
                                         "c",    "d",          "approved"};
    ck_assert_uint_eq(trip->node_count, COUNT(labels));
    for (int i = 0; i < COUNT(labels); i++) {
        ck_assert_str_eq(trip->nodes[i]->label, labels[i]);
    }
    ck_assert_int_eq(trip->deadline_ms, 86400000);
    ck_assert_int_eq(trip->on_crash, ON_CRASH_SAVEPOINT);
    ck_assert_str_eq(trip->nodes[1]->compensation->name, "do");
    ck_assert_uint_eq(trip->nodes[4]->after, 6);
    ck_assert_uint_eq(trip->nodes[4]->end, 7);
    ck_assert_str_eq(trip->nodes[6]->scope, "3/4/5/6/");
    ck_assert(!trip->nodes[8]->is_vital);
    ck_assert_int_eq(trip->nodes[10]->timeout_ms, 7200000);
}
END_TEST

START_TEST(reloads_without_the_file_or_its_resources)
{
    const struct definitions *first = load_workflows(FLOW(GET USE("")));
    char error[CONFIG_ERROR_SIZE];
    struct definitions *again =
        definitions_reload(&(struct config){.log_resource = -1}, first->sources, 1, error);
    ck_assert_msg(again != NULL, "%s", error);
    ck_assert_uint_eq(again->workflows[0].node_count, 3);
    ck_assert_int_eq(again->actions[0].operations[0].sql.resource, -1);
    definitions_free(again);
}
END_TEST

static const struct {
    const char *body;
    int line;
    const char *cause;
} mistakes[] = {
    {FLOW(""), 3, "<workflow> has no steps"},
    {FLOW("<step name='a' action='doo'/>"), 3, "did you mean \"do\""},
    {FLOW(STEP("a", "\ncompensate='none'")), 4, "no action called \"none\""},
    {FLOW(STEP("a", "vitl='false'")), 3, "did you mean \"vital\""},
    {FLOW(STEP("a", "") "\n" STEP("a", "")), 4, "already has something called \"a\""},
    {FLOW(USE("")), 2, ":x is not bound when step \"use\""},
    {FLOW(USE("") GET), 2, ":x is not bound"},
    {FLOW("<parallel>" GET USE("") "</parallel>"), 2, ":x is not bound"},
    {FLOW("<alternatives>" GET USE("") "</alternatives>"), 2, ":x is not bound"},
    {FLOW(STEP("a", "compensate='use'") GET), 2, ":x is not bound"},
    {FLOW(STEP("a", "if=':y = 1'")), 3, ":y is not bound"},
    {FLOW(GET STEP("a", "if=':x == 1'")), 3, "needs a :variable, a number or 'text' at \"= 1\""},
    {FLOW(GET STEP("a", "if=':x = 1 but'")), 3, "needs \"and\" or \"or\""},
    {FLOW(STEP("a", "after='b'")), 3, "children of a <parallel>"},
    {FLOW("<parallel>" STEP("a", "after='z'") "</parallel>"), 3, "no child called \"z\""},
    {FLOW("<parallel>" STEP("a", "after='c'") STEP("b", "after='a'")
              STEP("c", "after='b'") "</parallel>"),
     3, "cycle"},
    {FLOW("<call workflow='v'/>") "\n<workflow name='v'><call workflow='w'/></workflow>", 4,
     "cycle"},
    {FLOW("<call workflow='none'/>"), 3, "no workflow called \"none\""},
    {FLOW("<call workflow='v'/>") "<workflow name='v'><input name='x'/>" USE("") "</workflow>", 3,
     ":x is not bound"},
    {FLOW("<atomic><await signal='s'/></atomic>"), 3, "can hold only"},
    {FLOW("<atomic><step name='a' action='web'/></atomic>"), 3, "HTTP call cannot be part"},
    {FLOW("<sequence><savepoint/></sequence>"), 3, "has no element <savepoint>"},
    {FLOW("<batch name='b' action='do' cursor='c' start='0' next='n'/>"), 3, "must set"},
    {FLOW("<input name='instance'/>" GET), 3, "cannot be set"},
    {ACTIONS "<action name='do'><handler name='h'/></action>", 3, "already an <action>"},
    {"<action name='a'><sql>SELECT 1</sql></action>", 1, "needs a \"resource\""},
    {"<action name='a'><http url='ftp://localhost/'/></action>", 1, "must start with http"},
    {"<action name='a'><http url='http://:host/'/></action>", 1, "only after the host"},
    {"<action name='a'><http url='http://u:p@localhost/'/></action>", 1, "user or password"},
    {"<action name='a'><http url='http:///:host'/></action>", 1, "has no host"},
    {"<action name='a'><http url='http://localhost/a&#10;b'/></action>", 1, "a line break"},
    {CALL("<header name='content-length' value=':n'/>"), 1, "is set by Tenon"},
    {CALL("<header name='Authorization' value='Bearer x'/>"), 1, "needs \"value-env\""},
    {CALL("<field name='a' value='1'/><field name='a' value='2'/>"), 1, "given twice"},
    {"<action name='a'><handler name='h'/><http url='http://localhost/'/></action>", 1,
     "of its own"},
};

START_TEST(refuses_mistakes)
{
    refuse_workflows(mistakes[_i].body, mistakes[_i].line, mistakes[_i].cause);
}
END_TEST

START_TEST(refuses_calls_that_multiply)
{
    char body[4096];
    int used = snprintf(body, sizeof body, ACTIONS "<workflow name='w0'>" GET "</workflow>");
    for (int i = 1; i < 20; i++) {
        used += snprintf(body + used, sizeof body - (size_t)used,
                         "<workflow name='w%d'><call name='a' workflow='w%d'/>"
                         "<call name='b' workflow='w%d'/></workflow>",
                         i, i - 1, i - 1);
    }
    refuse_workflows(body, 3, "is too large");
}
END_TEST

static const struct {
    const char *body;
    bool warns;
} orders[] = {
    {FLOW(STEP("a", "") STEP("b", "")), true},
    {FLOW(STEP("a", "") "<await signal='b' timeout='1s'/>"), true},
    {FLOW("<parallel>" STEP("b", "compensate='do'") STEP("a", "") "</parallel>"), true},
    {FLOW("<parallel>" STEP("b", "compensate='do'") STEP("a", "after='b'") "</parallel>"), false},
    {FLOW(STEP("a", "compensate='do'") STEP("b", "")), false},
    {FLOW(STEP("a", "") STEP("b", "vital='false'")), false},
    {FLOW(GET USE("")), false},
    {FLOW("<atomic>" STEP("a", "") STEP("b", "") "</atomic>"), false},
    {FLOW("<independent>" STEP("a", "") "</independent>" STEP("b", "")), false},
};

START_TEST(warns_of_a_step_that_cannot_be_undone)
{
    const struct names *warnings = &load_workflows(orders[_i].body)->warnings;
    ck_assert_uint_eq(warnings->count, orders[_i].warns);
    if (orders[_i].warns) {
        assert_contains(warnings->items[0], "flows.xml:3: step \"a\" cannot be undone, but \"b\"");
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("workflow files");
    TCase *tests = tcase_create("loading");
    tcase_set_timeout(tests, 60);
    tcase_add_test(tests, builds_the_tree);
    tcase_add_test(tests, reloads_without_the_file_or_its_resources);
    tcase_add_loop_test(tests, refuses_mistakes, 0, COUNT(mistakes));
    tcase_add_test(tests, refuses_calls_that_multiply);
    tcase_add_loop_test(tests, warns_of_a_step_that_cannot_be_undone, 0, COUNT(orders));
    suite_add_tcase(suite, tests);
    return suite;
}
