/* The platform for tests: real files whose syncs cost nothing, faults on demand, and a clock that
 * can jump. Also ways to look at a log's files and to tamper with them. */
#ifndef TENON_TEST_LOG_DISK_H
#define TENON_TEST_LOG_DISK_H

#include <stdbool.h>

#include "tests/support/scratch.h"
#include "tm/base/platform.h"

enum disk_call {
    DISK_OPEN,
    DISK_READ,
    DISK_WRITE,
    DISK_SYNC,
    DISK_DROP_CACHE,
    DISK_LOCK,
    DISK_MAKE_FOLDER,
    DISK_SYNC_FOLDER,
    DISK_LIST,
    DISK_NAME, /* link or rename */
    DISK_CALL_KINDS
};

void disk_install(void);

/* Runs before each call, on any thread, and returns an errno to make it fail, or 0. `path` is empty
 * for a call on a descriptor. NULL removes the hook. */
void disk_set_hook(int (*hook)(enum disk_call call, const char *path));

/* The next `times` such calls fail. It replaces any earlier order for that call. */
void disk_fail(enum disk_call call, int error, int times);

/* Reads and writes then move at most this many bytes; 0 lifts the limit. */
void disk_limit_transfers(size_t most);

int disk_count(enum disk_call call);

void clock_skip(long duration_ms);

enum {
    SMALL_LOG = 64 * 1024
};

struct image {
    unsigned char bytes[SMALL_LOG];
    size_t size;
};

/* How many names in `folder` match the pattern. `first`, unless NULL, receives the first's path. */
size_t find_files(const struct path *folder, const char *pattern, struct path *first);

struct path only_log_file(const struct path *folder);

void image_load(struct image *image, const struct path *file);

/* In place, so that the file keeps its inode. */
void image_save(const struct image *image, const struct path *file);

#endif
