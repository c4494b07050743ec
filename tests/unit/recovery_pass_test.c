/* What a pass settles, what it leaves alone, and what an operator may do. */
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/tx_support.h"
#include "tm/base/crash_point.h"

static pid_t frozen;

static void freeze_commit_at(const char *point)
{
    int status;
    frozen = fork();
    if (frozen == 0) {
        (void)setenv("TENON_FREEZE_AT", point, 1);
        bool is_well = tx_open() == TX_OK && tx_begin() == TX_OK && tx_commit() == TX_OK;
        _exit(is_well && tx_close() == TX_OK ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    ck_assert_int_eq(waitpid(frozen, &status, WUNTRACED), frozen);
    ck_assert(WIFSTOPPED(status));
}

static void thaw(void)
{
    int status;
    ck_assert_int_eq(kill(frozen, SIGCONT), 0);
    ck_assert_int_eq(waitpid(frozen, &status, 0), frozen);
    ck_assert_int_eq(status, 0);
}

static struct txid orphan_at(const char *point)
{
    install((struct setup){0});
    crash_commit_at(point);
    return only_case(inspect())->id;
}

START_TEST(a_frozen_coordinator_is_left_alone)
{
    install((struct setup){0});
    freeze_commit_at(_i == 0 ? "commit.prepared" : "commit.decided");
    clock_skip(365 * 86400000L);
    const struct survey *survey = recover();
    ck_assert_int_eq(only_case(survey)->state, CASE_RUNNING);
    ck_assert(!survey_is_unfinished(survey));
    expect(resolve(&only_case(survey)->id, RESOLVE_ROLLBACK, true), TENON_ESTATE);
    thaw();
    assert_committed(1);
}
END_TEST

static void thaw_after_scan(const char *point)
{
    if (strcmp(point, "recovery.scanned") == 0) {
        crash_point_set_hook(NULL);
        thaw();
    }
}

START_TEST(work_that_ends_just_after_the_scan_is_no_orphan)
{
    install((struct setup){0});
    freeze_commit_at("commit.prepared");
    struct txid id = only_case(inspect())->id;
    crash_point_set_hook(thaw_after_scan);
    if (_i == 0) {
        ck_assert_ptr_null(recover()->cases);
        ck_assert_int_eq(rm_facts('a').calls[RM_ROLLBACK], 0);
    } else {
        expect(resolve(&id, RESOLVE_ROLLBACK, false), TENON_ESTATE);
        assert_contains(tenon_last_error(), "may have committed");
    }
    assert_committed(1);
}
END_TEST

START_TEST(inspecting_changes_nothing)
{
    (void)orphan_at(_i == 0 ? "commit.prepared" : "log.written");
    ck_assert_int_eq(only_case(inspect())->state, _i == 0 ? CASE_UNDECIDED : CASE_PENDING);
    ck_assert_int_eq(disk_count(DISK_WRITE) + disk_count(DISK_LOCK), 0);
    ck_assert_int_eq(rm_facts('a').prepared, 1);
}
END_TEST

START_TEST(twins_leave_each_other_alone)
{
    (void)orphan_at("commit.prepared");
    reconfigure((struct setup){.log = "dir='twin' size='64K'"});
    expect(tx_open(), TX_OK);
    ck_assert_int_eq(only_case(recover())->state, CASE_OTHER_LOG);
    ck_assert_int_eq(rm_facts('a').prepared, 1);
}
END_TEST

START_TEST(a_decision_is_kept_for_a_resource_that_is_down_or_removed)
{
    struct txid id = orphan_at("commit.decided");
    rm_set_down('b', true);
    ck_assert_int_eq(only_case(recover())->state, CASE_PENDING);
    ck_assert_int_eq(rm_facts('a').committed, 1);
    rm_set_down('b', false);

    reconfigure((struct setup){.resources = "a"});
    assert_contains(only_case(recover())->detail, "'b' is no longer in the configuration");
    expect(resolve(&id, RESOLVE_FORGET, false), TENON_ESTATE);
    if (_i == 1) {
        expect(resolve(&id, RESOLVE_FORGET, true), TENON_OK);
        ck_assert_ptr_null(inspect()->cases);
    }
    /* Even a decision that was given up still binds a branch that comes back. */
    reconfigure((struct setup){0});
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
    assert_committed(1);
}
END_TEST

START_TEST(an_error_that_is_not_understood_keeps_the_decision)
{
    (void)orphan_at("commit.decided");
    rm_script('b', RM_COMMIT, XAER_PROTO, 1);
    assert_contains(only_case(recover())->detail, "XAER_PROTO");
    ck_assert_str_eq(only_case(inspect())->decided, "a,b");
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
}
END_TEST

START_TEST(a_late_prepare_is_rolled_back_by_a_later_pass)
{
    struct txid id = orphan_at("commit.prepare-sent");
    reconfigure((struct setup){.interval = "20ms"});
    expect(tx_open(), TX_OK);
    ck_assert_int_eq(rm_facts('a').rolled_back, 1);
    /* More than one batch of a scan. */
    for (int i = 0; i < 200; i++) {
        id.sequence++;
        plant_branches(&id, "a");
    }
    for (long started = now_ms(); rm_facts('a').rolled_back < 201;) {
        keep_waiting(started, "the late branches to be rolled back");
    }
    await_reported(TENON_LOG_INFO, "recovery rolled back transaction");
}
END_TEST

static struct txid latecomer;

static void plant_after_first_scan(const char *point)
{
    if (strcmp(point, "recovery.scanned") == 0) {
        crash_point_set_hook(NULL);
        plant_branches(&latecomer, "a");
    }
}

START_TEST(an_orphan_that_shows_in_the_second_scan_does_not_wait_for_the_interval)
{
    latecomer = orphan_at("commit.prepared");
    latecomer.sequence++;
    crash_point_set_hook(plant_after_first_scan);
    expect(tx_open(), TX_OK);
    await_settled();
    ck_assert_int_eq(rm_facts('a').rolled_back, 2);
}
END_TEST

START_TEST(damage_that_recovery_meets_is_in_its_survey_until_it_is_forgotten)
{
    struct txid id = orphan_at("commit.decided");
    rm_script('b', RM_COMMIT, XA_HEURRB, 1);
    const struct survey *survey = recover();
    ck_assert_uint_eq(survey->note_count, 1);
    ck_assert(survey->notes[0].is_damage);
    ck_assert_uint_eq(inspect()->note_count, 1);

    expect(resolve(&id, RESOLVE_FORGET, false), TENON_OK);
    ck_assert_uint_eq(inspect()->note_count, 0);
    expect(resolve(&id, RESOLVE_FORGET, false), TENON_EINVAL);
}
END_TEST

START_TEST(a_kill_between_recording_and_forgetting_keeps_the_record)
{
    install((struct setup){0});
    rm_script('b', RM_COMMIT, XA_HEURRB, 1);
    crash_commit_at("commit.heuristic-recorded");
    ck_assert_int_eq(rm_facts('b').calls[RM_FORGET], 0);
    ck_assert_uint_eq(inspect()->note_count, 1);

    const struct survey *survey = recover();
    ck_assert_uint_eq(survey->note_count, 1);
    ck_assert(survey->notes[0].is_damage);
    ck_assert_int_eq(rm_facts('b').calls[RM_FORGET], 1);
    await_settled();
}
END_TEST

START_TEST(an_operator_cannot_contradict_the_log)
{
    struct txid id = orphan_at(_i == 0 ? "commit.prepared" : "commit.decided");
    expect(resolve(&id, _i == 0 ? RESOLVE_COMMIT : RESOLVE_ROLLBACK, true), TENON_ESTATE);
    expect(resolve(&id, RESOLVE_FORGET, true), TENON_ESTATE);
    ck_assert_int_eq(rm_facts('a').prepared, 1);
    expect(resolve(&id, _i == 0 ? RESOLVE_ROLLBACK : RESOLVE_COMMIT, false), TENON_OK);
    await_settled();
    assert_committed(_i);
    expect(resolve(&id, RESOLVE_COMMIT, true), TENON_EINVAL);
}
END_TEST

START_TEST(what_is_left_of_a_damaged_log_binds_the_operator)
{
    struct txid id = orphan_at("commit.decided");
    ck_assert_int_eq(truncate(only_log_file(&log_folder).text, SMALL_LOG - 1), 0);
    expect(resolve(&id, RESOLVE_ROLLBACK, true), TENON_ESTATE);
    expect(resolve(&id, RESOLVE_COMMIT, false), TENON_OK);
    assert_committed(1);
}
END_TEST

START_TEST(without_a_log_the_operator_s_first_verdict_stands)
{
    struct txid id = orphan_at("commit.decided");
    ck_assert_int_eq(unlink(only_log_file(&log_folder).text), 0);
    expect(resolve(&id, RESOLVE_COMMIT, false), TENON_ESTATE);
    assert_contains(tenon_last_error(), "--force");
    rm_script('b', RM_COMMIT, XAER_RMFAIL, 1);
    expect(resolve(&id, RESOLVE_COMMIT, true), TENON_ERESOURCE);
    expect(resolve(&id, RESOLVE_ROLLBACK, true), TENON_ESTATE);
    expect(resolve(&id, RESOLVE_COMMIT, false), TENON_OK);
    assert_committed(1);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("recovery_pass", &tests);
    tcase_add_loop_test(tests, a_frozen_coordinator_is_left_alone, 0, 2);
    tcase_add_loop_test(tests, work_that_ends_just_after_the_scan_is_no_orphan, 0, 2);
    tcase_add_loop_test(tests, inspecting_changes_nothing, 0, 2);
    tcase_add_test(tests, a_kill_between_recording_and_forgetting_keeps_the_record);
    tcase_add_test(tests, twins_leave_each_other_alone);
    tcase_add_loop_test(tests, a_decision_is_kept_for_a_resource_that_is_down_or_removed, 0, 2);
    tcase_add_test(tests, an_error_that_is_not_understood_keeps_the_decision);
    tcase_add_test(tests, a_late_prepare_is_rolled_back_by_a_later_pass);
    tcase_add_test(tests, an_orphan_that_shows_in_the_second_scan_does_not_wait_for_the_interval);
    tcase_add_test(tests, damage_that_recovery_meets_is_in_its_survey_until_it_is_forgotten);
    tcase_add_loop_test(tests, an_operator_cannot_contradict_the_log, 0, 2);
    tcase_add_test(tests, what_is_left_of_a_damaged_log_binds_the_operator);
    tcase_add_test(tests, without_a_log_the_operator_s_first_verdict_stands);
    return suite;
}
