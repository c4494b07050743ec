/* What any earlier Tenon has stored opens whole, and its unfinished work is finished rightly. */
#include <stdlib.h>

#include "tests/integration/compatibility.h"
#include "tests/support/wait.h"

static void assert_note_is_kept(void)
{
    struct path config = site_configure(false, false);
    const char *log = command_expect(0, command_tenon(&config, "log", "--json", NULL))->out;
    assert_contains(log, "\"damage\"");
    assert_contains(log, "\"rolled-back\"");
    (void)site_configure(true, true);
}

static void assert_transactions_end(void)
{
    for (long started = now_ms(); rm_facts('a').held + rm_facts('b').held > 0;) {
        keep_waiting(started, "the prepared branches to be finished");
    }
    ck_assert_int_eq(rm_facts('b').committed, 1);
    ck_assert_int_eq(rm_facts('a').rolled_back, 1);

    /* The open child's lock is free only once its work has been compensated. */
    assert_ok(tx_begin());
    assert_ok(tenon_lock("account 6", TENON_EXCLUSIVE, 60000));
    ck_assert_int_eq(balance_of(6), 100);
    assert_ok(tx_rollback());
}

static void assert_runs_end(void)
{
    tenon_run *run;
    assert_ok(tenon_run_inspect("approve-me", &run));
    ck_assert_int_eq(tenon_run_get_state(run), TENON_RUN_WAITING);
    ck_assert_str_eq(tenon_run_id(run), "approve-me");
    ck_assert_str_eq(tenon_run_variable(run, "account"), "1");
    tenon_run_free(run);
    ck_assert_int_eq(tenon_row_await("accounts", "1", 0), TENON_ETIMEOUT);

    assert_ok(tenon_run_signal("approve-me", "approved", NULL, &run));
    ck_assert_int_eq(tenon_run_get_state(run), TENON_RUN_COMPLETED);
    tenon_run_free(run);
    ck_assert_int_eq(balance_of(1), 88);
    assert_ok(tenon_row_await("accounts", "1", 0));

    ck_assert_int_eq(balance_of(2), 89);
    assert_ok(tenon_run_cancel("cancel-me", &run));
    ck_assert_int_eq(tenon_run_get_state(run), TENON_RUN_COMPENSATED);
    tenon_run_free(run);
    ck_assert_int_eq(balance_of(2), 100);
}

static void assert_long_transaction_commits(void)
{
    const tenon_edit edit = {.column = "balance", .op = TENON_SUBTRACT, .value = "5"};
    const tenon_long_change change = {
        .dataset = "accounts", .key = "3", .edits = &edit, .edit_count = 1};
    struct observer *other = observer_open(site.bank);
    ck_assert(!observer_try(other, "UPDATE account SET balance = 59 WHERE id = 3"));
    assert_contains(observer_text(other), "reserved by long transaction commit-me");

    assert_ok(tenon_long_step("commit-me", "more", &change, 1));
    assert_ok(tenon_long_commit("commit-me"));
    ck_assert_int_eq(balance_of(3), 35);
    ck_assert(observer_try(other, "UPDATE account SET balance = 0 WHERE id = 3"));
    observer_close(other);
}

static void assert_checkin_ends(void)
{
    struct path file = path_join(&site.folder, "checkout.xml");
    tenon_checkout *checkout;
    const char *owner;
    assert_ok(tenon_checkout_load(&checkout, file.text));
    assert_ok(tenon_checkout_get(checkout, "accounts", "5", "owner", &owner, NULL));
    ck_assert_str_eq(owner, " Zo\xC3\xAB <&\\> ");
    assert_ok(tenon_checkin(checkout, NULL, NULL, NULL));
    ck_assert_str_eq(tenon_checkin_report(checkout, 1)->state, "already-applied");
    ck_assert_str_eq(tenon_checkin_report(checkout, 2)->state, "applied");
    tenon_checkout_free(checkout);
    ck_assert_int_eq(balance_of(4), 75);
    ck_assert_int_eq(balance_of(5), 75);
}

static void assert_interrupted_checkin_is_undone(void)
{
    tenon_checkout *checkout;
    ck_assert_int_eq(balance_of(7), 70);
    server_sql(site.bank, "UPDATE account SET balance = 0 WHERE id = 8");
    assert_ok(tenon_checkout_load(&checkout, path_join(&site.folder, "interrupted.xml").text));
    ck_assert_int_eq(tenon_checkin(checkout, NULL, NULL, NULL), TENON_ECONFLICT);
    ck_assert_str_eq(tenon_checkin_report(checkout, 1)->state, "compensated");
    tenon_checkout_free(checkout);
    ck_assert_int_eq(balance_of(7), 100);
}

static void assert_site_goes_on(const struct path *set, enum site_kind kind)
{
    site_restore(set, kind);
    ck_assert_int_eq(balance_of(6), 93);
    assert_note_is_kept();
    assert_ok(tx_open());
    assert_transactions_end();
    assert_runs_end();
    assert_long_transaction_commits();
    assert_checkin_ends();
    assert_interrupted_checkin_is_undone();
    assert_ok(tx_close());
    assert_actions_are_kept();
}

START_TEST(stored_work_is_finished)
{
    struct path set = fixture_set(_i / SITE_KINDS + 1);
    assert_site_goes_on(&set, (enum site_kind)(_i % SITE_KINDS));
}
END_TEST

START_TEST(this_build_writes_a_set_that_passes)
{
    const char *wanted = getenv("TENON_NEW_FIXTURES");
    struct path set =
        wanted != NULL ? fixture_set((int)strtol(wanted, NULL, 10)) : scratch_folder();
    site_write(&set, (enum site_kind)_i);
    assert_site_goes_on(&set, (enum site_kind)_i);
}
END_TEST

static char *describe_tables(void)
{
    struct observer *observer = observer_open(site.bank);
    observer_sql(observer, "SELECT concat_ws(' ', table_name, column_name, data_type, "
                           "character_maximum_length) FROM information_schema.columns "
                           "WHERE table_schema = 'public' UNION ALL "
                           "SELECT component || ' ' || version FROM tenon_schema ORDER BY 1");
    char *description = strdup(observer_text(observer));
    observer_close(observer);
    return description;
}

START_TEST(the_newest_set_has_the_present_tables)
{
    struct path set = scratch_folder();
    site_write(&set, LOG_IN_POSTGRESQL);
    char *present = describe_tables();
    set = fixture_set(fixture_set_count());
    site_restore(&set, LOG_IN_POSTGRESQL);
    char *stored = describe_tables();
    ck_assert_msg(strcmp(present, stored) == 0,
                  "the tables have changed; add fixtures, as tests/fixtures/README.md says");
    free(present);
    free(stored);
    ck_assert_msg(
        server_number(site.bank,
                      "SELECT COUNT(*) FROM pg_tables WHERE schemaname = 'public' AND "
                      "query_to_xml(format('TABLE %%I', tablename), true, true, '')::text "
                      "= ''") == 0,
        "a table is empty, and so proves nothing; fill it in compatibility_writer.c");
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("compatibility");
    TCase *writing = tcase_create("writing");
    TCase *older = tcase_create("older");
    tcase_add_loop_test(writing, this_build_writes_a_set_that_passes, 0, SITE_KINDS);
    tcase_add_loop_test(older, stored_work_is_finished, 0, fixture_set_count() * SITE_KINDS);
    tcase_add_test(older, the_newest_set_has_the_present_tables);
    for (TCase **tests = (TCase *[]){writing, older, NULL}; *tests != NULL; tests++) {
        tcase_set_timeout(*tests, 240);
        tcase_add_unchecked_fixture(*tests, site_start_servers, NULL);
        suite_add_tcase(suite, *tests);
    }
    add_newer_formats_case(suite);
    return suite;
}
