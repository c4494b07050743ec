/* The seam through which the core reaches the disk, the clock and randomness. Tests replace it.
 * Calls behave like the system calls they are named after: -1 and errno on failure. */
#ifndef TENON_PLATFORM_H
#define TENON_PLATFORM_H

#include <stdint.h>
#include <sys/types.h>

struct file_facts {
    uint64_t size;
    uint64_t inode;
    uint64_t birth; /* seconds; 0 where the file system does not say */
};

struct platform {
    /* The descriptor is closed on exec and in a forked child, so that its locks end with this
     * process. A new file is private to the owner of its folder. */
    int (*open)(const char *path, int flags);
    void (*close)(int fd);
    ssize_t (*pread)(int fd, void *data, size_t size, off_t offset);
    ssize_t (*pwrite)(int fd, const void *data, size_t size, off_t offset);
    int (*sync)(int fd);
    int (*drop_cache)(int fd);
    int (*describe)(int fd, struct file_facts *facts);

    /* Exclusive locks on single bytes, owned by the descriptor. Neither call waits. */
    int (*try_lock)(int fd, off_t byte);  /* 1 if taken, 0 if another holds it */
    int (*is_locked)(int fd, off_t byte); /* 1 if another holds it */

    int (*make_folder)(const char *path);
    int (*sync_folder)(const char *path);
    /* Stops at the first `visit` that does not return 0. Returns 0 then too. */
    int (*list_folder)(const char *path, int (*visit)(void *context, const char *name),
                       void *context);
    int (*link)(const char *from, const char *to);
    int (*rename)(const char *from, const char *to);
    int (*unlink)(const char *path);

    int64_t (*monotonic_ms)(void);
    int64_t (*wall_us)(void);
    void (*sleep_ms)(long duration);
    int (*random)(uint64_t *value);
};

extern const struct platform system_platform;

/* Change it only while nothing is open. */
extern const struct platform *platform;

#endif
