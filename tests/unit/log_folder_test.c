/* The log directory over time: its files, their size, and who may use them. */
#include <endian.h>
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <xxhash.h>

#include "tests/support/sample.h"
#include "tests/unit/tx_support.h"
#include "tm/log/file_store.h"
#include "tm/log/identity.h"

static struct stat status_of(const struct path *path)
{
    struct stat status;
    ck_assert_int_eq(stat(path->text, &status), 0);
    return status;
}

START_TEST(files_are_private_and_preallocated)
{
    struct path file;
    (void)umask(0);
    begin_with((struct setup){.log = "dir='log/deep' size='128K'"});
    rm_script('a', RM_COMMIT, XA_HEURCOM, 1);
    expect(tx_commit(), TX_OK);

    struct path deep = path_join(&log_folder, "deep");
    ck_assert_int_eq(status_of(&log_folder).st_mode & 07777, 0700);
    ck_assert_int_eq(status_of(&deep).st_mode & 07777, 0700);
    ck_assert_uint_eq(find_files(&deep, "*", NULL), 3);
    static const char *const patterns[] = {"identity", "*.note", "*.tnlog"};
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        ck_assert_uint_eq(find_files(&deep, patterns[i], &file), 1);
        ck_assert_int_eq(status_of(&file).st_mode & 07777, 0600);
    }
    ck_assert_int_eq(status_of(&file).st_size, 128 * 1024L);
}
END_TEST

static char history[256];

static int note_down(enum disk_call call, const char *path)
{
    static const char letters[DISK_CALL_KINDS] = {
        [DISK_WRITE] = 'w', [DISK_SYNC] = 's', [DISK_MAKE_FOLDER] = 'm', [DISK_NAME] = 'n'};
    size_t length = strlen(history);
    char letter = letters[call];
    if (call == DISK_SYNC_FOLDER) {
        letter = strcmp(path, log_folder.text) == 0 ? 'F' : 'P';
    }
    if (length == 0 || history[length - 1] != letter) {
        history[length] = letter;
    }
    return 0;
}

START_TEST(a_file_is_synced_before_it_is_named_and_its_folder_after)
{
    install((struct setup){0});
    disk_set_hook(note_down);
    expect(tx_open(), TX_OK);
    /* The folder and its Parent; the identity and the Folder; the log file; its first term. */
    ck_assert_str_eq(history, "mP"
                              "wsnF"
                              "wswsnF"
                              "wsw");
}
END_TEST

START_TEST(a_commit_costs_one_sync_even_at_a_rollover)
{
    open_with((struct setup){0});
    int opens = disk_count(DISK_OPEN);
    int folder_syncs = disk_count(DISK_SYNC_FOLDER);
    /* A half holds seven frames, so this rolls over several times. */
    for (int i = 0; i < 50; i++) {
        int syncs = disk_count(DISK_SYNC);
        commit_one();
        ck_assert_int_eq(disk_count(DISK_SYNC), syncs + 1);
    }
    ck_assert_int_eq(disk_count(DISK_OPEN), opens);
    ck_assert_int_eq(disk_count(DISK_SYNC_FOLDER), folder_syncs);
}
END_TEST

START_TEST(one_stuck_branch_outlasts_a_million_commits_in_one_small_file)
{
    struct installation *installation;
    struct txid id;
    install((struct setup){0});
    expect(installation_open(config_file.text, &installation), TENON_OK);
    struct store *store = installation->files;
    int commits = sample_takes(false) ? 1000000 : 20000;
    for (int i = 0; i <= commits; i++) {
        expect(store_issue(store, NULL, &id), TENON_OK);
        expect(store->ops->write(store, NULL, &id, "a,b"), WRITE_DONE);
        if (i == 0) {
            plant_branches(&id, "b");
        } else {
            store->ops->drop(store, NULL, &id);
        }
    }
    installation_close(installation);

    struct path file = only_log_file(&log_folder);
    ck_assert_int_eq(status_of(&file).st_size, SMALL_LOG);
    ck_assert_int_eq(only_case(recover())->state, CASE_COMMITTED);
    ck_assert_int_eq(rm_facts('b').committed, 1);
}
END_TEST

START_TEST(a_slot_is_used_again_in_a_new_term)
{
    install((struct setup){0});
    for (uint32_t term = 1; term < 10; term += 2) {
        crash_commit_at(term % 4 == 1 ? "commit.decided" : "commit.prepared");
        expect(tx_open(), TX_OK);
        expect(tx_begin(), TX_OK);
        struct txid id = current_id();
        ck_assert_uint_eq(term_of(&id), term + 1);
        expect(tx_commit(), TX_OK);
        expect(tx_close(), TX_OK);
    }
    ck_assert_uint_eq(find_files(&log_folder, "*", NULL), 2);
    assert_committed(8);
}
END_TEST

START_TEST(a_file_with_an_open_decision_is_not_used_again)
{
    install((struct setup){0});
    crash_commit_at("commit.decided");
    rm_set_down('b', true);
    expect(tx_open(), TX_OK);
    ck_assert_uint_eq(find_files(&log_folder, "*.tnlog", NULL), 2);
    rm_set_down('b', false);
    await_settled();
    assert_committed(1);
}
END_TEST

START_TEST(an_abandoned_draft_is_swept_away)
{
    install((struct setup){0});
    crash_commit_at("log.rollover");
    ck_assert_uint_eq(find_files(&log_folder, "draft-*.tmp", NULL), 1);
    expect(tx_open(), TX_OK);
    ck_assert_uint_eq(find_files(&log_folder, "draft-*.tmp", NULL), 0);
}
END_TEST

static void copy_file(const struct path *from, const struct path *folder)
{
    static struct image image;
    struct path to = path_join(folder, strrchr(from->text, '/') + 1);
    image_load(&image, from);
    image_save(&image, &to);
}

START_TEST(a_copy_is_refused_until_it_is_adopted_and_a_move_is_not)
{
    install((struct setup){0});
    crash_commit_at("commit.decided");
    struct path moved = scratch_folder();
    ck_assert_int_eq(rename(log_folder.text, moved.text), 0);
    uint64_t identity;
    expect(identity_read(moved.text, &identity), TENON_OK);

    struct path files[] = {path_join(&moved, "identity"), only_log_file(&moved)};
    ck_assert_int_eq(mkdir(log_folder.text, 0700), 0);
    copy_file(&files[0], &log_folder);
    copy_file(&files[1], &log_folder);
    expect(tx_open(), TX_FAIL);
    assert_contains(tenon_last_error(), "is a copy");
    ck_assert_int_eq(only_case(recover())->state, CASE_UNREADABLE);

    expect(identity_adopt(log_folder.text), TENON_OK);
    expect(tx_open(), TX_OK);
    assert_committed(1);
}
END_TEST

static struct installation *starting;

/* Between recovery's look at the empty folder and its next step, another thread starts the log. */
static int start_log_meanwhile(enum disk_call call, const char *path)
{
    struct txid id;
    if (call != DISK_OPEN || strstr(path, "identity") == NULL) {
        return 0;
    }
    disk_set_hook(NULL);
    expect(store_issue(starting->files, NULL, &id), TENON_OK);
    return ENOENT;
}

START_TEST(a_log_that_starts_during_a_pass_was_not_replaced)
{
    struct link links[CONFIG_MAX_RESOURCES];
    struct survey survey;
    install((struct setup){0});
    expect(installation_open(config_file.text, &starting), TENON_OK);
    installation_init_links(starting, links);
    disk_set_hook(start_log_meanwhile);
    expect(recovery_inspect(starting, links, &survey), TENON_OK);
    ck_assert_uint_eq(survey.problem_count, 0);
    survey_clear(&survey);

    ck_assert_int_eq(rename(log_folder.text, scratch_folder().text), 0);
    expect(recovery_inspect(starting, links, &survey), TENON_OK);
    ck_assert_uint_eq(survey.problem_count, 1);
    assert_contains(survey.problems[0], "removed or replaced");
    survey_clear(&survey);
    expect(installation_close_links(starting, links), TX_OK);
    installation_close(starting);
}
END_TEST

/* Stored formats are supported for good, so these bytes must never change. */
START_TEST(a_frame_has_the_documented_bytes)
{
    static const char wanted[] = "TNLG\1\0\0\0"
                                 "CHECKSUM"
                                 "\3\0\0\0\0\0\0\0"
                                 "\2\0\0\0\0\0\0\0"
                                 "\2\0\0\0"
                                 "\7\0\0\0"
                                 "\20\0\0\0"
                                 "\22\0\0\0"
                                 "\1"
                                 "\7\0\0\0"
                                 "\10\7\6\5\4\3\2\1"
                                 "\3\0a,b";
    unsigned char bytes[sizeof wanted - 1];
    struct record record = {RECORD_COMMIT, 7, 0x0102030405060708, "a,b", 3};
    struct frame frame = {.version = LOG_VERSION,
                          .number = 3,
                          .checkpoint = 2,
                          .kind = FRAME_APPEND,
                          .term = 7,
                          .file_pages = 16,
                          .length = 18,
                          .page = 9};
    record_encode(bytes + FRAME_HEADER, &record);
    frame_encode(bytes, &frame, log_file_seed(&(struct log_address){.identity = 5, .slot = 6}));

    uint64_t checksum =
        htole64(XXH3_64bits_withSeed(wanted + 16, sizeof bytes - 16, 0x600000005 + 9 + 1));
    ck_assert_mem_eq(bytes, wanted, 8);
    ck_assert_mem_eq(bytes + 8, &checksum, 8);
    ck_assert_mem_eq(bytes + 16, wanted + 16, sizeof bytes - 16);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("log_folder", &tests);
    tcase_add_test(tests, files_are_private_and_preallocated);
    tcase_add_test(tests, a_file_is_synced_before_it_is_named_and_its_folder_after);
    tcase_add_test(tests, a_commit_costs_one_sync_even_at_a_rollover);
    tcase_add_test(tests, one_stuck_branch_outlasts_a_million_commits_in_one_small_file);
    tcase_add_test(tests, a_slot_is_used_again_in_a_new_term);
    tcase_add_test(tests, a_file_with_an_open_decision_is_not_used_again);
    tcase_add_test(tests, an_abandoned_draft_is_swept_away);
    tcase_add_test(tests, a_copy_is_refused_until_it_is_adopted_and_a_move_is_not);
    tcase_add_test(tests, a_log_that_starts_during_a_pass_was_not_replaced);
    tcase_add_test(tests, a_frame_has_the_documented_bytes);
    return suite;
}
