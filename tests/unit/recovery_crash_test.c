/* A coordinator or a recoverer is killed at each step, and the next process finishes the job. */
#include "tests/unit/tx_support.h"

static const struct {
    const char *point;
    int committed;
} crashes[] = {
    {"commit.start", 0},    {"commit.ended", 0},       {"commit.prepare-sent", 0},
    {"commit.prepared", 0}, {"log.written", 1},        {"log.synced", 1},
    {"commit.decided", 1},  {"commit.commit-sent", 1}, {"commit.committed", 1},
};

static void assert_settled(int committed)
{
    for (const char *rm = "ab"; *rm != '\0'; rm++) {
        ck_assert_int_eq(rm_facts(*rm).prepared, 0);
        ck_assert_int_eq(rm_facts(*rm).committed, committed);
    }
    const struct survey *survey = inspect();
    ck_assert_ptr_null(survey->cases);
    ck_assert_uint_eq(survey->note_count + survey->problem_count, 0);
}

static void check_crash(int row)
{
    install((struct setup){0});
    platform = &system_platform;
    crash_commit_at(crashes[row].point);
    expect(tx_open(), TX_OK);
    assert_settled(crashes[row].committed);
    commit_one();
}

START_TEST(tx_open_finishes_what_a_dead_process_left)
{
    for_each_row(check_crash, COUNT_OF(crashes));
}
END_TEST

static void run_recovery(void)
{
    (void)recover();
}

static const char *const recovery_points[] = {"recovery.scanned", "recovery.judged",
                                              "commit.commit-sent", "recovery.delivered",
                                              "recovery.retired"};

static void check_crash_of_recovery(int row)
{
    install((struct setup){0});
    crash_commit_at("commit.decided");
    crash_in(run_recovery, recovery_points[row]);
    ck_assert(!survey_is_unfinished(recover()));
    assert_settled(1);
}

START_TEST(recovery_can_be_killed_too)
{
    for_each_row(check_crash_of_recovery, COUNT_OF(recovery_points));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("recovery_crash", &tests);
    tcase_add_test(tests, tx_open_finishes_what_a_dead_process_left);
    tcase_add_test(tests, recovery_can_be_killed_too);
    return suite;
}
