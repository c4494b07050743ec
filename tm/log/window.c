#include "tm/log/window.h"

#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/log/folder.h"

enum {
    USUAL_LENGTH = 1 << 16 /* a whole file of the smallest size, whose writer laps it quickly */
};

/* The range lies within the file. */
static int move_to(struct window *window, size_t start, size_t length)
{
    if (start >= window->start && start + length <= window->start + window->length) {
        return TENON_OK;
    }
    size_t left = window->file_size - start;
    length = length > USUAL_LENGTH ? length : left < USUAL_LENGTH ? left : USUAL_LENGTH;
    window->length = 0;
    if (length > window->capacity) {
        free(window->buffer);
        window->buffer = malloc(length);
        window->bytes = window->buffer;
        window->capacity = window->buffer != NULL ? length : 0;
    }
    if (window->buffer == NULL) {
        return fail_no_memory();
    }
    if (file_read_all(window->fd, window->buffer, length, start) != 0) {
        return fail_errno(TENON_ELOG, "cannot read it");
    }
    window->start = start;
    window->length = length;
    return TENON_OK;
}

int window_frame(struct window *window, uint32_t page, uint64_t seed, struct frame *frame)
{
    size_t start = (size_t)page * LOG_PAGE;
    if (start + FRAME_HEADER > window->file_size) {
        return 0;
    }
    int result = move_to(window, start, FRAME_HEADER);
    if (result != TENON_OK) {
        return result;
    }
    size_t size = frame_claimed_size(window->bytes + (start - window->start));
    if (size == 0 || size > window->file_size - start) {
        return 0;
    }
    if ((result = move_to(window, start, size)) != TENON_OK) {
        return result;
    }
    return frame_decode_bytes(window->bytes + (start - window->start), size, page, seed, frame);
}

void window_close(struct window *window)
{
    free(window->buffer);
}
