/* The bytes of a log file. docs/log-format.md gives the reasons. This file does no I/O.
 *
 * A file is a whole number of 4096-byte pages, in two equal halves. A frame starts on a page of its
 * own, so writing one never touches another. Numbers are little-endian.
 *
 *      0  4  "TNLG"
 *      4  4  format version
 *      8  8  XXH3-64 of bytes 16 to the end, seeded with (file's seed + page + version)
 *     16  8  number: 1, 2, 3... over the life of the file
 *     24  8  number of the checkpoint that it builds on; its own, if it is one
 *     32  4  kind
 *     36  4  term: how many coordinators have had the file
 *     40  4  pages in the file
 *     44  4  bytes of records that follow
 *
 * A record is: type (1), term (4), sequence (8), and for a commit the length (2) and text of its
 * comma-separated resource names.
 *
 * Validity: a frame is written only after the one before it is on disk, and a seal with the same
 * number follows it once it is on disk itself. So the frames from the newest one's checkpoint up to
 * the highest number seen, seals included, must all be there. A missing one is damage. A broken
 * frame beyond them is a torn tail, which nobody has acted on. */
#ifndef TENON_FRAME_H
#define TENON_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    LOG_VERSION = 1,
    LOG_PAGE = 4096,
    FRAME_HEADER = 48,
    RECORD_HEADER = 13
};

enum frame_kind {
    FRAME_CHECKPOINT = 1, /* all that is still needed; starts a half */
    FRAME_APPEND = 2,
    FRAME_SEAL = 3
};

struct frame {
    uint64_t number;
    uint64_t checkpoint;
    uint32_t version;
    uint32_t kind;
    uint32_t term;
    uint32_t file_pages;
    uint32_t length;
    uint32_t page;
    const unsigned char *records; /* set by frame_decode */
};

enum record_type {
    RECORD_COMMIT = 1,
    RECORD_DONE = 2,   /* its coordinator finished every branch at the first try */
    RECORD_RETIRED = 3 /* finished otherwise; the decision is remembered */
};

struct record {
    enum record_type type;
    uint32_t term;
    uint64_t sequence;
    const char *resources; /* not terminated */
    uint16_t resources_length;
};

uint32_t frame_pages(size_t length);

/* Fills in the header at `bytes`. The records are in place after it already. */
void frame_encode(unsigned char *bytes, const struct frame *frame, uint64_t seed);

/* How many bytes a frame with this header would take, or 0 if it is not a header. */
size_t frame_claimed_size(const unsigned char header[FRAME_HEADER]);

/* False unless the `size` bytes that are at `page` of a file begin with an intact frame. */
bool frame_decode_bytes(const unsigned char *bytes, size_t size, uint32_t page, uint64_t seed,
                        struct frame *frame);

/* The same, for that page of a whole file's `image`. */
bool frame_decode(const unsigned char *image, size_t size, uint32_t page, uint64_t seed,
                  struct frame *frame);

size_t record_size(const struct record *record);
void record_encode(unsigned char *bytes, const struct record *record);

/* Reads the record at *offset of a decoded frame, and moves past it. False if none is there. */
bool record_decode(const struct frame *frame, size_t *offset, struct record *record);

#endif
