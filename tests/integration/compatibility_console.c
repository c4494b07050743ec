/* The console's record of actions, which only `tenon serve` writes and reads. */
#include <stdlib.h>

#include "tests/integration/compatibility.h"
#include "tests/integration/serve_rig.h"

static void serve_site(void)
{
    struct path config = site_configure(true, false);
    ck_assert(setenv("TENON_CONFIG", config.text, 1) == 0 && setenv("TENON_TOKEN", TOKEN, 1) == 0);
    service_start();
}

void leave_actions(void)
{
    struct path config = site_configure(true, false);
    (void)command_expect(0, command_tenon(&config, "long", "begin", "given-up", NULL));
    serve_site();
    api_act(200, "{'action': 'rollback-long', 'id': 'given-up', 'reason': 'Zo\xC3\xAB asked'}");
    api_act(400, "{'action': 'skip', 'id': 'none', 'step': 'fee', 'reason': 'a slip'}");
    service_stop();
}

void assert_actions_are_kept(void)
{
    serve_site();
    json_t *actions = json_at(api_get(200, "/api/actions"), "actions");
    ck_assert_uint_eq(json_array_size(actions), 2);
    ck_assert_str_eq(string_at(actions, "0.step"), "fee");
    ck_assert_str_eq(string_at(actions, "0.outcome"), "refused");
    ck_assert_str_eq(string_at(actions, "1.action"), "rollback-long");
    ck_assert_str_eq(string_at(actions, "1.id"), "given-up");
    ck_assert_str_eq(string_at(actions, "1.reason"), "Zo\xC3\xAB asked");
    ck_assert_str_eq(string_at(actions, "1.outcome"), "done");
    assert_contains(string_at(actions, "1.from"), "127.0.0.1:");
    assert_contains(string_at(actions, "1.time"), "Z");
    ck_assert_str_eq(string_at(api_get(200, "/api/long?id=given-up"), "state"), "rolled-back");
    service_stop();
}
