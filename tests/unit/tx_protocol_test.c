/* Which calls follow which result, and what reaches the disk before them. */
#include <errno.h>

#include "tests/unit/tx_support.h"

#define ENDED "a.end b.end "
#define PREPARED ENDED "a.prepare b.prepare "
#define COMMITTED PREPARED "a.commit b.commit"

/* 'a' gives the result once. */
static const struct {
    const char *resources;
    enum rm_call call;
    int xa_result;
    const char *trace;
    tenon_outcome outcome;
    int notes;
} follow_ups[] = {
    {"ab", RM_COMMIT, XA_OK, COMMITTED, TENON_OUTCOME_COMMITTED, 0},
    {"ab", RM_END, XA_RBDEADLOCK, ENDED "a.rollback b.rollback", TENON_OUTCOME_ROLLED_BACK, 0},
    {"ab", RM_END, XAER_RMERR, ENDED "a.rollback b.rollback", TENON_OUTCOME_ROLLED_BACK, 0},
    {"ab", RM_PREPARE, XA_RDONLY, PREPARED "b.commit", TENON_OUTCOME_COMMITTED, 0},
    {"ab", RM_PREPARE, XA_RBINTEGRITY, PREPARED "b.rollback", TENON_OUTCOME_ROLLED_BACK, 0},
    {"ab", RM_PREPARE, XAER_NOTA, PREPARED "b.rollback", TENON_OUTCOME_ROLLED_BACK, 0},
    {"ab", RM_PREPARE, XAER_RMERR, PREPARED "a.rollback b.rollback", TENON_OUTCOME_ROLLED_BACK, 0},
    {"ab", RM_PREPARE, XAER_RMFAIL, PREPARED "a.rollback b.rollback", TENON_OUTCOME_ROLLED_BACK, 0},
    {"ab", RM_COMMIT, XA_RETRY, COMMITTED " a.commit", TENON_OUTCOME_COMMITTED, 0},
    {"ab", RM_COMMIT, XAER_RMFAIL, COMMITTED " a.commit", TENON_OUTCOME_COMMITTED, 0},
    {"ab", RM_COMMIT, XA_HEURCOM, COMMITTED " a.forget", TENON_OUTCOME_COMMITTED, 1},
    {"ab", RM_COMMIT, XA_HEURRB, COMMITTED " a.forget", TENON_OUTCOME_MIXED, 1},
    {"ab", RM_COMMIT, XA_HEURMIX, COMMITTED " a.forget", TENON_OUTCOME_MIXED, 1},
    {"ab", RM_COMMIT, XA_HEURHAZ, COMMITTED " a.forget", TENON_OUTCOME_IN_DOUBT, 1},
    {"ab", RM_COMMIT, XAER_RMERR, COMMITTED, TENON_OUTCOME_MIXED, 1},
    {"ab", RM_COMMIT, XAER_NOTA, COMMITTED, TENON_OUTCOME_IN_DOUBT, 1},
    {"a", RM_COMMIT, XA_OK, "a.end a.commit(one-phase)", TENON_OUTCOME_COMMITTED, 0},
    {"a", RM_COMMIT, XA_RBOTHER, "a.end a.commit(one-phase)", TENON_OUTCOME_ROLLED_BACK, 0},
    {"a", RM_COMMIT, XAER_RMFAIL, "a.end a.commit(one-phase)", TENON_OUTCOME_IN_DOUBT, 0},
    {"a", RM_COMMIT, XA_RETRY, "a.end a.commit(one-phase) a.rollback", TENON_OUTCOME_ROLLED_BACK,
     0},
    {"a", RM_COMMIT, XA_HEURMIX, "a.end a.commit(one-phase) a.forget", TENON_OUTCOME_MIXED, 1},
};

static void check_follow_up(int row)
{
    begin_with((struct setup){.resources = follow_ups[row].resources, .retry = "1m"});
    rm_script('a', follow_ups[row].call, follow_ups[row].xa_result, 1);
    (void)tx_commit();
    ck_assert_str_eq(rm_trace(), follow_ups[row].trace);
    ck_assert_int_eq(tenon_last_outcome(), follow_ups[row].outcome);
    ck_assert_int_eq(rm_facts('a').held + rm_facts('b').held, 0);

    commit_one();
    ck_assert_int_eq(rm_facts('a').calls[RM_OPEN],
                     follow_ups[row].xa_result == XAER_RMFAIL ? 2 : 1);
    expect(tx_close(), TX_OK);
    const struct survey *survey = inspect();
    ck_assert_ptr_null(survey->cases);
    ck_assert_int_eq(survey->note_count, follow_ups[row].notes);
    if (survey->note_count > 0) {
        ck_assert_str_eq(survey->notes[0].resource, "a");
        ck_assert_int_eq(survey->notes[0].is_damage, follow_ups[row].xa_result != XA_HEURCOM);
    }
}

START_TEST(each_result_has_its_follow_up)
{
    for_each_row(check_follow_up, COUNT_OF(follow_ups));
}
END_TEST

START_TEST(a_phase_goes_to_all_before_any_reply_is_read)
{
    open_with((struct setup){.resources = "abc", .extended = "ac"});
    commit_one();
    ck_assert_str_eq(rm_trace(), "a.send-start c.send-start b.start a.start c.start "
                                 "a.send-end c.send-end b.end a.end c.end "
                                 "a.send-prepare c.send-prepare b.prepare a.prepare c.prepare "
                                 "a.send-commit c.send-commit b.commit a.commit c.commit");
}
END_TEST

static int syncs_at[RM_CALL_KINDS];
static size_t notes_at_forget;
static int folder_syncs_at_forget;

static void look_at_disk(char rm, enum rm_call call)
{
    if (rm == (call == RM_PREPARE ? 'b' : 'a')) {
        syncs_at[call] = disk_count(DISK_SYNC);
    }
    if (call == RM_FORGET) {
        notes_at_forget = find_files(&log_folder, "*.a.note", NULL);
        folder_syncs_at_forget = disk_count(DISK_SYNC_FOLDER);
    }
}

START_TEST(the_decision_and_a_heuristic_are_durable_before_they_are_acted_on)
{
    begin_with((struct setup){0});
    int folder_syncs = disk_count(DISK_SYNC_FOLDER);
    rm_set_hook(look_at_disk);
    rm_script('a', RM_COMMIT, XA_HEURRB, 1);
    expect(tx_commit(), TX_MIXED);
    ck_assert_int_eq(syncs_at[RM_COMMIT], syncs_at[RM_PREPARE] + 1);
    ck_assert_int_eq(syncs_at[RM_FORGET], syncs_at[RM_COMMIT] + 1);
    ck_assert_int_eq(folder_syncs_at_forget, folder_syncs + 1);
    ck_assert_uint_eq(notes_at_forget, 1);
    ck_assert(was_reported(TENON_LOG_ERROR, "resource 'a' ended its branch by itself (XA_HEURRB)"));
}
END_TEST

START_TEST(only_a_two_phase_commit_with_work_writes_to_the_log)
{
    begin_with((struct setup){.on_use = "b"});
    int writes = disk_count(DISK_WRITE);
    expect(tx_commit(), TX_OK);

    expect(tx_begin(), TX_OK);
    expect(tenon_enlist("b"), TENON_OK);
    expect(tx_rollback(), TX_OK);

    expect(tx_begin(), TX_OK);
    expect(tenon_enlist("b"), TENON_OK);
    rm_script('a', RM_PREPARE, XA_RDONLY, 1);
    rm_script('b', RM_PREPARE, XA_RDONLY, 1);
    (void)rm_trace();
    expect(tx_commit(), TX_OK);
    ck_assert_str_eq(rm_trace(), ENDED "a.prepare b.prepare");
    ck_assert_int_eq(disk_count(DISK_WRITE), writes);
}
END_TEST

START_TEST(a_read_only_branch_hears_nothing_of_a_rollback)
{
    begin_with((struct setup){0});
    rm_script('a', RM_PREPARE, XA_RDONLY, 1);
    rm_script('b', RM_PREPARE, XA_RBOTHER, 1);
    expect(tx_commit(), TX_ROLLBACK);
    ck_assert_str_eq(rm_trace(), ENDED "a.prepare b.prepare");
}
END_TEST

START_TEST(a_heuristic_in_rollback_is_recorded_and_forgotten)
{
    begin_with((struct setup){0});
    rm_script('b', RM_ROLLBACK, XA_HEURCOM, 1);
    expect(tx_rollback(), TX_MIXED);
    ck_assert_str_eq(rm_trace(), ENDED "a.rollback b.rollback b.forget");
    const struct survey *survey = inspect();
    ck_assert_uint_eq(survey->note_count, 1);
    ck_assert_int_eq(survey->notes[0].outcome, XA_HEURCOM);
    ck_assert(survey->notes[0].is_damage);
}
END_TEST

START_TEST(a_heuristic_that_cannot_be_recorded_is_not_forgotten)
{
    begin_with((struct setup){0});
    rm_script('a', RM_COMMIT, XA_HEURRB, RM_ALWAYS);
    disk_fail(DISK_NAME, ENOSPC, INT_MAX);
    expect(tx_commit(), TX_MIXED);
    ck_assert(was_reported(TENON_LOG_ERROR, "cannot record a heuristic outcome"));
    for (long started = now_ms(); rm_facts('a').calls[RM_COMMIT] < 3;) {
        keep_waiting(started, "recovery to try too");
    }
    ck_assert_int_eq(rm_facts('a').calls[RM_FORGET], 0);

    disk_fail(DISK_NAME, 0, 0);
    await_settled();
    ck_assert_uint_eq(inspect()->note_count, 1);
}
END_TEST

static const int forget_results[] = {XAER_NOTA, XAER_RMFAIL, XAER_RMERR};

START_TEST(forgetting_is_repeated_until_the_branch_is_gone)
{
    begin_with((struct setup){0});
    rm_script('a', RM_COMMIT, XA_HEURCOM, RM_ALWAYS);
    rm_script('a', RM_FORGET, forget_results[_i], 1);
    expect(tx_commit(), TX_OK);
    await_no_branches();
    ck_assert_int_eq(rm_facts('a').calls[RM_FORGET], forget_results[_i] == XAER_NOTA ? 1 : 2);
    ck_assert_int_eq(rm_facts('a').calls[RM_ROLLBACK], 0);
}
END_TEST

START_TEST(a_start_is_repeated_after_xa_retry_and_after_a_reconnect)
{
    open_with((struct setup){0});
    rm_script('a', RM_START, XA_RETRY, 2);
    rm_script('b', RM_START, XAER_RMFAIL, 1);
    expect(tx_begin(), TX_OK);
    ck_assert_str_eq(rm_trace(), "a.start b.start a.start a.start b.start");
    ck_assert_int_eq(rm_facts('b').calls[RM_OPEN], 2);
}
END_TEST

START_TEST(a_start_whose_reply_is_lost_leaves_the_thread_usable)
{
    open_with((struct setup){0});
    rm_script_effect('b', RM_START, XAER_RMFAIL, 1, RM_DONE_ANYWAY);
    expect(tx_begin(), TX_ERROR);
    commit_one();
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("tx_protocol", &tests);
    tcase_add_test(tests, each_result_has_its_follow_up);
    tcase_add_test(tests, a_phase_goes_to_all_before_any_reply_is_read);
    tcase_add_test(tests, the_decision_and_a_heuristic_are_durable_before_they_are_acted_on);
    tcase_add_test(tests, only_a_two_phase_commit_with_work_writes_to_the_log);
    tcase_add_test(tests, a_read_only_branch_hears_nothing_of_a_rollback);
    tcase_add_test(tests, a_heuristic_in_rollback_is_recorded_and_forgotten);
    tcase_add_test(tests, a_heuristic_that_cannot_be_recorded_is_not_forgotten);
    tcase_add_loop_test(tests, forgetting_is_repeated_until_the_branch_is_gone, 0,
                        COUNT_OF(forget_results));
    tcase_add_test(tests, a_start_is_repeated_after_xa_retry_and_after_a_reconnect);
    tcase_add_test(tests, a_start_whose_reply_is_lost_leaves_the_thread_usable);
    return suite;
}
