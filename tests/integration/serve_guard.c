/* tenon serve: starting, and whom and what it refuses. */
#include <stdlib.h>

#include "tests/integration/serve_suite.h"

#define CANCEL "{\"action\": \"cancel\", \"id\": \"T1\", \"reason\": \"test\"}"

static long status_with(const char *path, const char *first, const char *second)
{
    return http_send(service.port, "GET", path, (const char *[]){first, second, NULL}, NULL)
        ->status;
}

static long status_of_post(const char *first, const char *second, const char *third,
                           const char *body)
{
    return http_send(service.port, "POST", "/api/actions",
                     (const char *[]){first, second, third, NULL}, body)
        ->status;
}

static void check_token(void)
{
    static const char *const paths[] = {
        "/api/status",  "/api/runs", "/api/run?id=T1", "/api/long?id=L1",
        "/api/actions", "/metrics",  "/api/nothing",   ("/api/status?token=" TOKEN)};
    static const char *const wrong[] = {NULL,
                                        "Authorization: Bearer",
                                        (AUTHORIZED "x"),
                                        "Authorization: Bearer a-token-for-test",
                                        ("Authorization: Basic " TOKEN),
                                        ("Cookie: token=" TOKEN)};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
        for (size_t j = 0; j < sizeof wrong / sizeof *wrong; j++) {
            ck_assert_int_eq(status_with(paths[i], wrong[j], NULL), 401);
        }
    }
    ck_assert_int_eq(status_of_post(AS_JSON, NULL, NULL, CANCEL), 401);
    ck_assert_int_eq(status_with("/api/status", "Authorization: bearer " TOKEN, NULL), 200);
    ck_assert_ptr_null(strstr(daemon_output(&service), TOKEN));

    const struct reply *page = http_send(service.port, "GET", "/", (const char *[]){NULL}, NULL);
    assert_contains(page->body, "<title>Tenon</title>");
    assert_contains(page->headers, "Content-Security-Policy: default-src 'none'");
}

static void check_sites(void)
{
    static const char *const foreign[] = {"Host: other.example",
                                          "Host: 127.0.0.1.other.example",
                                          "Origin: null",
                                          "Origin: http://other.example",
                                          "Origin: http://127.0.0.1:1",
                                          "Sec-Fetch-Site: cross-site",
                                          "Sec-Fetch-Site: same-site"};
    static const char *const ours[] = {"Host: localhost:9", "Host: [::1]:9", "Host: OPS.example",
                                       "Origin: https://ops.example",
                                       "Sec-Fetch-Site: same-origin"};
    for (size_t i = 0; i < sizeof foreign / sizeof *foreign; i++) {
        ck_assert_int_eq(status_with("/api/status", AUTHORIZED, foreign[i]), 403);
        ck_assert_int_eq(status_of_post(AUTHORIZED, AS_JSON, foreign[i], CANCEL), 403);
    }
    for (size_t i = 0; i < sizeof ours / sizeof *ours; i++) {
        ck_assert_int_eq(status_with("/api/runs", AUTHORIZED, ours[i]), 200);
    }
    ck_assert_int_eq(status_with("/", foreign[0], NULL), 403);
    ck_assert_int_eq(status_of_post(AUTHORIZED, "Content-Type: text/plain", NULL, CANCEL), 415);
}

static void check_sizes(void)
{
    static char large[40000] = "X-Padding: ";
    memset(large + strlen(large), 'x', sizeof large - 1 - strlen(large));
    ck_assert_int_eq(status_of_post(AUTHORIZED, AS_JSON, "Expect: 100-continue", large), 413);
    /* These are cut off in the middle, so an answer may not get through. */
    long status = status_with("/api/status", AUTHORIZED, large);
    ck_assert(status == 431 || status == 0);
    ck_assert_int_lt(status_of_post(AUTHORIZED, AS_JSON, "Transfer-Encoding: chunked", large), 200);
}

static void check_inputs(void)
{
    static const char *const bad_queries[] = {"/api/run",
                                              "/api/run?id=T1%00x",
                                              "/api/run?id=T1&id=T2",
                                              "/api/run?id=%FF",
                                              "/api/runs?stat=x",
                                              "/api/runs?state=stuck",
                                              "/api/runs?prefix=%27",
                                              "/api/runs?after=%20",
                                              "/api/actions?after=x",
                                              "/api/runs?state=waiting&after=7",
                                              "/api/status?x"};
    static const char *const bad_bodies[] = {
        "[]",
        "{'action': 'cancel'",
        "{'action': 'cancel', 'id': 'T1'}",
        "{'action': 'cancel', 'id': 'T1', 'reason': ' '}",
        "{'action': 'cancel', 'id': 1, 'reason': 'x'}",
        "{'action': 'purge', 'id': 'T1', 'reason': 'x'}",
        "{'action': 'cancel', 'id': 'T1', 'reason': 'x', 'from': 'elsewhere'}",
        "{'action': 'signal', 'id': 'T1', 'reason': 'x'}",
        "{'action': 'signal', 'id': 'T1', 'reason': 'x', 'signal': 's', 'values': {'by': 1}}",
        "{'action': 'resolve', 'id': 'T1', 'reason': 'x', 'verdict': 'force'}"};

    for (size_t i = 0; i < sizeof bad_queries / sizeof *bad_queries; i++) {
        ck_assert_str_ne(string_at(api_get(400, bad_queries[i]), "errors.0"), "");
    }
    for (size_t i = 0; i < sizeof bad_bodies / sizeof *bad_bodies; i++) {
        ck_assert_str_ne(string_at(api_act(400, "%s", bad_bodies[i]), "errors.0"), "");
    }
    api_get(404, "/api/nothing");
    api_get(404, "/api/run?id=T2");
    api_get(404, "/api/long?id=L1");
    reply_expect(405, http_send(service.port, "POST", "/api/status",
                                (const char *[]){AUTHORIZED, AS_JSON, NULL}, "{}"));
}

START_TEST(what_is_refused_changes_nothing)
{
    rig_install(LOG_IN_TABLE);
    tenon(3, "run", "trip", "--id", "T1");
    service_start();
    check_token();
    check_sites();
    check_sizes();
    check_inputs();
    ck_assert_str_eq(string_at(api_get(200, "/api/run?id=T1"), "state"), "waiting");
    ck_assert_ptr_null(json_at(api_get(200, "/api/actions"), "actions.0"));
    service_stop();
}
END_TEST

START_TEST(it_makes_a_token_if_none_is_set)
{
    char headers[2][128];
    rig_install(LOG_IN_TABLE);
    for (int i = 0; i < 2; i++) {
        ck_assert_int_eq(i == 0 ? unsetenv("TENON_TOKEN") : setenv("TENON_TOKEN", "", 1), 0);
        service_launch();
        const char *line = strstr(daemon_output(&service), "Token: ");
        ck_assert_ptr_nonnull(line);
        (void)snprintf(headers[i], sizeof headers[i], "Authorization: Bearer %.48s", line + 7);
        ck_assert_int_eq(status_with("/api/status", headers[i], NULL), 200);
        ck_assert_int_eq(status_with("/api/status", "Authorization: Bearer ", NULL), 401);
        service_stop();
    }
    ck_assert_str_ne(headers[0], headers[1]);
}
END_TEST

START_TEST(it_says_why_it_cannot_start)
{
    char taken[32];
    rig_install(LOG_IN_TABLE);
    service_launch();
    (void)snprintf(taken, sizeof taken, "127.0.0.1:%d", service.port);
    assert_contains(tenon(2, "serve", "--listen", taken)->err, "in use");
    assert_contains(tenon(2, "serve", "--listen", "8366")->err, "an address and a port");
    assert_contains(tenon(2, "serve", "--listen", "127.0.0.1:65536")->err, "an address and a port");
    assert_contains(tenon(2, "serve", "--listen", taken, "--allow-host", "*")->err, "one name");
    ck_assert_int_eq(setenv("TENON_TOKEN", "two words", 1), 0);
    assert_contains(tenon(2, "serve", "--listen", taken)->err, "TENON_TOKEN");
    service_stop();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("serve");
    TCase *on_sqlite = rig_case(suite, "sqlite", SERVER_SQLITE);
    TCase *on_mariadb = rig_case(suite, "mariadb", SERVER_MARIADB);
    TCase *thorough = rig_case(suite, "thorough", SERVER_MARIADB);
    tcase_set_tags(thorough, "thorough");
    tcase_add_test(on_sqlite, what_is_refused_changes_nothing);
    tcase_add_test(on_sqlite, it_makes_a_token_if_none_is_set);
    tcase_add_test(on_sqlite, it_says_why_it_cannot_start);
    add_run_tests(suite, on_sqlite);
    add_recovery_tests(on_mariadb, thorough);
    return suite;
}
