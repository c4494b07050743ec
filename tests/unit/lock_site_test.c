/* The lock sites, without a server. Two sites in one process are strangers to each other, as two
 * processes would be.
 */
#include <stdio.h>

#include "tests/support/scratch.h"
#include "tests/support/suite.h"
#include "tm/nested/lock_site.h"

enum {
    ONE_CHAIN = 1 << 20, /* keys whose low halves are multiples of this share a chain */
    CROWD = 100          /* more than a block holds */
};

static struct path folder;
static struct lock_site *ours;
static struct lock_site *theirs;

static void open_sites(void)
{
    folder = scratch_folder();
    ck_assert_int_eq(lock_file_open(&ours, folder.text), TENON_OK);
    ck_assert_int_eq(lock_file_open(&theirs, folder.text), TENON_OK);
}

static void close_sites(void)
{
    ours->close(ours);
    theirs->close(theirs);
}

static int take(struct lock_site *site, uint64_t number, enum lock_mode mode)
{
    return site->take(site, &(struct site_lock){.key = {1, number * ONE_CHAIN, mode}});
}

START_TEST(only_readers_share)
{
    struct site_lock read = {.key = {1, 0, LOCK_MODE_SHARED}};
    ck_assert_int_eq(take(ours, 0, LOCK_MODE_SHARED), TENON_OK);
    ck_assert_int_eq(theirs->take(theirs, &read), TENON_OK);
    ck_assert_int_eq(take(ours, 0, LOCK_MODE_EXCLUSIVE), TENON_ETIMEOUT);
    ck_assert_int_eq(theirs->drop(theirs, &read), TENON_OK);
    ck_assert_int_eq(take(ours, 0, LOCK_MODE_EXCLUSIVE), TENON_OK);
    ck_assert_int_eq(take(theirs, 0, LOCK_MODE_SHARED), TENON_ETIMEOUT);
}
END_TEST

START_TEST(names_that_share_a_chain_do_not_conflict)
{
    for (uint64_t i = 0; i < CROWD; i++) {
        ck_assert_int_eq(take(i % 2 == 0 ? ours : theirs, i, LOCK_MODE_EXCLUSIVE), TENON_OK);
    }
    for (uint64_t i = 0; i < CROWD; i++) {
        ck_assert_int_eq(take(i % 2 == 0 ? theirs : ours, i, LOCK_MODE_SHARED), TENON_ETIMEOUT);
    }
}
END_TEST

START_TEST(the_records_of_the_dead_are_void_and_reused)
{
    for (uint64_t i = 0; i < CROWD; i++) {
        ck_assert_int_eq(take(theirs, i, LOCK_MODE_EXCLUSIVE), TENON_OK);
    }
    theirs->close(theirs);
    ck_assert_int_eq(lock_file_open(&theirs, folder.text), TENON_OK);
    struct site_lock last = {.key = {1, (uint64_t)(CROWD - 1) * ONE_CHAIN, LOCK_MODE_EXCLUSIVE}};
    ck_assert_int_eq(ours->take(ours, &last), TENON_OK);
    ck_assert_int_eq(last.place, 0);
    ck_assert_int_eq(theirs->take(theirs, &last), TENON_ETIMEOUT);
}
END_TEST

START_TEST(a_removed_file_is_noticed)
{
    ck_assert_int_eq(ours->verify(ours), TENON_OK);
    ck_assert_int_eq(remove(path_join(&folder, "locks").text), 0);
    ck_assert_int_eq(ours->verify(ours), TENON_ELOG);
    assert_contains(tenon_last_error(), "was removed");
}
END_TEST

static const tenon_session_info *describe_cluster(tenon_session *session)
{
    (void)session;
    static const tenon_session_info info = {.dialect = TENON_DIALECT_MARIADB, .clustered = 1};
    return &info;
}

static void note_closed(void *is_closed)
{
    *(bool *)is_closed = true;
}

START_TEST(a_cluster_is_refused)
{
    bool is_closed = false;
    const tenon_adapter adapter = {.describe = describe_cluster};
    const struct lock_session session = {
        .resource = "galera", .adapter = &adapter, .close = note_closed, .context = &is_closed};
    struct lock_site *site;
    ck_assert_int_eq(lock_advisory_open(&site, &session, 1), TENON_ECONFIG);
    assert_contains(tenon_last_error(), "'galera' is a cluster");
    ck_assert(is_closed);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lock sites");
    TCase *tests = tcase_create("two sites");
    tcase_set_timeout(tests, 60);
    tcase_add_checked_fixture(tests, open_sites, close_sites);
    tcase_add_test(tests, only_readers_share);
    tcase_add_test(tests, names_that_share_a_chain_do_not_conflict);
    tcase_add_test(tests, the_records_of_the_dead_are_void_and_reused);
    tcase_add_test(tests, a_removed_file_is_noticed);
    tcase_add_test(tests, a_cluster_is_refused);
    suite_add_tcase(suite, tests);
    return suite;
}
