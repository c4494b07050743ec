/* tenon serve: timers, actions on runs, their record, searching, and the metrics. */
#include <stdlib.h>

#include "tests/integration/serve_suite.h"

START_TEST(two_services_keep_timers_and_retry)
{
    rig_install(LOG_IN_TABLE SELDOM);
    service_start();
    struct daemon first = service;
    service_start();

    rig_start_timer("H1");
    tenon(3, "run", "repay", "--id", "R1");
    assert_contains(tenon(3, "runs", "cancel", "R1")->out, "compensating");
    rig_allow_refunds();
    api_await("/api/run?id=H1", "state", "compensated");
    api_await("/api/run?id=R1", "state", "compensated");
    ck_assert_int_eq(rig_bookings("H1"), 0);
    ck_assert_int_eq(server_number(database, "SELECT free FROM stock WHERE item = 'refund'"), 98);
    service_stop();
    service = first;
    service_stop();
}
END_TEST

START_TEST(it_needs_no_workflow_file)
{
    rig_install(LOG_IN_TABLE);
    rig_start_timer("H1");
    scratch_write(&rig_folder, "tenon.xml",
                  "<tenon>" LOG_IN_TABLE
                  "<resource name='airline' driver='sqlite' file='%s'/></tenon>",
                  database->socket.text);
    service_start();
    api_await("/api/run?id=H1", "state", "compensated");
    service_stop();
}
END_TEST

START_TEST(actions_take_effect_and_are_recorded)
{
    rig_install(LOG_IN_TABLE);
    tenon(3, "run", "trip", "--id=--a/b+c");
    tenon(3, "run", "trip", "--id", "T2");
    rig_make_stuck_run("T3");
    assert_contains(tenon(0, "runs", "--limit", "2", "--json")->out, "\"next\": \"T2\"");
    assert_contains(tenon(0, "runs", "--after", "T2", "--json")->out, "\"next\": null");
    service_start();

    json_t *run = api_get(200, "/api/run?id=--a%2Fb%2Bc");
    ck_assert_str_eq(string_at(run, "graph.children.1.children.2.kind"), "alternatives");
    ck_assert(json_equal(json_at(run, "graph.children.1.children.1.after.0"),
                         json_at(run, "graph.children.1.children.0.node")));
    api_act(409,
            "{'action': 'signal', 'id': 'T2', 'signal': 'approved', 'node': 1, 'reason': 'x'}");
    run = api_act(200, "{'action': 'signal', 'id': '--a/b+c', 'signal': 'approved', 'node': 8, "
                       "'values': {'by': 'x=y'}, 'reason': 'Zoë said so'}");
    ck_assert_str_eq(string_at(run, "state"), "completed");
    ck_assert_str_eq(string_at(run, "variables.by"), "x=y");
    api_act(409, "{'action': 'cancel', 'id': '--a/b+c', 'reason': 'too late'}");

    run = api_act(200, "{'action': 'cancel', 'id': 'T2', 'reason': 'ill'}");
    ck_assert_str_eq(string_at(run, "state"), "needs-attention");
    ck_assert_str_eq(string_at(run, "failing"), "seat");
    metric_await("tenon_runs{state=\"needs-attention\"}", 2);
    api_act(400, "{'action': 'skip', 'id': 'T3', 'reason': 'no step'}");
    api_act(409, "{'action': 'skip', 'id': 'T3', 'step': 'room', 'reason': 'out of date'}");
    api_act(200, "{'action': 'skip', 'id': 'T3', 'step': 'seat', 'reason': 'by hand'}");
    rig_allow_refunds();
    api_act(200, "{'action': 'retry', 'id': 'T2', 'reason': 'mended'}");
    ck_assert_int_eq(rig_bookings("T2"), 0);
    ck_assert_int_eq(rig_bookings("T3"), 1);
    metric_await("tenon_runs{state=\"compensated\"}", 2);
    ck_assert(metric("tenon_commits_total") >= 5);
    ck_assert(metric("tenon_commit_duration_seconds_count") == metric("tenon_commits_total"));

    service_stop();
    service_start();
    json_t *record = json_at(api_get(200, "/api/actions"), "actions");
    ck_assert_uint_eq(json_array_size(record), 7);
    ck_assert_str_eq(string_at(record, "0.action"), "retry");
    ck_assert_str_eq(string_at(record, "0.detail"), "compensated");
    ck_assert_str_eq(string_at(record, "4.outcome"), "refused");
    ck_assert_str_eq(string_at(record, "5.outcome"), "done");
    ck_assert_str_eq(string_at(record, "5.reason"), "Zoë said so");
    assert_contains(string_at(record, "5.from"), "127.0.0.1:");
    assert_contains(string_at(record, "5.time"), "Z");

    server_sql(database, "CREATE TRIGGER full BEFORE INSERT ON tenon_action "
                         "BEGIN SELECT RAISE(ABORT, 'no room'); END");
    tenon(3, "run", "trip", "--id", "T4");
    assert_contains(
        string_at(api_act(503, "{'action': 'cancel', 'id': 'T4', 'reason': 'x'}"), "errors.0"),
        "cannot be recorded");
    ck_assert_int_eq(rig_bookings("T4"), 4);
    service_stop();
}
END_TEST

/* The row is as version 1 wrote it, and must never be changed to suit the code. */
START_TEST(an_older_record_is_read_and_a_later_one_stops_actions)
{
    rig_install(LOG_IN_TABLE);
    tenon(3, "run", "trip", "--id", "T1");
    server_sql(database, "%s",
               "INSERT INTO tenon_action (id, entry) VALUES ('00066320004146eb5f38fa0270fcd058', "
               "'{\"action\":\"retry\",\"id\":\"T0\",\"reason\":\"Zo\\u00EB\","
               "\"from\":\"127.0.0.1:4000\",\"time\":\"2026-12-21T07:30:00Z\","
               "\"outcome\":\"done\",\"detail\":\"compensated\"}')");
    service_start();
    json_t *entry = json_at(api_get(200, "/api/actions"), "actions.0");
    ck_assert_str_eq(string_at(entry, "reason"), "Zoë");
    ck_assert_str_eq(string_at(entry, "outcome"), "done");

    server_sql(database, "UPDATE tenon_schema SET version = 2 WHERE component = 'console'");
    assert_contains(string_at(api_get(503, "/api/actions"), "errors.0"), "use a later");
    assert_contains(
        string_at(api_act(503, "{'action': 'cancel', 'id': 'T1', 'reason': 'x'}"), "errors.0"),
        "use a later");
    ck_assert_int_eq(rig_bookings("T1"), 4);
    ck_assert_int_eq(server_number(database, "SELECT COUNT(*) FROM tenon_action"), 1);
    service_stop();
}
END_TEST

START_TEST(long_transactions_that_cannot_be_listed_are_an_error)
{
    rig_install(LOG_IN_TABLE);
    server_sql(database, "INSERT INTO tenon_schema (component, version, store_id) "
                         "VALUES ('long transactions', 2, 'abc')");
    assert_contains(tenon(2, "status")->err, "use a later");
    assert_contains(tenon(2, "recover")->err, "use a later");
    service_launch();
    for (long started = now_ms(); metric("tenon_status_errors") < 1;) {
        keep_waiting(started, "the error to be counted");
    }
    service_stop();
}
END_TEST

/* Follows "next" to the end. No element of `list` may come twice. */
static size_t count_pages(const char *route, const char *list)
{
    json_t *seen = json_object();
    char next[256] = "";
    char path[512];
    do {
        (void)snprintf(path, sizeof path, "%s&after=%s", route, next);
        json_t *page = api_get(200, path);
        json_t *items = json_at(page, list);
        ck_assert_uint_le(json_array_size(items), 50);
        for (size_t i = 0; i < json_array_size(items); i++) {
            const char *id = string_at(json_array_get(items, i), "id");
            ck_assert_msg(json_object_get(seen, id) == NULL, "%s came twice", id);
            json_object_set_new(seen, id, json_true());
        }
        (void)snprintf(next, sizeof next, "%s", string_at(page, "next"));
    } while (*next != '\0');
    size_t count = json_object_size(seen);
    json_decref(seen);
    return count;
}

/* On SQLite the compensated runs lie either side of the end of a stretch of the search. */
START_TEST(a_search_finds_each_match_once)
{
    long common = database->kind == SERVER_SQLITE ? 39940 : 100;
    rig_install(LOG_IN_TABLE);
    if (database->kind == SERVER_POSTGRESQL) {
        /* As in most databases: 'Z' and 'A' sort among the small letters. */
        server_sql(database,
                   "ALTER TABLE tenon_run ALTER id TYPE VARCHAR(100) COLLATE \"en-x-icu\"");
    }
    rig_add_runs("A", 10, "trip", "completed");
    rig_add_runs("a_", 120, "hold", "compensated");
    rig_add_runs("aZ", 230, "repay", "waiting");
    rig_add_runs("z", common, "trip", "completed");
    service_start();

    ck_assert_uint_eq(count_pages("/api/runs?state=compensated", "runs"), 120);
    ck_assert_uint_eq(count_pages("/api/runs?workflow=hold", "runs"), 120);
    ck_assert_uint_eq(count_pages("/api/runs?workflow=hold&state=completed", "runs"), 0);
    ck_assert_uint_eq(count_pages("/api/runs?workflow=%C3%A9", "runs"), 0);
    ck_assert_uint_eq(count_pages("/api/runs?state=waiting", "runs"), 230);
    ck_assert_uint_eq(count_pages("/api/runs?state=waiting&workflow=trip", "runs"), 0);
    ck_assert_uint_eq(count_pages("/api/runs?state=waiting&prefix=aZ0001", "runs"), 100);
    ck_assert_uint_eq(count_pages("/api/runs?prefix=a_", "runs"), 120);
    ck_assert_uint_eq(count_pages("/api/runs?prefix=a", "runs"), 350);
    ck_assert_uint_eq(count_pages("/api/runs?prefix=z000077", "runs"), 1);
    metric_await("tenon_runs{state=\"waiting\"}", 230);

    for (int i = 0; i < 52; i++) {
        api_act(400, "{'action': 'resolve', 'verdict': 'forget', 'id': 'n%d', 'reason': 'é'}", i);
    }
    ck_assert_uint_eq(count_pages("/api/actions?", "actions"), 52);
    service_stop();
}
END_TEST

/* Checks that `text` has each word of `source` that starts with `start`, and counts them. */
static int assert_has_words(const char *source, const char *start, const char *text)
{
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_";
    char word[128];
    int count = 0;
    for (; (source = strstr(source, start)) != NULL; source++, count++) {
        const char *name = source + strlen(start);
        (void)snprintf(word, sizeof word, "%.*s", (int)strspn(name, letters), name);
        ck_assert_msg(strstr(text, word) != NULL, "%s%s is missing", start, word);
    }
    return count;
}

static const char *text_of(const char *path)
{
    return command_expect(0, command_run((const char *[]){"cat", path, NULL}))->out;
}

START_TEST(the_metrics_alerts_and_their_pages_agree)
{
    rig_install(LOG_IN_TABLE);
    service_start();
    const char *metrics =
        http_send(service.port, "GET", "/metrics", (const char *[]){AUTHORIZED, NULL}, NULL)->body;
    char *alerts = strdup(text_of(ALERTS));
    ck_assert_ptr_nonnull(alerts);

    ck_assert_int_gt(assert_has_words(metrics, "# TYPE ", text_of(DOCS "/metrics.md")), 10);
    ck_assert_int_gt(assert_has_words(alerts, "tenon_", metrics), 5);
    ck_assert_int_gt(assert_has_words(alerts, "alert: ", text_of(DOCS "/runbook.md")), 5);
    free(alerts);
    service_stop();
}
END_TEST

void add_run_tests(Suite *suite, TCase *on_sqlite)
{
    static const char *const names[] = {[SERVER_MARIADB] = "search on MariaDB",
                                        [SERVER_POSTGRESQL] = "search on PostgreSQL",
                                        [SERVER_SQLITE] = "search on SQLite"};
    for (enum server_kind kind = SERVER_MARIADB; kind <= SERVER_SQLITE; kind++) {
        TCase *search = rig_case(suite, names[kind], kind);
        tcase_set_tags(search, "thorough search");
        tcase_add_test(search, a_search_finds_each_match_once);
    }
    tcase_add_test(on_sqlite, two_services_keep_timers_and_retry);
    tcase_add_test(on_sqlite, it_needs_no_workflow_file);
    tcase_add_test(on_sqlite, actions_take_effect_and_are_recorded);
    tcase_add_test(on_sqlite, an_older_record_is_read_and_a_later_one_stops_actions);
    tcase_add_test(on_sqlite, long_transactions_that_cannot_be_listed_are_an_error);
    tcase_add_test(on_sqlite, the_metrics_alerts_and_their_pages_agree);
}
