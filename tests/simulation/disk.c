/* Descriptors, and the rest of the platform. directory.c has the names. */
#include "tests/simulation/disk.h"

#include <errno.h>
#include <string.h>

#include "tests/simulation/directory.h"
#include "tests/simulation/faults.h"

enum {
    MOST_HANDLES = 64
};

struct handle {
    const struct sim_process *process; /* NULL if it is free */
    struct inode *inode;
    bool has_failed;
    unsigned failed_syncs; /* those of its inode that it need not report */
};

static struct handle handles[MOST_HANDLES];

static int open_file(const char *path, int flags)
{
    pass_time(CALL_TIME, ROUTINE);
    struct inode *inode = directory_open(path, flags);
    if (inode == NULL) {
        return -1;
    }
    for (int fd = 0; fd < MOST_HANDLES; fd++) {
        if (handles[fd].process == NULL) {
            handles[fd] = (struct handle){this_process(), inode, false, inode->failed_syncs};
            return fd;
        }
    }
    violate(EVERYTHING_FINISHES, "descriptors are leaking");
}

static struct handle *handle_of(int fd)
{
    if (fd < 0 || fd >= MOST_HANDLES || handles[fd].process != this_process()) {
        violate(HOST_IS_LEFT_ALONE, "descriptor %d is used, but not open", fd);
    }
    return &handles[fd];
}

static void release(struct handle *handle)
{
    for (int byte = 0; byte < LOCK_BYTES; byte++) {
        if (handle->inode->locks[byte] == handle) {
            handle->inode->locks[byte] = NULL;
        }
    }
    handle->process = NULL;
}

static void close_file(int fd)
{
    offer_turn();
    release(handle_of(fd));
}

void disk_close_files_of(const struct sim_process *process)
{
    for (int fd = 0; fd < MOST_HANDLES; fd++) {
        if (handles[fd].process == process) {
            release(&handles[fd]);
        }
    }
}

static ssize_t read_file(int fd, void *data, size_t size, off_t offset)
{
    pass_time(CALL_TIME, ROUTINE);
    struct medium *medium = &handle_of(fd)->inode->medium;
    if (strikes(FAULT_READ_FAILS, LIKELY)) {
        return refuse(EIO);
    }
    if (medium->has_stale_pages && one_in(4)) {
        medium_drop_cache(medium);
    }
    if ((size_t)offset >= medium->size) {
        return 0;
    }
    /* Now and then in pieces, so that a reader can pass a writer. */
    size_t left = medium->size - (size_t)offset;
    size = size < left ? size : left;
    size = size > MEDIUM_PAGE && one_in(8) ? (size_t)between(MEDIUM_PAGE, (int64_t)size) : size;
    memcpy(data, medium->cached + offset, size);
    return (ssize_t)size;
}

static ssize_t write_file(int fd, const void *data, size_t size, off_t offset)
{
    pass_time(CALL_TIME, LIKELY);
    struct handle *handle = handle_of(fd);
    if (handle->has_failed) {
        violate(FAILED_LOG_STOPS, "%s is written again after a failure", handle->inode->name);
    }
    /* On a file system that copies on write, overwriting needs space too. */
    bool lacks_space = disk_is_full();
    handle->has_failed = lacks_space || strikes(FAULT_WRITE_FAILS, CRUCIAL);
    if (handle->has_failed) {
        size = lacks_space || one_in(2) ? 0 : size;
    } else if (size > 1 && strikes(FAULT_SHORT_WRITE, CRUCIAL)) {
        size = (size_t)between(1, (int64_t)size - 1);
    }
    medium_write(&handle->inode->medium, data, size, (size_t)offset);
    trace("write %s: %zu bytes in page %ld%s", handle->inode->name, size, offset / MEDIUM_PAGE,
          handle->has_failed ? ", failed" : "");
    return handle->has_failed ? refuse(lacks_space ? ENOSPC : EIO) : (ssize_t)size;
}

static int sync_file(int fd)
{
    pass_time(one_in(4) ? 10 * SYNC_TIME : SYNC_TIME, LIKELY);
    struct handle *handle = handle_of(fd);
    trace("sync %s", handle->inode->name);
    directory_note_news();
    if (strikes(FAULT_SYNC_FAILS, CRUCIAL)) {
        medium_sync_badly(&handle->inode->medium);
        handle->inode->failed_syncs++;
    } else {
        medium_sync(&handle->inode->medium);
    }
    /* Linux reports a failure once to every descriptor that was open at the time. */
    if (handle->failed_syncs == handle->inode->failed_syncs) {
        return 0;
    }
    handle->failed_syncs = handle->inode->failed_syncs;
    handle->has_failed = true;
    return refuse(EIO);
}

static int drop_cache(int fd)
{
    pass_time(CALL_TIME, LIKELY);
    medium_drop_cache(&handle_of(fd)->inode->medium);
    return 0;
}

static int describe(int fd, struct file_facts *facts)
{
    offer_turn();
    const struct inode *inode = handle_of(fd)->inode;
    *facts = (struct file_facts){.size = inode->medium.size, .inode = inode->number};
    return 0;
}

static int is_locked(int fd, off_t byte)
{
    pass_time(CALL_TIME, ROUTINE);
    const struct handle *handle = handle_of(fd);
    if (byte >= LOCK_BYTES) {
        violate(MODEL_IS_COMPLETE, "the disk has no lock on byte %ld", byte);
    }
    return handle->inode->locks[byte] != NULL && handle->inode->locks[byte] != handle;
}

static int try_lock(int fd, off_t byte)
{
    if (is_locked(fd, byte)) {
        return 0;
    }
    struct handle *handle = handle_of(fd);
    handle->inode->locks[byte] = handle;
    trace("lock %s: byte %ld", handle->inode->name, byte);
    return 1;
}

static int64_t monotonic_ms(void)
{
    offer_turn();
    return sim_now() / MILLISECOND;
}

static int64_t wall_us(void)
{
    offer_turn();
    return wall_clock();
}

static void sleep_ms(long duration)
{
    thread_sleep(duration * MILLISECOND);
    pass_time(CALL_TIME, ROUTINE);
}

static int random_number(uint64_t *value)
{
    offer_turn();
    *value = draw_bits();
    return 0;
}

const struct platform simulated_platform = {
    .open = open_file,
    .close = close_file,
    .pread = read_file,
    .pwrite = write_file,
    .sync = sync_file,
    .drop_cache = drop_cache,
    .describe = describe,
    .try_lock = try_lock,
    .is_locked = is_locked,
    .make_folder = directory_make,
    .sync_folder = directory_sync,
    .list_folder = directory_list,
    .link = directory_link,
    .rename = directory_rename,
    .unlink = directory_unlink,
    .monotonic_ms = monotonic_ms,
    .wall_us = wall_us,
    .sleep_ms = sleep_ms,
    .random = random_number,
};
