/* Sagas, with the state store in a Galera cluster. */
#include <stdio.h>

#include "tests/integration/cluster_nodes.h"
#include "tests/integration/saga_fixture.h"

static void start(void)
{
    cluster_start();
    (void)snprintf(cluster_hosts, sizeof cluster_hosts, "127.0.0.1:%d,127.0.0.1:%d,127.0.0.1:%d",
                   nodes[0]->port, nodes[1]->port, nodes[2]->port);
}

START_TEST(a_run_outlives_a_node)
{
    open_with(STORE_CLUSTER, FLOW("", STEP("1", "") "<await signal='go'/>" STEP("2", "")));
    expect_run("R", TENON_RUN_WAITING);
    server_kill(nodes[0]);
    cluster_await_loss(0);
    for (long started = now_ms(); tenon_run_signal("R", "go", NULL, NULL) != TENON_OK;) {
        keep_waiting(started, tenon_last_error());
    }
    expect_run("R", TENON_RUN_COMPLETED);
    ck_assert_str_eq(trail(maria, "R"), "T1 T2");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sagas on a cluster");
    TCase *tests = saga_case("cluster");
    first_store = STORE_CLUSTER;
    end_of_stores = STORE_CLUSTER + 1;
    tcase_add_unchecked_fixture(tests, start, cluster_stop);
    tcase_set_timeout(tests, 600);
    add_engine_tests(tests);
    add_race_tests(tests);
    add_crash_tests(tests);
    tcase_add_test(tests, a_run_outlives_a_node);
    suite_add_tcase(suite, tests);
    return suite;
}
