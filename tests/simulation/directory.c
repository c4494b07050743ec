#include "tests/simulation/directory.h"

#include <fcntl.h>
#include <string.h>
#include <utlist.h>

#include "tests/simulation/faults.h"

enum {
    MOST_NAMES = 256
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
    struct entry entries[MOST_NAMES];
    size_t entry_count;
} disk;

void disk_reset(void)
{
    memset(&disk, 0, sizeof disk);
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
        entry = disk.entries;
        while (entry < disk.entries + disk.entry_count &&
               (entry->cached != NULL || entry->durable != NULL)) {
            entry++;
        }
        disk.entry_count += entry == disk.entries + disk.entry_count;
        *entry = (struct entry){.name = world_copy(name, strlen(name))};
    }
    return entry;
}

bool disk_is_full(void)
{
    if (strikes(FAULT_DISK_FULL, LIKELY)) {
        disk.full_until = sim_now() + outage();
    }
    return sim_now() < disk.full_until;
}

struct inode *directory_open(const char *path, int flags)
{
    if (!disk.has_folder) {
        errno = ENOENT;
        return NULL;
    }
    if ((flags & O_CREAT) != 0 && disk_is_full()) {
        errno = ENOSPC;
        return NULL;
    }
    struct entry *entry = entry_for(path);
    if (entry->cached != NULL ? (flags & O_EXCL) != 0 : (flags & O_CREAT) == 0) {
        errno = entry->cached != NULL ? EEXIST : ENOENT;
        return NULL;
    }
    if (entry->cached == NULL) {
        entry->cached = world_allocate(sizeof *entry->cached);
        entry->cached->number = disk.inodes != NULL ? disk.inodes->number + 1 : 1;
        entry->cached->name = entry->name;
        LL_PREPEND(disk.inodes, entry->cached);
    }
    return entry->cached;
}

int directory_make(const char *path)
{
    pass_time(CALL_TIME, LIKELY);
    if (disk.has_folder || disk_is_full()) {
        return refuse(disk.has_folder ? EEXIST : ENOSPC);
    }
    trace("make %s", path);
    disk.has_folder = true;
    return 0;
}

int directory_sync(const char *path)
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

int directory_list(const char *path, int (*visit)(void *, const char *), void *context)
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
    if (disk_is_full()) {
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
    target->cached->name = target->name;
    return 0;
}

int directory_link(const char *from, const char *to)
{
    return give_name(from, to, false);
}

int directory_rename(const char *from, const char *to)
{
    return give_name(from, to, true);
}

int directory_unlink(const char *path)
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

void directory_note_news(void)
{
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
