/* Several operators at once, so that ThreadSanitizer sees the service's threads meet. */
#include <sys/wait.h>
#include <unistd.h>

#include "tests/integration/serve_rig.h"

enum {
    OPERATORS = 4,
    RUNS_EACH = 2
};

struct run_id {
    char text[32];
};

static struct run_id run_id(int client, int run)
{
    struct run_id id;
    (void)snprintf(id.text, sizeof id.text, "T%d-%d", client, run);
    return id;
}

static void operate(int client)
{
    static const char *const pages[] = {"/api/status", "/metrics", "/api/runs", "/api/actions",
                                        "/api/run?id=T0-0"};
    for (int run = 0; run < RUNS_EACH; run++) {
        for (size_t i = 0; i < sizeof pages / sizeof *pages; i++) {
            (void)api_get(200, pages[i]);
        }
        (void)api_act(200,
                      "{'action': 'signal', 'id': '%s', 'signal': 'approved', "
                      "'values': {'by': 'Ada'}, 'reason': 'fine'}",
                      run_id(client, run).text);
    }
}

START_TEST(operators_work_side_by_side)
{
    pid_t operators[OPERATORS];
    rig_install(_i == 0 ? LOG_IN_FILES OFTEN : LOG_IN_TABLE OFTEN);
    for (int i = 0; i < OPERATORS * RUNS_EACH; i++) {
        tenon(3, "run", "trip", "--id", run_id(i / RUNS_EACH, i % RUNS_EACH).text);
    }
    service_start();
    rig_start_timer("H1");

    /* Processes, because the client keeps only one reply. */
    for (int i = 0; i < OPERATORS; i++) {
        operators[i] = fork();
        ck_assert_int_ge(operators[i], 0);
        if (operators[i] == 0) {
            operate(i);
            _exit(0);
        }
    }
    for (int i = 0; i < OPERATORS; i++) {
        int status;
        ck_assert(waitpid(operators[i], &status, 0) == operators[i] && status == 0);
    }
    metric_await("tenon_runs{state=\"completed\"}", OPERATORS * RUNS_EACH);
    api_await("/api/run?id=H1", "state", "compensated");
    ck_assert_int_eq(json_array_size(json_at(api_get(200, "/api/actions"), "actions")),
                     (long)OPERATORS * RUNS_EACH);
    service_stop();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("serve crowd");
    tcase_add_loop_test(rig_case(suite, "mariadb", SERVER_MARIADB), operators_work_side_by_side, 0,
                        2);
    return suite;
}
