#include "tm/log/frame.h"

#include <string.h>
#include <xxhash.h>

static const unsigned char magic[4] = {'T', 'N', 'L', 'G'};

enum {
    CHECKSUMMED_FROM = 16,
    NAMES_LENGTH_SIZE = 2
};

static void put(unsigned char *bytes, size_t width, uint64_t value)
{
    for (size_t i = 0; i < width; i++) {
        bytes[i] = (unsigned char)(value >> (8 * i));
    }
}

static uint64_t get(const unsigned char *bytes, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++) {
        value |= (uint64_t)bytes[i] << (8 * i);
    }
    return value;
}

static uint64_t checksum(const unsigned char *bytes, const struct frame *frame, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes + CHECKSUMMED_FROM,
                                (size_t)frame->length + FRAME_HEADER - CHECKSUMMED_FROM,
                                seed + frame->page + frame->version);
}

uint32_t frame_pages(size_t length)
{
    return (uint32_t)((FRAME_HEADER + length + LOG_PAGE - 1) / LOG_PAGE);
}

void frame_encode(unsigned char *bytes, const struct frame *frame, uint64_t seed)
{
    memcpy(bytes, magic, sizeof magic);
    put(bytes + 4, 4, frame->version);
    put(bytes + 16, 8, frame->number);
    put(bytes + 24, 8, frame->checkpoint);
    put(bytes + 32, 4, frame->kind);
    put(bytes + 36, 4, frame->term);
    put(bytes + 40, 4, frame->file_pages);
    put(bytes + 44, 4, frame->length);
    put(bytes + 8, 8, checksum(bytes, frame, seed));
}

size_t frame_claimed_size(const unsigned char header[FRAME_HEADER])
{
    return memcmp(header, magic, sizeof magic) == 0 ? FRAME_HEADER + get(header + 44, 4) : 0;
}

bool frame_decode_bytes(const unsigned char *bytes, size_t size, uint32_t page, uint64_t seed,
                        struct frame *frame)
{
    if (size < FRAME_HEADER || frame_claimed_size(bytes) == 0) {
        return false;
    }
    *frame = (struct frame){.version = (uint32_t)get(bytes + 4, 4),
                            .number = get(bytes + 16, 8),
                            .checkpoint = get(bytes + 24, 8),
                            .kind = (uint32_t)get(bytes + 32, 4),
                            .term = (uint32_t)get(bytes + 36, 4),
                            .file_pages = (uint32_t)get(bytes + 40, 4),
                            .length = (uint32_t)get(bytes + 44, 4),
                            .page = page,
                            .records = bytes + FRAME_HEADER};
    return frame->length <= size - FRAME_HEADER &&
           get(bytes + 8, 8) == checksum(bytes, frame, seed);
}

bool frame_decode(const unsigned char *image, size_t size, uint32_t page, uint64_t seed,
                  struct frame *frame)
{
    size_t start = (size_t)page * LOG_PAGE;
    return start < size && frame_decode_bytes(image + start, size - start, page, seed, frame);
}

size_t record_size(const struct record *record)
{
    return record->type == RECORD_COMMIT
               ? (size_t)RECORD_HEADER + NAMES_LENGTH_SIZE + record->resources_length
               : RECORD_HEADER;
}

void record_encode(unsigned char *bytes, const struct record *record)
{
    put(bytes, 1, record->type);
    put(bytes + 1, 4, record->term);
    put(bytes + 5, 8, record->sequence);
    if (record->type == RECORD_COMMIT) {
        put(bytes + RECORD_HEADER, NAMES_LENGTH_SIZE, record->resources_length);
        memcpy(bytes + RECORD_HEADER + NAMES_LENGTH_SIZE, record->resources,
               record->resources_length);
    }
}

bool record_decode(const struct frame *frame, size_t *offset, struct record *record)
{
    const unsigned char *bytes = frame->records + *offset;
    size_t left = frame->length - *offset;

    if (left < RECORD_HEADER || bytes[0] < RECORD_COMMIT || bytes[0] > RECORD_RETIRED) {
        return false;
    }
    *record = (struct record){.type = bytes[0],
                              .term = (uint32_t)get(bytes + 1, 4),
                              .sequence = get(bytes + 5, 8),
                              .resources = ""};
    if (record->type == RECORD_COMMIT && left >= record_size(record)) {
        record->resources_length = (uint16_t)get(bytes + RECORD_HEADER, NAMES_LENGTH_SIZE);
        record->resources = (const char *)bytes + RECORD_HEADER + NAMES_LENGTH_SIZE;
    }
    if (left < record_size(record)) {
        return false;
    }
    *offset += record_size(record);
    return true;
}
