/* tenon resolve, and the notes that it forgets. */
#include "tm/log/installation.h" /* before Check, whose `fail` is a macro */

#include "tests/integration/cli_fixture.h"
#include "tests/support/sample.h"

START_TEST(it_never_contradicts_the_log)
{
    bool is_decided = _i % 2 == 1;
    install(log_settings[_i / 2]);
    const char *id = crash_booking(is_decided ? "commit.decided" : "commit.prepared");
    long prepared = server_prepared(server);

    const char *wrong = is_decided ? "--rollback" : "--commit";
    assert_contains(tenon(1, "resolve", id, wrong, "--force")->err, "decision");
    assert_contains(tenon(1, "resolve", id, "--forget", "--force")->err, "prepared branch");
    ck_assert_int_eq(server_prepared(server), prepared);

    const char *right = is_decided ? "--commit" : "--rollback";
    ck_assert_str_eq(text_at(json_of(tenon(0, "resolve", id, right, "--json")), "state"),
                     is_decided ? "committed" : "rolled-back");
    ck_assert_int_eq(server_prepared(server), 0);
    assert_bookings(is_decided);
    tenon(0, "status");
}
END_TEST

START_TEST(what_is_left_of_a_damaged_log_still_binds)
{
    const char *id = crash_booking("commit.decided");
    damage_log();
    assert_contains(tenon(1, "resolve", id, "--rollback", "--force")->err, "decision is to commit");
    tenon(0, "resolve", id, "--commit");
    assert_bookings(1);
}
END_TEST

START_TEST(a_lost_log_needs_force_and_leaves_a_note)
{
    const char *id = crash_booking("commit.decided");
    shell(_i == 0 ? "rm state/*.tnlog" : "rm -r state");
    assert_contains(tenon(1, "resolve", id, "--commit")->err, "--force");
    ck_assert_int_eq(server_prepared(server), 3);

    assert_contains(tenon(0, "resolve", id, "--commit", "--force")->out, "committed");
    assert_bookings(1);
    json_t *status = json_of(tenon(0, "status", "--json"));
    ck_assert_str_eq(text_at(status, "notes.0.kind"), "operator");
    ck_assert_str_eq(text_at(status, "notes.0.outcome"), "committed");
}
END_TEST

/* MariaDB never decides a branch by itself, so this goes straight to the store. */
static int write_note(const struct note *note)
{
    struct installation *installation;
    static struct link links[CONFIG_MAX_RESOURCES];

    ck_assert_int_eq(installation_open(NULL, &installation), TENON_OK);
    installation_init_links(installation, links);
    struct store *store = installation_store(installation);
    int result = store->ops->write_note(store, links, note);
    (void)installation_close_links(installation, links);
    installation_close(installation);
    return result;
}

START_TEST(damage_is_unfinished_until_it_is_forgotten)
{
    struct note note = {.id = {PLACE_FILE, 1, 2, 3},
                        .resource = "hotel",
                        .outcome = XA_HEURRB,
                        .is_damage = true,
                        .time = 86400};
    struct txid_text id = txid_format(&note.id);
    install(log_settings[_i]);
    ck_assert_int_eq(write_note(&note), TENON_OK);

    assert_contains(tenon(3, "status")->out, "1970-01-02T00:00:00Z  damage  hotel     rolled-back");
    tenon(3, "recover");
    ck_assert_str_eq(text_at(json_of(tenon(0, "log", "--json")), "notes.0.id"), id.text);
    tenon(0, "resolve", id.text, "--forget");
    ck_assert_uint_eq(size_at(json_of(tenon(0, "status", "--json")), "notes"), 0);
}
END_TEST

START_TEST(a_verdict_is_kept_while_a_resource_is_out_of_reach)
{
    struct note note = {
        .id = {PLACE_FILE, 1, 2, 3}, .resource = NOTE_BY_OPERATOR, .outcome = XA_HEURCOM};
    struct txid_text id = txid_format(&note.id);
    install(log_settings[0]);
    ck_assert_int_eq(write_note(&note), TENON_OK);
    configure("<log dir='state'/><resource name='gone' driver='mariadb' socket='none' user='u'/>");

    assert_contains(tenon(1, "resolve", id.text, "--forget")->err, "needs this verdict");
    tenon(0, "resolve", id.text, "--forget", "--force");
    tenon(2, "resolve", id.text, "--forget", "--force");
}
END_TEST

/* As when two operators have looked before either has written. */
START_TEST(the_first_of_two_verdicts_stands)
{
    struct note note = {
        .id = {PLACE_FILE, 1, 2, 3}, .resource = NOTE_BY_OPERATOR, .outcome = XA_HEURCOM};
    install(log_settings[_i]);
    ck_assert_int_eq(write_note(&note), TENON_OK);
    note.outcome = XA_HEURRB;
    ck_assert_int_eq(write_note(&note), TENON_ESTATE);
    ck_assert_str_eq(text_at(json_of(tenon(0, "log", "--json")), "notes.0.outcome"), "committed");
}
END_TEST

void add_resolve_tests(TCase *tests)
{
    sample_add_loop(tests, it_never_contradicts_the_log, 0, 2 * LOG_SETTINGS);
    tcase_add_test(tests, what_is_left_of_a_damaged_log_still_binds);
    tcase_add_loop_test(tests, the_first_of_two_verdicts_stands, 0, LOG_SETTINGS);
    tcase_add_test(tests, a_verdict_is_kept_while_a_resource_is_out_of_reach);
    tcase_add_loop_test(tests, a_lost_log_needs_force_and_leaves_a_note, 0, 2);
    sample_add_loop(tests, damage_is_unfinished_until_it_is_forgotten, 0, LOG_SETTINGS);
}
