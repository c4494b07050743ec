#include "tests/simulation/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <utlist.h>

#include "tests/simulation/faults.h"

enum {
    MOST_HANDLES = 64,
    MOST_NAMES = 256,
    LOCK_BYTES = 2,
    CALL_TIME = 10,
    SYNC_TIME = 600
};

struct inode {
    struct medium medium;
    uint64_t number;
    const struct handle *locks[LOCK_BYTES];
    struct inode *next;
};

struct handle {
    const struct sim_process *process; /* NULL if it is free */
    struct inode *inode;
    const char *name;
    bool has_failed;
};

struct entry {
    const char *name;
    struct inode *cached; /* either may be NULL */
    struct inode *durable;
};

static struct {
    bool has_folder;
    bool is_folder_durable;
    bool has_news;
    int64_t full_until;
    struct inode *inodes; /* newest first */
    struct handle handles[MOST_HANDLES];
    struct entry entries[MOST_NAMES];
    size_t entry_count;
} disk;

void disk_reset(void)
{
    memset(&disk, 0, sizeof disk);
}

static int refuse(int cause)
{
    errno = cause;
    return -1;
}

static struct entry *find_entry(const char *name)
{
    for (size_t i = 0; i < disk.entry_count; i++) {
        if (strcmp(disk.entries[i].name, name) == 0) {
            return &disk.entries[i];
        }
    }
    return NULL;
}

static struct entry *entry_for(const char *path)
{
    if (strncmp(path, LOG_FOLDER "/", sizeof LOG_FOLDER) != 0 || disk.entry_count == MOST_NAMES) {
        violate(MODEL_IS_COMPLETE, "the disk has no place for %s", path);
    }
    const char *name = path + sizeof LOG_FOLDER;
    struct entry *entry = find_entry(name);
    if (entry == NULL) {
        entry = &disk.entries[disk.entry_count++];
        *entry = (struct entry){.name = world_copy(name, strlen(name))};
    }
    return entry;
}

static bool is_full(void)
{
    if (strikes(FAULT_DISK_FULL, LIKELY)) {
        disk.full_until = sim_now() + outage();
    }
    return sim_now() < disk.full_until;
}

static int open_file(const char *path, int flags)
{
    pass_time(CALL_TIME, ROUTINE);
    if (!disk.has_folder) {
        return refuse(ENOENT);
    }
    if ((flags & O_CREAT) != 0 && is_full()) {
        return refuse(ENOSPC);
    }
    struct entry *entry = entry_for(path);
    if (entry->cached != NULL ? (flags & O_EXCL) != 0 : (flags & O_CREAT) == 0) {
        return refuse(entry->cached != NULL ? EEXIST : ENOENT);
    }
    if (entry->cached == NULL) {
        entry->cached = world_allocate(sizeof *entry->cached);
        entry->cached->number = disk.inodes != NULL ? disk.inodes->number + 1 : 1;
        LL_PREPEND(disk.inodes, entry->cached);
    }
    for (int fd = 0; fd < MOST_HANDLES; fd++) {
        if (disk.handles[fd].process == NULL) {
            disk.handles[fd] = (struct handle){this_process(), entry->cached, entry->name, false};
            return fd;
        }
    }
    violate(EVERYTHING_FINISHES, "descriptors are leaking");
}

static struct handle *handle_of(int fd)
{
    if (fd < 0 || fd >= MOST_HANDLES || disk.handles[fd].process != this_process()) {
        violate(HOST_IS_LEFT_ALONE, "descriptor %d is used, but not open", fd);
    }
    return &disk.handles[fd];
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
        if (disk.handles[fd].process == process) {
            release(&disk.handles[fd]);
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
        violate(FAILED_LOG_STOPS, "%s is written again after a failure", handle->name);
    }
    /* On a file system that copies on write, overwriting needs space too. */
    bool lacks_space = is_full();
    handle->has_failed = lacks_space || strikes(FAULT_WRITE_FAILS, CRUCIAL);
    if (handle->has_failed) {
        size = lacks_space || one_in(2) ? 0 : size;
    } else if (size > 1 && strikes(FAULT_SHORT_WRITE, CRUCIAL)) {
        size = (size_t)between(1, (int64_t)size - 1);
    }
    medium_write(&handle->inode->medium, data, size, (size_t)offset);
    trace("write %s: %zu bytes in page %ld%s", handle->name, size, offset / MEDIUM_PAGE,
          handle->has_failed ? ", failed" : "");
    return handle->has_failed ? refuse(lacks_space ? ENOSPC : EIO) : (ssize_t)size;
}

static int sync_file(int fd)
{
    pass_time(SYNC_TIME, LIKELY);
    struct handle *handle = handle_of(fd);
    trace("sync %s", handle->name);
    disk.has_news = true;
    if (strikes(FAULT_SYNC_FAILS, CRUCIAL)) {
        medium_sync_badly(&handle->inode->medium);
        handle->has_failed = true;
        return refuse(EIO);
    }
    medium_sync(&handle->inode->medium);
    return 0;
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
    trace("lock %s: byte %ld", handle->name, byte);
    return 1;
}

static int make_folder(const char *path)
{
    pass_time(CALL_TIME, LIKELY);
    if (disk.has_folder || is_full()) {
        return refuse(disk.has_folder ? EEXIST : ENOSPC);
    }
    trace("make %s", path);
    disk.has_folder = true;
    return 0;
}

static int sync_folder(const char *path)
{
    pass_time(SYNC_TIME, LIKELY);
    trace("sync %s", path);
    if (strikes(FAULT_SYNC_FAILS, CRUCIAL)) {
        return refuse(EIO);
    }
    disk.has_news = true;
    if (strcmp(path, LOG_FOLDER) != 0) {
        disk.is_folder_durable = disk.has_folder;
        return 0;
    }
    for (size_t i = 0; i < disk.entry_count; i++) {
        disk.entries[i].durable = disk.entries[i].cached;
    }
    return 0;
}

static int list_folder(const char *path, int (*visit)(void *, const char *), void *context)
{
    (void)path;
    pass_time(CALL_TIME, ROUTINE);
    if (!disk.has_folder || strikes(FAULT_READ_FAILS, ROUTINE)) {
        return refuse(disk.has_folder ? EIO : ENOENT);
    }
    for (size_t i = 0, count = disk.entry_count; i < count; i++) {
        if (disk.entries[i].cached != NULL && visit(context, disk.entries[i].name) != 0) {
            break;
        }
    }
    return 0;
}

static int give_name(const char *from, const char *to, bool is_move)
{
    pass_time(CALL_TIME, LIKELY);
    if (is_full()) {
        return refuse(ENOSPC);
    }
    struct entry *source = entry_for(from);
    struct entry *target = entry_for(to);
    if (source->cached == NULL || (target->cached != NULL && !is_move)) {
        return refuse(source->cached == NULL ? ENOENT : EEXIST);
    }
    trace("name %s as %s", source->name, target->name);
    target->cached = source->cached;
    source->cached = is_move ? NULL : source->cached;
    for (int fd = 0; fd < MOST_HANDLES; fd++) {
        if (disk.handles[fd].inode == target->cached) {
            disk.handles[fd].name = target->name;
        }
    }
    return 0;
}

static int link_file(const char *from, const char *to)
{
    return give_name(from, to, false);
}

static int rename_file(const char *from, const char *to)
{
    return give_name(from, to, true);
}

static int unlink_file(const char *path)
{
    pass_time(CALL_TIME, ROUTINE);
    struct entry *entry = entry_for(path);
    if (entry->cached == NULL) {
        return refuse(ENOENT);
    }
    entry->cached = NULL;
    return 0;
}

void disk_lose_power(void)
{
    for (struct inode *inode = disk.inodes; inode != NULL; inode = inode->next) {
        medium_lose_power(&inode->medium);
    }
    for (struct entry *entry = disk.entries; entry < disk.entries + disk.entry_count; entry++) {
        if (entry->cached != entry->durable && one_in(2)) {
            tally(SEEN_NAME_LOST);
            trace("%s is as it was", entry->name);
            entry->cached = entry->durable;
        }
        entry->durable = entry->cached;
    }
    if (disk.has_folder && !disk.is_folder_durable && one_in(2)) {
        trace("the folder is gone");
        disk.has_folder = false;
        disk.entry_count = 0;
    }
    disk.is_folder_durable = disk.has_folder;
    disk.has_news = true;
}

bool disk_take_news(void)
{
    bool had_news = disk.has_news;
    disk.has_news = false;
    return had_news;
}

const struct medium *disk_durable_file(const char *name)
{
    const struct entry *entry = disk.is_folder_durable ? find_entry(name) : NULL;
    return entry != NULL && entry->durable != NULL ? &entry->durable->medium : NULL;
}

bool disk_is_locked(const char *name, off_t byte)
{
    const struct entry *entry = find_entry(name);
    return entry != NULL && entry->cached != NULL && entry->cached->locks[byte] != NULL;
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
    .make_folder = make_folder,
    .sync_folder = sync_folder,
    .list_folder = list_folder,
    .link = link_file,
    .rename = rename_file,
    .unlink = unlink_file,
    .monotonic_ms = monotonic_ms,
    .wall_us = wall_us,
    .sleep_ms = sleep_ms,
    .random = random_number,
};
