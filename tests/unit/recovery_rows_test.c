/* The rules of the decision table, on SQLite beside scripted resource managers. */
#include "tests/unit/tx_support.h"
#include "tm/base/crash_point.h"
#include "tm/log/row_store.h"

#define HOURS(count) ((count)*3600000L)

static int with_table(int (*use)(struct store *store, struct link *links, void *context),
                      void *context)
{
    struct installation *installation;
    struct link links[CONFIG_MAX_RESOURCES];
    expect(installation_open(config_file.text, &installation), TENON_OK);
    struct link *link = row_store_link(installation->rows, links);
    link_init_extra(link, row_store_resource(installation->rows));
    expect(link_open(link), XA_OK);
    int result = use(installation->rows, links, context);
    expect(link_close(link), XA_OK);
    installation_close(installation);
    return result;
}

static int create_tables(struct store *store, struct link *links, void *unused)
{
    (void)unused;
    return schema_install(&decision_schema, row_store_link(store, links));
}

static int count_in_state(struct store *store, struct link *links, void *state)
{
    struct sql sql = {.text = "SELECT id FROM tenon_decision WHERE state = ?",
                      .parameters = {state}};
    expect(sql_run(row_store_link(store, links), &sql), TENON_SQL_OK);
    return (int)sql.rows;
}

static int rows_in_state(const char *state)
{
    return with_table(count_in_state, (void *)state);
}

/* On use, so that a transaction does not hold SQLite's write lock until it commits. */
static void install_without_tables(void)
{
    install(
        (struct setup){.log = "resource='s'",
                       .more = "<resource name='s' driver='sqlite' file='log' enlist='on-use'/>"});
    image_save(&(struct image){.size = 0}, &log_folder);
}

static void install_with_tables(void)
{
    install_without_tables();
    expect(with_table(create_tables, NULL), TENON_OK);
}

START_TEST(the_tables_have_to_exist)
{
    install_without_tables();
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "run 'tenon init'");
}
END_TEST

START_TEST(finished_rows_are_deleted_in_batches)
{
    install_with_tables();
    expect(tx_open(), TX_OK);
    for (int i = 0; i < ROW_BATCH + 2; i++) {
        commit_one();
    }
    ck_assert_int_eq(rows_in_state("commit"), 2);
    expect(tx_close(), TX_OK);
    ck_assert_int_eq(rows_in_state("commit"), 0);
}
END_TEST

START_TEST(a_refusal_stays_until_its_coordinator_is_evicted)
{
    install_with_tables();
    crash_commit_at("row.inserted");
    ck_assert_int_eq(only_case(recover())->state, CASE_ROLLED_BACK);
    clock_skip(HOURS(5));
    (void)recover();
    ck_assert_int_eq(rows_in_state("refused"), 1);
    clock_skip(HOURS(2));
    (void)recover();
    ck_assert_int_eq(rows_in_state("refused"), 0);
}
END_TEST

START_TEST(a_retired_row_binds_a_branch_that_comes_back_for_a_month)
{
    install_with_tables();
    crash_commit_at("commit.decided");
    struct txid id = only_case(recover())->id;
    assert_committed(1);
    clock_skip(HOURS(29 * 24L));
    (void)recover();
    plant_branches(&id, "ab");
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
    clock_skip(HOURS(2 * 24L));
    (void)recover();
    ck_assert_int_eq(rows_in_state("retired") + rows_in_state("commit"), 0);
}
END_TEST

static int fence(struct store *store, struct link *links, void *id)
{
    return (int)row_fence(row_store_link(store, links), id);
}

/* First while the refusal is there, and then after it has been deleted. */
START_TEST(a_coordinator_that_was_fenced_cannot_commit)
{
    install_with_tables();
    expect(tx_open(), TX_OK);
    expect(tx_begin(), TX_OK);
    struct txid id = current_id();
    expect(with_table(fence, &id), VERDICT_ABORT);
    clock_skip(HOURS(7L * _i));
    (void)recover();
    ck_assert_int_eq(rows_in_state("refused"), _i == 0);

    expect(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "took this process for dead");
    commit_one();
    assert_committed(1);
}
END_TEST

START_TEST(a_decision_that_needed_a_second_try_is_retired)
{
    install_with_tables();
    reconfigure((struct setup){.log = "resource='s'",
                               .retry = "1m",
                               .more = "<resource name='s' driver='sqlite' file='log'/>"});
    expect(tx_open(), TX_OK);
    rm_script('b', RM_COMMIT, XAER_RMFAIL, 1);
    commit_one();
    expect(tx_close(), TX_OK);
    ck_assert_int_eq(rows_in_state("retired"), 1);
}
END_TEST

static void recover_at_the_decision(const char *point)
{
    if (strcmp(point, "commit.decided") == 0) {
        crash_point_set_hook(NULL);
        ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
    }
}

START_TEST(a_coordinator_that_recovery_overtakes_succeeds_and_leaves_the_row_retired)
{
    install_with_tables();
    expect(tx_open(), TX_OK);
    crash_point_set_hook(recover_at_the_decision);
    commit_one();
    expect(tx_close(), TX_OK);
    assert_committed(1);
    ck_assert_int_eq(rows_in_state("retired"), 1);
}
END_TEST

static int run_statement(struct store *store, struct link *links, void *text)
{
    return (int)sql_run(row_store_link(store, links), &(struct sql){.text = text});
}

static void recover_and_hide_the_table(const char *point)
{
    recover_at_the_decision(point);
    if (strcmp(point, "commit.decided") == 0) {
        expect(with_table(run_statement, "ALTER TABLE tenon_decision RENAME TO away"),
               TENON_SQL_OK);
    }
}

START_TEST(an_overtaken_coordinator_that_cannot_read_its_row_reports_no_damage)
{
    install_with_tables();
    expect(tx_open(), TX_OK);
    crash_point_set_hook(recover_and_hide_the_table);
    expect(tx_begin(), TX_OK);
    expect(tx_commit(), TX_HAZARD);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_PENDING);
    expect(tx_close(), TX_OK);

    expect(with_table(run_statement, "ALTER TABLE away RENAME TO tenon_decision"), TENON_SQL_OK);
    ck_assert_uint_eq(recover()->note_count, 0);
    assert_committed(1);
}
END_TEST

START_TEST(a_coordinator_that_recovery_overtakes_learns_of_a_heuristic_outcome)
{
    install_with_tables();
    expect(tx_open(), TX_OK);
    expect(tx_begin(), TX_OK);
    rm_script('b', RM_COMMIT, XA_HEURRB, 1);
    crash_point_set_hook(recover_at_the_decision);
    expect(tx_commit(), TX_MIXED);
    ck_assert_int_eq(rm_facts('b').held, 0);
}
END_TEST

static tenon_sql_status deny_vaguely(tenon_session *session, const tenon_statement *statement,
                                     uint64_t *rows)
{
    (void)session;
    (void)statement;
    *rows = 0;
    return TENON_SQL_CONSTRAINT;
}

static int write_a_note(struct store *store, struct link *links, void *note)
{
    return store->ops->write_note(store, links, note);
}

START_TEST(a_note_may_be_written_twice_through_a_driver_with_vague_errors)
{
    struct note note = {.id.place = PLACE_ROW, .resource = "b", .outcome = XA_HEURMIX};
    rm_adapter()->execute = deny_vaguely;
    install((struct setup){.log = "resource='a'", .extended = "a"});
    expect(with_table(write_a_note, &note), TENON_OK);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("recovery_rows", &tests);
    tcase_add_test(tests, the_tables_have_to_exist);
    tcase_add_test(tests, finished_rows_are_deleted_in_batches);
    tcase_add_test(tests, a_refusal_stays_until_its_coordinator_is_evicted);
    tcase_add_test(tests, a_retired_row_binds_a_branch_that_comes_back_for_a_month);
    tcase_add_loop_test(tests, a_coordinator_that_was_fenced_cannot_commit, 0, 2);
    tcase_add_test(tests, a_decision_that_needed_a_second_try_is_retired);
    tcase_add_test(tests,
                   a_coordinator_that_recovery_overtakes_succeeds_and_leaves_the_row_retired);
    tcase_add_test(tests, an_overtaken_coordinator_that_cannot_read_its_row_reports_no_damage);
    tcase_add_test(tests, a_coordinator_that_recovery_overtakes_learns_of_a_heuristic_outcome);
    tcase_add_test(tests, a_note_may_be_written_twice_through_a_driver_with_vague_errors);
    return suite;
}
