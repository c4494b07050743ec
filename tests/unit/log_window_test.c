/* A log file that is read piece by piece gives the frames that its whole image has. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "tests/unit/tx_support.h"
#include "tm/log/window.h"

enum {
    PAGES = 256,
    SEED = 7
};

/* The window moves in the middle of some, and others are larger than it is at first. */
static const uint32_t lengths[] = {0, 50000, 30000, 1, 65536 - FRAME_HEADER, 200000, 4048, 70000};

static unsigned char image[PAGES * LOG_PAGE];

static struct window window_on_frames(size_t size)
{
    uint32_t page = 0;
    for (int i = 0; i < COUNT_OF(lengths); i++) {
        struct frame frame = {.number = (uint64_t)i + 1, .length = lengths[i], .page = page};
        unsigned char *bytes = image + (size_t)page * LOG_PAGE;
        memset(bytes + FRAME_HEADER, 'a' + i, lengths[i]);
        frame_encode(bytes, &frame, SEED);
        page += frame_pages(lengths[i]);
    }
    struct path folder = scratch_folder();
    int fd = open(path_join(&folder, "log").text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    ck_assert_int_eq(write(fd, image, size), size);
    disk_install();
    return window_on_file(fd, size);
}

static void finish(struct window *window)
{
    (void)close(window->fd);
    window_close(window);
}

static int count_frames(struct window *window, bool backwards)
{
    int count = 0;
    for (uint32_t i = 0; i <= PAGES; i++) {
        uint32_t page = backwards ? PAGES - i : i;
        struct frame read;
        struct frame wanted;
        bool is_there = frame_decode(image, window->file_size, page, SEED, &wanted);
        ck_assert_int_eq(window_frame(window, page, SEED, &read), is_there);
        if (is_there) {
            ck_assert_uint_eq(read.number, wanted.number);
            ck_assert_int_eq(memcmp(read.records, wanted.records, wanted.length), 0);
            count++;
        }
    }
    return count;
}

START_TEST(frames_of_any_size_are_found_in_any_order)
{
    struct window window = window_on_frames(sizeof image);
    ck_assert_int_eq(count_frames(&window, false), COUNT_OF(lengths));
    ck_assert_int_eq(count_frames(&window, true), COUNT_OF(lengths));
    ck_assert_uint_eq(window.capacity, FRAME_HEADER + 200000);
    finish(&window);
}
END_TEST

START_TEST(a_frame_that_the_file_cuts_short_is_not_intact)
{
    struct window window = window_on_frames(200001);
    ck_assert_int_eq(count_frames(&window, false), 5);
    finish(&window);
}
END_TEST

START_TEST(a_failed_read_is_an_error_and_leaves_nothing_stale)
{
    struct window window = window_on_frames(sizeof image);
    struct frame frame;
    ck_assert_int_eq(window_frame(&window, 0, SEED, &frame), 1);
    disk_fail(DISK_READ, EIO, 1);
    ck_assert_int_eq(window_frame(&window, 100, SEED, &frame), TENON_ELOG);
    ck_assert_int_eq(count_frames(&window, false), COUNT_OF(lengths));
    finish(&window);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = core_suite("log_window", &tests);
    tcase_add_test(tests, frames_of_any_size_are_found_in_any_order);
    tcase_add_test(tests, a_frame_that_the_file_cuts_short_is_not_intact);
    tcase_add_test(tests, a_failed_read_is_an_error_and_leaves_nothing_stale);
    return suite;
}
