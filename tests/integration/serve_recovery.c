/* tenon serve: prepared branches, reservations, and a database that comes and goes. */
#include "tests/integration/serve_suite.h"

START_TEST(it_starts_without_its_database_and_then_recovers)
{
    rig_install(_i == 0 ? LOG_IN_FILES OFTEN : LOG_IN_TABLE OFTEN);
    rig_crash_booking("commit.decided");
    server_kill(database);
    service_launch();
    json_t *status = api_await("/api/status", "resources.0.state", "unreachable");
    assert_contains(string_at(status, "resources.0.detail"), "airline");
    ck_assert(json_is_true(json_at(status, "unfinished")));
    metric_await("tenon_recovering", 0);
    metric_await("tenon_resource_up{resource=\"hotel\"}", 0);

    server_restart(database);
    metric_await("tenon_resource_up{resource=\"hotel\"}", 1);
    for (long started = now_ms(); server_prepared(database) > 0;) {
        keep_waiting(started, "the service to recover");
    }
    metric_await("tenon_in_doubt_transactions", 0);
    ck_assert_int_eq(server_number(database, "SELECT COUNT(*) FROM cars.booking"), 1);
    api_await("/api/status", "resources.0.state", "ok");
    service_stop();
}
END_TEST

START_TEST(it_counts_what_it_recovers)
{
    rig_install(LOG_IN_FILES OFTEN);
    service_start();
    rig_crash_booking("commit.decided");
    metric_await("tenon_recovered_commits_total", 1);
    ck_assert_int_eq(server_prepared(database), 0);
    service_stop();
}
END_TEST

START_TEST(it_shows_a_frozen_database_and_outlasts_a_dead_one)
{
    rig_install(LOG_IN_TABLE OFTEN);
    service_start();
    server_freeze(database);
    json_t *status = api_get(200, "/api/status");
    ck_assert_str_ne(string_at(status, "resources.0.state"), "ok");
    ck_assert(json_is_true(json_at(status, "service.stale")));
    ck_assert(json_is_true(json_at(status, "unfinished")));

    server_kill(database);
    api_get(503, "/api/runs");
    server_restart(database);
    rig_start_timer("H1");
    api_await("/api/run?id=H1", "state", "compensated");
    api_await("/api/status", "errors.0", "");
    service_stop();
}
END_TEST

START_TEST(it_shows_and_resolves_what_is_in_doubt)
{
    char id[64];
    rig_install(LOG_IN_FILES SELDOM);
    service_start();
    rig_crash_booking("commit.decided");

    json_t *found =
        json_at(api_await("/api/status", "transactions.0.state", "pending"), "transactions.0");
    ck_assert_str_eq(string_at(found, "decision"), "commit");
    ck_assert_uint_eq(json_array_size(json_at(found, "branches")), 3);
    (void)snprintf(id, sizeof id, "%s", string_at(found, "id"));
    metric_await("tenon_in_doubt_transactions", 1);
    for (long started = now_ms(); metric("tenon_in_doubt_oldest_age_seconds") < 1;) {
        keep_waiting(started, "it to age");
    }

    api_act(409,
            "{'action': 'resolve', 'id': '%s', 'verdict': 'rollback', 'force': true, "
            "'reason': 'x'}",
            id);
    ck_assert_int_eq(server_prepared(database), 3);
    api_act(200, "{'action': 'resolve', 'id': '%s', 'verdict': 'commit', 'reason': 'x'}", id);
    ck_assert_int_eq(server_prepared(database), 0);
    ck_assert_int_eq(rig_bookings("Cleo"), 1);
    metric_await("tenon_in_doubt_transactions", 0);
    ck_assert_str_eq(string_at(api_get(200, "/api/actions"), "actions.0.verdict"), "commit");

    const char *damaged = rig_note_damage();
    metric_await("tenon_heuristic_notes{kind=\"damage\"}", 1);
    api_act(200, "{'action': 'resolve', 'id': '%s', 'verdict': 'forget', 'reason': 'x'}", damaged);
    for (long started = now_ms();
         !json_is_false(json_at(api_get(200, "/api/status"), "unfinished"));) {
        keep_waiting(started, "all to be finished");
    }
    service_stop();
}
END_TEST

START_TEST(it_shows_reservations_and_releases_them)
{
    rig_install(LOG_IN_FILES SELDOM);
    service_start();
    tenon(0, "long", "begin", "L#1");
    tenon(0, "long", "change", "L#1", "stock", "room", "free-=40");
    tenon(0, "long", "change", "L#1", "stock", "room", "free-=2");

    json_t *held = json_at(api_get(200, "/api/long?id=L%231"), "reservations");
    ck_assert_uint_eq(json_array_size(held), 1);
    ck_assert_str_eq(string_at(held, "0.resource"), "hotel");
    ck_assert_str_eq(string_at(held, "0.row"), "row room of stock");
    ck_assert_str_eq(string_at(held, "0.columns.0.min"), "42");
    ck_assert_str_eq(string_at(held, "0.columns.0.adds"), "-42");
    metric_await("tenon_long_transactions{state=\"open\"}", 1);
    api_act(200, "{'action': 'rollback-long', 'id': 'L#1', 'reason': 'x'}");
    server_sql(database, "UPDATE hotel.stock SET free = 0");

    tenon(0, "long", "begin", "L2", "--expires", "1s");
    api_await("/api/long?id=L2", "state", "expired");
    service_stop();
}
END_TEST

void add_recovery_tests(TCase *on_mariadb, TCase *thorough)
{
    tcase_add_loop_test(on_mariadb, it_starts_without_its_database_and_then_recovers, 0, 1);
    tcase_add_loop_test(thorough, it_starts_without_its_database_and_then_recovers, 1, 2);
    tcase_add_test(thorough, it_shows_a_frozen_database_and_outlasts_a_dead_one);
    tcase_add_test(on_mariadb, it_counts_what_it_recovers);
    tcase_add_test(on_mariadb, it_shows_and_resolves_what_is_in_doubt);
    tcase_add_test(on_mariadb, it_shows_reservations_and_releases_them);
}
