/* Locks between the processes that share a log directory.
 *
 * The kernel walks a file's whole list of byte-range locks on every call, so a range for each name
 * would take quadratic time, and hashing names onto a few ranges would make strangers conflict.
 * Instead a process keeps one kernel lock, which proves that it is alive, and lists the names it
 * has locked in a hash table in the file. A record counts only while its owner is alive, so nothing
 * needs syncing, or cleaning up after a crash.
 *
 * The file is a sparse array of blocks of `struct record`, in the host's byte order. A name belongs
 * to chain `low % CHAINS`, made of the blocks chain, chain + CHAINS, and so on. Records are first
 * used in order, so one with no owner ends the chain. A record is added only under a kernel lock
 * on the chain's first byte. An owner is the offset of the byte that its process keeps locked. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/nested/lock_site.h"

struct record {
    struct site_key key; /* mode LOCK_MODE_NONE once it has been dropped */
    int64_t owner;
};

enum {
    CHAINS = 8192,
    BLOCK_RECORDS = 32,
    BLOCK_SIZE = BLOCK_RECORDS * sizeof(struct record),
    CHAIN_WAIT_MS = 250
};

_Static_assert(sizeof(off_t) == sizeof(int64_t), "owners need 64-bit file offsets");
static const int64_t first_owner = INT64_C(1) << 61;

struct lock_file {
    struct lock_site site;
    char *path;
    int descriptor;
    int64_t owner;
};

static int lock_byte(const struct lock_file *file, int64_t offset, short type)
{
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = offset, .l_len = 1};
    return fcntl(file->descriptor, F_OFD_SETLK, &range);
}

/* Any doubt counts as alive. */
static bool is_alive(const struct lock_file *file, int64_t owner)
{
    struct flock range = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = owner, .l_len = 1};
    return owner == file->owner || fcntl(file->descriptor, F_OFD_GETLK, &range) != 0 ||
           range.l_type != F_UNLCK;
}

/* A chain is locked for microseconds, unless the process that has it was stopped just then. */
static int enter_chain(const struct lock_file *file, int64_t chain)
{
    int64_t deadline = lock_deadline_in(CHAIN_WAIT_MS);
    while (lock_byte(file, chain, F_WRLCK) != 0) {
        if (errno != EAGAIN && errno != EACCES && errno != EINTR) {
            return fail_errno(TENON_ELOG, "cannot lock %s", file->path);
        }
        if (lock_deadline_in(0) >= deadline) {
            return TENON_ETIMEOUT;
        }
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    }
    return TENON_OK;
}

static bool conflicts(const struct lock_file *file, const struct record *record,
                      const struct site_key *key)
{
    const struct site_key *other = &record->key;
    return other->high == key->high && other->low == key->low && other->mode != LOCK_MODE_NONE &&
           (other->mode == LOCK_MODE_EXCLUSIVE || key->mode == LOCK_MODE_EXCLUSIVE) &&
           record->owner != file->owner && is_alive(file, record->owner);
}

/* Sets lock->place to a record that is free, unless one in the chain conflicts. */
static int find_place(const struct lock_file *file, int64_t chain, struct site_lock *lock)
{
    int64_t known_alive = file->owner;
    lock->place = -1;
    for (int64_t block = chain;; block += (int64_t)CHAINS * BLOCK_SIZE) {
        struct record records[BLOCK_RECORDS] = {0};
        if (TEMP_FAILURE_RETRY(pread(file->descriptor, records, sizeof records, block)) < 0) {
            return fail_errno(TENON_ELOG, "cannot read %s", file->path);
        }
        for (size_t i = 0; i < BLOCK_RECORDS; i++) {
            const struct record *record = &records[i];
            if (conflicts(file, record, &lock->key)) {
                return TENON_ETIMEOUT;
            }
            if (lock->place < 0) {
                if (record->key.mode != LOCK_MODE_NONE &&
                    (record->owner == known_alive || is_alive(file, record->owner))) {
                    known_alive = record->owner;
                    continue;
                }
                lock->place = block + (int64_t)(i * sizeof *record);
            }
            if (record->owner == 0) {
                return TENON_OK;
            }
        }
    }
}

static int write_at(const struct lock_file *file, const void *bytes, size_t size, int64_t offset)
{
    errno = ENOSPC; /* what a short write means */
    if (TEMP_FAILURE_RETRY(pwrite(file->descriptor, bytes, size, offset)) != (ssize_t)size) {
        return fail_errno(TENON_ELOG, "cannot write %s", file->path);
    }
    return TENON_OK;
}

static int take(struct lock_site *site, struct site_lock *lock)
{
    const struct lock_file *file = (struct lock_file *)site;
    int64_t chain = (int64_t)(lock->key.low % CHAINS) * BLOCK_SIZE;
    int code = enter_chain(file, chain);
    if (code != TENON_OK) {
        return code;
    }
    code = find_place(file, chain, lock);
    if (code == TENON_OK) {
        struct record record = {lock->key, file->owner};
        code = write_at(file, &record, sizeof record, lock->place);
    }
    (void)lock_byte(file, chain, F_UNLCK);
    return code;
}

/* This changes one byte of a record that nobody else may write, so it needs no lock. */
static int drop(struct lock_site *site, const struct site_lock *lock)
{
    const uint64_t none = LOCK_MODE_NONE;
    return write_at((struct lock_file *)site, &none, sizeof none,
                    lock->place + (int64_t)offsetof(struct record, key.mode));
}

static int verify(struct lock_site *site)
{
    const struct lock_file *file = (struct lock_file *)site;
    struct stat ours;
    struct stat named;
    bool is_there = fstat(file->descriptor, &ours) == 0 && stat(file->path, &named) == 0;
    if (!is_there && errno != ENOENT) {
        return fail_errno(TENON_ELOG, "cannot look at %s", file->path);
    }
    if (!is_there || ours.st_dev != named.st_dev || ours.st_ino != named.st_ino) {
        return fail(TENON_ELOG, "%s was removed or replaced", file->path);
    }
    return TENON_OK;
}

static void close_file(struct lock_site *site)
{
    struct lock_file *file = (struct lock_file *)site;
    if (file->descriptor >= 0) {
        system_platform.close(file->descriptor);
    }
    free(file->path);
    free(file);
}

/* The platform's descriptors are closed in a forked child, which would keep a dead owner alive. */
static int become_owner(struct lock_file *file)
{
    file->descriptor = system_platform.open(file->path, O_RDWR | O_CREAT | O_EXCL);
    if (file->descriptor < 0 && errno == EEXIST) {
        file->descriptor = system_platform.open(file->path, O_RDWR);
    }
    if (file->descriptor < 0) {
        return fail_errno(TENON_ELOG, "cannot open %s", file->path);
    }
    uint64_t random;
    if (system_platform.random(&random) != 0) {
        return fail_errno(TENON_ELOG, "cannot get random bytes for %s", file->path);
    }
    file->owner = first_owner + (int64_t)(random % (uint64_t)first_owner);
    if (lock_byte(file, file->owner, F_WRLCK) != 0) {
        return fail_errno(errno == EIO ? TENON_ELOG : TENON_ECONFIG,
                          "named locks need a log directory on a file system with byte-range "
                          "locks, and %s cannot be locked",
                          file->path);
    }
    return TENON_OK;
}

int lock_file_open(struct lock_site **site, const char *directory)
{
    struct lock_file *file = malloc(sizeof *file);
    if (file == NULL) {
        return fail_no_memory();
    }
    *file = (struct lock_file){.site = {take, drop, verify, close_file}, .descriptor = -1};
    if (asprintf(&file->path, "%s/locks", directory) < 0) {
        free(file);
        return fail_no_memory();
    }
    int code = become_owner(file);
    if (code != TENON_OK) {
        close_file(&file->site);
        return code;
    }
    *site = &file->site;
    return TENON_OK;
}
