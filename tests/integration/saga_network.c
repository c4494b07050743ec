/* Requests and replies that get lost on the way to resource "a". */
#include "tests/integration/saga_fixture.h"
#include "tests/support/proxy.h"

static struct proxy *open_through_proxy(enum store_kind store, const char *definitions)
{
    struct proxy *proxy = proxy_start(maria);
    maria_port = proxy_port(proxy);
    open_with(store, definitions);
    expect_run("warm-up", TENON_RUN_WAITING);
    return proxy;
}

static void close_with_proxy(struct proxy *proxy)
{
    ck_assert_int_eq(tx_close(), TX_OK);
    proxy_stop(proxy);
}

/* With the state in "a" the commit's outcome is unknown; otherwise it is the second phase. */
START_TEST(a_lost_commit_reply_is_compensated_once)
{
    struct proxy *proxy = open_through_proxy(_i, FLOW("", STEP("1", "") "<await signal='s'/>"));
    proxy_set_trap(proxy, PROXY_LOSE_REPLY, "XA COMMIT");
    expect_run("R", TENON_RUN_WAITING);
    proxy_await_trap(proxy);
    ck_assert_str_eq(trail(maria, "R"), "T1");

    proxy_set_trap(proxy, PROXY_LOSE_REPLY, "XA COMMIT");
    expect_state(tenon_run_cancel("R", &last_run), TENON_RUN_COMPENSATED);
    proxy_await_trap(proxy);
    ck_assert_str_eq(trail(maria, "R"), "T1 C1");
    close_with_proxy(proxy);
}
END_TEST

START_TEST(a_lost_statement_is_retried)
{
    struct proxy *proxy = open_through_proxy(_i, FLOW("", STEP("1", "") "<await signal='s'/>"));
    proxy_set_trap(proxy, PROXY_LOSE_REQUEST, "XA END");
    expect_run("R", TENON_RUN_WAITING);
    proxy_await_trap(proxy);
    assert_contains(tenon_run_json(last_run), "retrying");
    ck_assert_str_eq(trail(maria, "R"), "T1");
    close_with_proxy(proxy);
}
END_TEST

/* The step is decided but still prepared, so its row cannot be seen yet. */
START_TEST(a_compensation_waits_for_its_step_to_arrive)
{
    open_with(STORE_EMBEDDED,
              "<action name='remove' resource='b' attempts='1'>"
              "<sql rows='1'>DELETE FROM trail WHERE run = :instance</sql></action>" FLOW(
                  "", STEP_OF("1", "action='do-b' compensate='remove'", "") "<await signal='s'/>"));
    expect_run("warm-up", TENON_RUN_WAITING);
    ck_assert(was_killed(spawn(start_quietly, "R", "commit.decided", 1)));
    expect_state(tenon_run_cancel("R", &last_run), TENON_RUN_COMPENSATED);
    ck_assert_str_eq(trail(postgres, "R"), "");
}
END_TEST

void add_network_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_lost_commit_reply_is_compensated_once, STORE_EMBEDDED,
                        STORE_POSTGRESQL);
    tcase_add_loop_test(tests, a_lost_statement_is_retried, STORE_EMBEDDED, STORE_POSTGRESQL);
    tcase_add_test(tests, a_compensation_waits_for_its_step_to_arrive);
}
