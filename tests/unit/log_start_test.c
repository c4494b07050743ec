/* Nobody can tell whether what an earlier process left has been synced: a folder, an identity or a
 * commit record. So each is synced again before it is relied on. */
#include <errno.h>
#include <sys/stat.h>

#include "tests/unit/tx_support.h"
#include "tm/log/identity.h"

START_TEST(a_folder_is_not_used_until_its_parent_has_been_synced)
{
    install((struct setup){0});
    disk_fail(DISK_SYNC_FOLDER, EIO, 2);
    expect(tx_open(), TX_ERROR);
    expect(tx_open(), TX_ERROR);
    assert_contains(tenon_last_error(), "cannot sync the folder");
    ck_assert_uint_eq(find_files(&log_folder, "*", NULL), 0);
    expect(tx_open(), TX_OK);
}
END_TEST

START_TEST(a_folder_that_was_made_for_us_needs_no_readable_parent)
{
    install((struct setup){0});
    ck_assert_int_eq(mkdir(log_folder.text, 0700), 0);
    disk_fail(DISK_SYNC_FOLDER, EACCES, 1);
    expect(tx_open(), TX_OK);
}
END_TEST

START_TEST(no_log_file_is_named_until_the_identity_has_been_synced)
{
    uint64_t identity;
    install((struct setup){0});
    expect(identity_establish(log_folder.text, &identity), TENON_OK);
    disk_fail(DISK_SYNC_FOLDER, EIO, 1);
    expect(tx_open(), TX_ERROR);
    ck_assert_uint_eq(find_files(&log_folder, "*.tnlog", NULL), 0);
}
END_TEST

static int fail_locks_and_expect_no_commit_before_a_sync(enum disk_call call, const char *path)
{
    (void)path;
    if (call == DISK_SYNC) {
        assert_committed(0);
    }
    return call == DISK_LOCK ? EIO : 0;
}

START_TEST(an_operator_commits_by_an_unreadable_log_only_after_a_sync)
{
    install((struct setup){0});
    crash_commit_at("log.written");
    disk_set_hook(fail_locks_and_expect_no_commit_before_a_sync);
    struct txid id = only_case(recover())->id;
    int syncs = disk_count(DISK_SYNC);
    (void)resolve(&id, RESOLVE_COMMIT, false); /* it cannot retire the decision */
    assert_committed(1);
    ck_assert_int_gt(disk_count(DISK_SYNC), syncs);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("log_start", &tests);
    tcase_add_test(tests, a_folder_is_not_used_until_its_parent_has_been_synced);
    tcase_add_test(tests, a_folder_that_was_made_for_us_needs_no_readable_parent);
    tcase_add_test(tests, no_log_file_is_named_until_the_identity_has_been_synced);
    tcase_add_test(tests, an_operator_commits_by_an_unreadable_log_only_after_a_sync);
    return suite;
}
