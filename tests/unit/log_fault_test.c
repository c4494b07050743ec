/* A disk that fails, fills up or stutters. */
#include <errno.h>
#include <stdatomic.h>

#include "tests/unit/tx_support.h"
#include "tm/base/crash_point.h"

static struct path file;
static struct image on_disk;

/* The page cache keeps showing a page whose write has failed. */
static int forget_failed_page(enum disk_call call, const char *path)
{
    (void)path;
    if (call == DISK_DROP_CACHE) {
        disk_set_hook(NULL);
        image_save(&on_disk, &file);
    }
    return 0;
}

static const struct {
    enum disk_call call;
    bool reaches_disk;
} failures[] = {{DISK_WRITE, false}, {DISK_SYNC, false}, {DISK_SYNC, true}};

START_TEST(after_a_failed_write_or_sync_the_disk_has_the_last_word)
{
    begin_with((struct setup){0});
    struct txid id = current_id();
    file = only_log_file(&log_folder);
    image_load(&on_disk, &file);
    disk_set_hook(failures[_i].reaches_disk ? NULL : forget_failed_page);
    disk_fail(failures[_i].call, EIO, 1);

    expect(tx_commit(), TX_HAZARD);
    ck_assert_int_eq(tenon_last_outcome(), TENON_OUTCOME_IN_DOUBT);
    assert_contains(tenon_last_error(), "Input/output error");
    ck_assert_str_eq(rm_trace(), "a.end b.end a.prepare b.prepare");
    await_settled();
    assert_committed(failures[_i].reaches_disk);

    expect(tx_begin(), TX_OK);
    ck_assert_uint_ne(current_id().coordinator, id.coordinator);
    expect(tx_commit(), TX_OK);
}
END_TEST

START_TEST(nothing_is_settled_while_the_disk_keeps_failing)
{
    begin_with((struct setup){0});
    disk_fail(DISK_SYNC, EIO, INT_MAX);
    expect(tx_commit(), TX_HAZARD);
    await_reported(TENON_LOG_ERROR, "cannot sync");
    expect(tx_begin(), TX_ERROR);
    ck_assert_int_eq(only_case(recover())->state, CASE_UNREADABLE);
    ck_assert_int_eq(rm_facts('a').prepared + rm_facts('b').prepared, 2);

    disk_fail(DISK_SYNC, 0, 0);
    await_settled();
    assert_committed(1);
}
END_TEST

static void *fail_to_commit(void *unused)
{
    expect(tx_open(), TX_OK);
    expect(tx_begin(), TX_OK);
    disk_fail(DISK_SYNC, EIO, 1);
    expect(tx_commit(), TX_HAZARD);
    return unused;
}

static void break_the_log_from_another_thread(const char *point)
{
    pthread_t thread;
    if (strcmp(point, "commit.prepared") == 0) {
        crash_point_set_hook(NULL);
        ck_assert_int_eq(pthread_create(&thread, NULL, fail_to_commit, NULL), 0);
        pthread_join(thread, NULL);
        await_reported(TENON_LOG_WARNING, "has failed and is still in use");
    }
}

START_TEST(a_failed_file_takes_no_more_decisions_and_is_recovered_once_it_is_free)
{
    begin_with((struct setup){0});
    crash_point_set_hook(break_the_log_from_another_thread);
    expect(tx_commit(), TX_ROLLBACK);
    assert_contains(tenon_last_error(), "cannot write the log file");
    await_settled();
    assert_committed(1);
}
END_TEST

static int fill_disk_at_sync(enum disk_call call, const char *path)
{
    (void)path;
    if (call == DISK_SYNC) {
        disk_set_hook(NULL);
        disk_fail(DISK_WRITE, ENOSPC, INT_MAX);
    }
    return 0;
}

START_TEST(a_decision_that_is_durable_is_delivered_though_the_disk_fills_up)
{
    begin_with((struct setup){0});
    disk_set_hook(fill_disk_at_sync);
    expect(tx_commit(), TX_OK);
    assert_committed(1);
    expect(tx_begin(), TX_ERROR);
    assert_contains(tenon_last_error(), "No space left on device");
    ck_assert_int_eq(rm_facts('a').held, 0);
    disk_fail(DISK_WRITE, 0, 0);
    commit_one();
}
END_TEST

START_TEST(a_full_disk_refuses_a_new_process_after_it_has_finished_old_work)
{
    install((struct setup){0});
    crash_commit_at("commit.decided");
    disk_fail(DISK_WRITE, ENOSPC, INT_MAX);
    expect(tx_open(), TX_ERROR);
    assert_contains(tenon_last_error(), "No space left on device");
    assert_committed(1);
    ck_assert_uint_eq(find_files(&log_folder, "*", NULL), 2);
}
END_TEST

START_TEST(a_full_log_refuses_new_work_and_finishes_the_old)
{
    int decided = 0;
    int result;
    open_with((struct setup){0});
    rm_script('b', RM_RECOVER, XAER_RMERR, RM_ALWAYS);
    rm_script('b', RM_COMMIT, XA_RETRY, RM_ALWAYS);
    do {
        expect(tx_begin(), TX_OK);
        result = tx_commit();
    } while (result == TX_HAZARD && ++decided < 2000);
    expect(result, TX_ROLLBACK);
    assert_contains(tenon_last_error(), "is full of unfinished transactions");
    ck_assert_int_eq(decided, SMALL_LOG / 4 / 18);
    ck_assert_int_eq(rm_facts('b').prepared, decided);

    rm_clear_scripts();
    await_settled();
    assert_committed(decided);
    commit_one();
}
END_TEST

static int interrupt_every_other_call(enum disk_call call, const char *path)
{
    static atomic_int calls[DISK_CALL_KINDS];
    (void)path;
    bool can_be_interrupted =
        call == DISK_READ || call == DISK_WRITE || call == DISK_SYNC || call == DISK_SYNC_FOLDER;
    return can_be_interrupted && calls[call]++ % 2 == 0 ? EINTR : 0;
}

START_TEST(interruptions_and_short_transfers_are_harmless)
{
    install((struct setup){0});
    disk_set_hook(interrupt_every_other_call);
    disk_limit_transfers(29);
    crash_commit_at("commit.decided");
    expect(tx_open(), TX_OK);
    for (int i = 0; i < 20; i++) {
        commit_one();
    }
    expect(tx_close(), TX_OK);
    assert_committed(21);
    ck_assert(!survey_is_unfinished(inspect()));
}
END_TEST

static atomic_int countdown;

static int fail_at_zero(enum disk_call call, const char *path)
{
    (void)call;
    (void)path;
    return countdown-- == 0 ? EIO : 0;
}

/* Returns how many commits are known to have happened; `unsure` gets the number in doubt. */
static int live_a_whole_life(int *unsure)
{
    int committed = 0;
    *unsure = 0;
    for (int i = 0; i < 9 && tx_open() == TX_OK; i++) {
        int result = tx_begin() == TX_OK ? tx_commit() : TX_ROLLBACK;
        ck_assert(result == TX_OK || result == TX_ROLLBACK || result == TX_HAZARD);
        committed += result == TX_OK;
        *unsure += result == TX_HAZARD;
    }
    expect(tx_close(), TX_OK);
    return committed;
}

/* From an empty folder, and from one where a process has died with a frame half done. */
START_TEST(any_one_disk_call_may_fail)
{
    int failed_call = 0;
    for (; failed_call == 0 || countdown < 0; failed_call++) {
        int unsure;
        install((struct setup){0});
        if (_i == 1) {
            crash_commit_at("log.written");
        }
        countdown = failed_call;
        disk_set_hook(fail_at_zero);
        int committed = live_a_whole_life(&unsure) + _i;
        disk_set_hook(NULL);

        ck_assert(!survey_is_unfinished(recover()));
        await_no_branches();
        int really = rm_facts('a').committed;
        assert_committed(really);
        ck_assert_msg(really >= committed && really <= committed + unsure, "call %d", failed_call);
    }
    ck_assert_int_gt(failed_call, 40);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("log_fault", &tests);
    tcase_add_loop_test(tests, after_a_failed_write_or_sync_the_disk_has_the_last_word, 0,
                        COUNT_OF(failures));
    tcase_add_test(tests, nothing_is_settled_while_the_disk_keeps_failing);
    tcase_add_test(tests, a_failed_file_takes_no_more_decisions_and_is_recovered_once_it_is_free);
    tcase_add_test(tests, a_decision_that_is_durable_is_delivered_though_the_disk_fills_up);
    tcase_add_test(tests, a_full_disk_refuses_a_new_process_after_it_has_finished_old_work);
    tcase_add_test(tests, a_full_log_refuses_new_work_and_finishes_the_old);
    tcase_add_test(tests, interruptions_and_short_transfers_are_harmless);
    tcase_add_loop_test(tests, any_one_disk_call_may_fail, 0, 2);
    return suite;
}
