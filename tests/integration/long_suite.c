#include "tests/integration/long_rig.h"

static void close_tenon(void)
{
    (void)tx_close();
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("long transactions");
    TCase *tests = tcase_create("servers");
    tcase_add_unchecked_fixture(tests, rig_start, rig_stop);
    tcase_add_checked_fixture(tests, NULL, close_tenon);
    tcase_set_timeout(tests, 180);
    add_step_tests(tests);
    add_trigger_tests(tests);
    add_command_tests(tests);
    add_failure_tests(tests);
    add_promise_tests(tests);
    add_postgresql_tests(tests);
    suite_add_tcase(suite, tests);
    return suite;
}
