/* Reading a log file's frames through a small buffer. Fresh memory for a whole file would cost
 * more than reading it, and the allocator would keep it resident. */
#ifndef TENON_WINDOW_H
#define TENON_WINDOW_H

#include "tm/log/frame.h"

struct window {
    int fd;
    size_t file_size;
    const unsigned char *bytes; /* `length` of them, from byte `start` of the file */
    size_t start, length;
    unsigned char *buffer;
    size_t capacity;
};

static inline struct window window_on_file(int fd, size_t size)
{
    return (struct window){.fd = fd, .file_size = size};
}

/* It never reads, and needs no closing. */
static inline struct window window_on_image(const unsigned char *image, size_t size)
{
    return (struct window){.fd = -1, .file_size = size, .bytes = image, .length = size};
}

/* 1 if an intact frame starts at `page`, 0 if none does, or an error code. The frame's records
 * last until the next call. */
int window_frame(struct window *window, uint32_t page, uint64_t seed, struct frame *frame);

void window_close(struct window *window);

#endif
