/* Runs all the dataset tests against one pair of servers. */
#include "tests/integration/dataset_rig.h"

static void start_servers(void)
{
    /* Settings under which careless SQL would lose or change values. */
    rig.servers[SERVER_MARIADB] =
        server_start(SERVER_MARIADB, (const char *const[]){"--sql-mode=EMPTY_STRING_IS_NULL",
                                                           "--default-time-zone=+05:30", NULL});
    rig.servers[SERVER_POSTGRESQL] = server_start(
        SERVER_POSTGRESQL, (const char *const[]){"--datestyle=SQL,DMY", "--timezone=Asia/Kolkata",
                                                 "--bytea_output=escape", NULL});
}

static void stop_servers(void)
{
    for (int i = 0; i < RIG_SERVERS; i++) {
        server_stop(rig.servers[i]);
    }
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("datasets");
    TCase *tests = tcase_create("servers");
    tcase_add_unchecked_fixture(tests, start_servers, stop_servers);
    tcase_add_checked_fixture(tests, NULL, rig_leave);
    tcase_set_timeout(tests, 120);
    add_value_tests(tests);
    add_rule_tests(tests);
    add_checkin_tests(tests);
    add_unit_tests(tests);
    add_saga_tests(tests);
    add_example_tests(tests);
    suite_add_tcase(suite, tests);
    return suite;
}
