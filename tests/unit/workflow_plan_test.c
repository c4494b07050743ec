/* The engine's decisions, with no database and no clock. */
#include <stdio.h>

#include "tests/unit/workflow_support.h"
#include "tm/saga/plan.h"

#define ACTION "<action name='do'><handler name='do'/></action>"

static struct run run;
static struct plan plan;

static void begin(const char *body, const char *value)
{
    ck_assert_int_eq(run_init(&run, "R", &load_workflows(body)->workflows[0]), TENON_OK);
    json_t *started =
        event_with(event_new(EVENT_STARTED, NULL, NULL), "set", json_pack("{ss?}", "v", value));
    ck_assert_int_eq(run_record(&run, started, 0), TENON_OK);
}

static tenon_run_state state_at(int64_t now)
{
    ck_assert_int_eq(plan_next(&run, now, &plan), TENON_OK);
    return plan.state;
}

static const struct {
    const char *value, *condition;
    bool holds;
} conditions[] = {
    {"9007199254740993", ":v > 9007199254740992", true},
    {"-0.00", ":v = 0", true},
    {"-10", ":v &lt; -9.5", true},
    {"007.50", ":v = 7.5 and :v != '7.5'", true},
    {"0.1", ":v >= 0.10000000000000000001", false},
    {"it's", ":v = 'it''s'", true},
    {NULL, ":v != 1", false},
    {NULL, "1 = 2 and 1 = 1 OR :v IS NULL", true},
    {"x", "1 = 1 and :v is null or 1 = 2", false},
};

START_TEST(conditions_are_exact)
{
    char body[512];
    (void)snprintf(body, sizeof body,
                   ACTION "<workflow name='w'><input name='v'/>"
                          "<step name='s' action='do' if=\"%s\"/></workflow>",
                   conditions[_i].condition);
    begin(body, conditions[_i].value);
    ck_assert_int_eq(state_at(0), conditions[_i].holds ? TENON_RUN_RUNNING : TENON_RUN_COMPLETED);
    run_clear(&run);
}
END_TEST

START_TEST(the_nearest_timer_is_next)
{
    begin(ACTION "<workflow name='w' deadline='10s'><await signal='a' timeout='4s' vital='false'/>"
                 "<await signal='b' timeout='1h'/></workflow>",
          NULL);
    ck_assert_int_eq(state_at(1000), TENON_RUN_WAITING);
    ck_assert_int_eq(plan.wake, 5000);
    ck_assert_int_eq(state_at(5000), TENON_RUN_WAITING);
    ck_assert_int_eq(plan.wake, 10000);
    ck_assert_int_eq(state_at(10000), TENON_RUN_COMPENSATED);
    run_clear(&run);
}
END_TEST

START_TEST(pauses_double_up_to_a_limit)
{
    ck_assert_int_eq(plan_pause(NULL, 1, false), 100);
    ck_assert_int_eq(plan_pause(NULL, 9, false), 25600);
    ck_assert_int_eq(plan_pause(NULL, 10, false), -1);
    ck_assert_int_eq(plan_pause(NULL, 19, true), 300000);
    ck_assert_int_eq(plan_pause(NULL, 20, true), -1);
}
END_TEST

START_TEST(a_history_that_makes_no_sense_is_refused)
{
    begin(ACTION "<workflow name='w'><step name='s' action='do'/></workflow>", NULL);
    json_t *event = event_with_number(event_new(EVENT_DONE, NULL, NULL), "node", 2);
    ck_assert_int_eq(run_record(&run, event, 0), TENON_ELOG);
    run_clear(&run);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("plans");
    TCase *tests = tcase_create("planning");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, conditions_are_exact, 0, COUNT(conditions));
    tcase_add_test(tests, the_nearest_timer_is_next);
    tcase_add_test(tests, pauses_double_up_to_a_limit);
    tcase_add_test(tests, a_history_that_makes_no_sense_is_refused);
    suite_add_tcase(suite, tests);
    return suite;
}
