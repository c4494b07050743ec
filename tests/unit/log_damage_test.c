/* A torn tail is dropped. Any other damage stops recovery, loudly, with nothing rolled back. */
#include <stdio.h>
#include <unistd.h>

#include "tests/unit/tx_support.h"
#include "tm/base/crash_point.h"
#include "tm/log/file_store.h"

static struct path file;
static struct txid id;
static struct image before_write;
static struct image after_write;
static struct image sealed;
static struct image tampered;

static void photograph(const char *point)
{
    if (strcmp(point, "commit.prepared") == 0) {
        image_load(&before_write, &file);
    } else if (strcmp(point, "log.written") == 0) {
        image_load(&after_write, &file);
    } else if (strcmp(point, "commit.decided") == 0) {
        image_load(&sealed, &file);
    }
}

/* Takes pictures of the log file around its third commit, and leaves nothing open. */
static void take_pictures(void)
{
    open_with((struct setup){0});
    commit_one();
    commit_one();
    file = only_log_file(&log_folder);
    expect(tx_begin(), TX_OK);
    id = current_id();
    crash_point_set_hook(photograph);
    expect(tx_commit(), TX_OK);
    crash_point_set_hook(NULL);
    expect(tx_close(), TX_OK);
    rm_reset();
}

static uint64_t seed(void)
{
    return log_file_seed(&(struct log_address){.identity = id.store, .slot = slot_of(&id)});
}

/* The frames that the sealed picture needs, oldest first. */
static int live_frames(struct frame frames[4])
{
    int count = 0;
    struct frame frame;
    for (uint32_t page = SMALL_LOG / LOG_PAGE / 2;
         count < 4 && frame_decode(sealed.bytes, sealed.size, page, seed(), &frame); page++) {
        frames[count++] = frame;
    }
    ck_assert_int_eq(count, 4);
    return count;
}

START_TEST(a_torn_tail_of_any_length_is_dropped)
{
    struct frame frames[4] = {{0}};
    take_pictures();
    const struct frame *last = &frames[live_frames(frames) - 1];
    size_t start = (size_t)last->page * LOG_PAGE;
    size_t size = FRAME_HEADER + last->length;

    for (size_t length = 0; length <= size; length++) {
        /* A disk may write the end of a frame first. */
        size_t from = _i == 0 ? start : start + size - length;
        tampered = before_write;
        memcpy(tampered.bytes + from, after_write.bytes + from, length);
        image_save(&tampered, &file);
        plant_branches(&id, "ab");
        bool is_whole = memcmp(tampered.bytes, after_write.bytes, SMALL_LOG) == 0;
        const struct survey *survey = recover();
        ck_assert_uint_eq(survey->problem_count, 0);
        ck_assert_int_eq(survey_find(survey, &id)->state,
                         is_whole ? CASE_COMMITTED : CASE_ROLLED_BACK);
    }
    expect(tx_open(), TX_OK);
    commit_one();
    ck_assert_str_eq(only_log_file(&log_folder).text, file.text);
}
END_TEST

static void assert_recovery_stops(const char *cause)
{
    const struct survey *survey = recover();
    const struct recovery_case *found = survey_find(survey, &id);
    ck_assert(survey_is_unfinished(survey));
    ck_assert_int_eq(found->state, CASE_UNREADABLE);
    assert_contains(survey->problem_count > 0 ? survey->problems[0] : found->detail, cause);
    ck_assert_int_eq(rm_facts('a').prepared + rm_facts('b').prepared, 2);
}

static void assert_repair_commits(void)
{
    image_save(&sealed, &file);
    ck_assert_int_eq(survey_find(recover(), &id)->state, CASE_COMMITTED);
}

START_TEST(any_flipped_byte_in_a_live_frame_stops_recovery)
{
    struct frame frames[4] = {{0}};
    take_pictures();
    plant_branches(&id, "ab");
    for (int i = live_frames(frames) - 1; i >= 0; i--) {
        for (size_t at = 0; at < FRAME_HEADER + frames[i].length; at++) {
            tampered = sealed;
            tampered.bytes[(size_t)frames[i].page * LOG_PAGE + at] ^= 1 << at % 8;
            image_save(&tampered, &file);
            assert_recovery_stops("is damaged");
        }
    }
    assert_repair_commits();
}
END_TEST

START_TEST(a_lost_page_stops_recovery_only_if_it_is_needed)
{
    struct frame frames[4] = {{0}};
    take_pictures();
    (void)live_frames(frames);
    for (uint32_t page = 0; page < SMALL_LOG / LOG_PAGE; page++) {
        rm_reset();
        plant_branches(&id, "ab");
        tampered = sealed;
        memset(tampered.bytes + (size_t)page * LOG_PAGE, 0x5a, LOG_PAGE);
        image_save(&tampered, &file);
        if (page >= frames[0].page && page <= frames[3].page) {
            assert_recovery_stops("is damaged");
        } else {
            ck_assert_int_eq(survey_find(recover(), &id)->state, CASE_COMMITTED);
        }
    }
}
END_TEST

START_TEST(truncation_stops_recovery)
{
    take_pictures();
    plant_branches(&id, "ab");
    tampered = sealed;
    for (tampered.size = 0; tampered.size < SMALL_LOG; tampered.size += LOG_PAGE / 2) {
        image_save(&tampered, &file);
        assert_recovery_stops("is damaged");
    }
    assert_repair_commits();
}
END_TEST

START_TEST(a_missing_file_stops_recovery)
{
    take_pictures();
    plant_branches(&id, "ab");
    ck_assert_int_eq(unlink(file.text), 0);
    assert_recovery_stops(file.text);
    assert_repair_commits();
}
END_TEST

START_TEST(a_later_format_stops_recovery)
{
    struct frame frames[4] = {{0}};
    take_pictures();
    plant_branches(&id, "ab");
    struct frame *last = &frames[live_frames(frames) - 1];
    last->version++;
    tampered = after_write;
    frame_encode(tampered.bytes + (size_t)last->page * LOG_PAGE, last, seed());
    image_save(&tampered, &file);
    assert_recovery_stops("format version 2; use a later Tenon");
}
END_TEST

START_TEST(a_bad_or_missing_identity_stops_recovery)
{
    take_pictures();
    plant_branches(&id, "ab");
    struct path identity = path_join(&log_folder, "identity");
    image_load(&tampered, &identity);
    for (size_t at = 0; at + 1 < tampered.size; at++) {
        tampered.bytes[at] ^= 1;
        image_save(&tampered, &identity);
        assert_recovery_stops("identity is damaged");
        tampered.bytes[at] ^= 1;
    }
    ck_assert_int_eq(unlink(identity.text), 0);
    assert_recovery_stops("identity");
    expect(tx_open(), TX_ERROR);
    ck_assert_uint_eq(find_files(&log_folder, "identity", NULL), 0);
}
END_TEST

START_TEST(an_application_works_beside_a_damaged_file_and_leaves_it_be)
{
    take_pictures();
    plant_branches(&id, "ab");
    sealed.size -= LOG_PAGE;
    image_save(&sealed, &file);
    expect(tx_open(), TX_OK);
    assert_contains(tenon_last_error(), "is damaged");
    ck_assert(was_reported(TENON_LOG_ERROR, file.text));
    commit_one();
    assert_recovery_stops("is damaged");
    image_load(&tampered, &file);
    ck_assert_mem_eq(tampered.bytes, sealed.bytes, sealed.size);
}
END_TEST

START_TEST(a_file_from_a_backup_is_not_trusted_even_after_a_restart)
{
    take_pictures();
    image_load(&tampered, &file);
    crash_commit_at("commit.decided");
    id = only_case(inspect())->id;
    image_save(&tampered, &file);
    assert_recovery_stops("was it restored?");

    expect(tx_open(), TX_OK);
    commit_one();
    expect(tx_close(), TX_OK);
    assert_recovery_stops("was it restored?");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("log_damage", &tests);
    tcase_add_loop_test(tests, a_torn_tail_of_any_length_is_dropped, 0, 2);
    tcase_add_test(tests, any_flipped_byte_in_a_live_frame_stops_recovery);
    tcase_add_test(tests, a_lost_page_stops_recovery_only_if_it_is_needed);
    tcase_add_test(tests, truncation_stops_recovery);
    tcase_add_test(tests, a_missing_file_stops_recovery);
    tcase_add_test(tests, a_later_format_stops_recovery);
    tcase_add_test(tests, a_bad_or_missing_identity_stops_recovery);
    tcase_add_test(tests, an_application_works_beside_a_damaged_file_and_leaves_it_be);
    tcase_add_test(tests, a_file_from_a_backup_is_not_trusted_even_after_a_restart);
    return suite;
}
