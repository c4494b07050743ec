#include "tm/base/platform.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <utlist.h>

/* A lock lasts while any process has its descriptor. A forked child that kept ours would make a
 * dead coordinator look alive, so every descriptor is listed here and closed in the child. */
struct open_file {
    int fd;
    struct open_file *next;
};

static pthread_mutex_t open_files_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct open_file *open_files;

static void lock_open_files(void)
{
    pthread_mutex_lock(&open_files_mutex);
}

static void unlock_open_files(void)
{
    pthread_mutex_unlock(&open_files_mutex);
}

static void close_files_in_child(void)
{
    while (open_files != NULL) {
        struct open_file *file = open_files;
        open_files = file->next;
        (void)close(file->fd);
        free(file);
    }
    unlock_open_files();
}

__attribute__((constructor)) static void guard_files_across_fork(void)
{
    (void)pthread_atfork(lock_open_files, unlock_open_files, close_files_in_child);
}

/* An operator who runs the command as root must not leave files that the application cannot read.
 */
static void give_to_folder_owner(int fd, const char *path)
{
    char folder[PATH_MAX];
    struct stat status;
    const char *slash = strrchr(path, '/');

    if (geteuid() == 0 && slash != NULL) {
        (void)snprintf(folder, sizeof folder, "%.*s/", (int)(slash - path), path);
        if (stat(folder, &status) == 0 && fchown(fd, status.st_uid, status.st_gid) != 0) {
            return; /* some file systems have no owners to change */
        }
    }
}

/* If the host has closed its standard streams, what it prints must not land in the log. */
static int move_past_standard_streams(int fd)
{
    if (fd < 0 || fd > STDERR_FILENO) {
        return fd;
    }
    int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    int saved_errno = errno;
    (void)close(fd);
    errno = saved_errno;
    return moved;
}

static int open_file(const char *path, int flags)
{
    struct open_file *file = malloc(sizeof *file);
    if (file == NULL) {
        return -1;
    }
    int fd;
    lock_open_files();
    do {
        fd = open(path, flags | O_CLOEXEC | O_NOFOLLOW, 0600);
    } while (fd < 0 && errno == EINTR);
    fd = move_past_standard_streams(fd);
    if (fd >= 0) {
        file->fd = fd;
        LL_PREPEND(open_files, file);
    } else {
        free(file);
    }
    unlock_open_files();
    if (fd >= 0 && (flags & O_EXCL) != 0) {
        give_to_folder_owner(fd, path);
    }
    return fd;
}

static void close_file(int fd)
{
    int saved_errno = errno;
    /* A child that is being spawned shares the descriptor until it execs. */
    struct flock everything = {.l_type = F_UNLCK, .l_whence = SEEK_SET};
    (void)fcntl(fd, F_OFD_SETLK, &everything);

    lock_open_files();
    for (struct open_file **at = &open_files; *at != NULL; at = &(*at)->next) {
        struct open_file *file = *at;
        if (file->fd == fd) {
            *at = file->next;
            free(file);
            break;
        }
    }
    (void)close(fd);
    unlock_open_files();
    errno = saved_errno;
}

static int drop_cache(int fd)
{
    errno = posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    return errno == 0 ? 0 : -1;
}

static int describe(int fd, struct file_facts *facts)
{
    struct statx status;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_SIZE | STATX_INO | STATX_BTIME, &status) != 0) {
        return -1;
    }
    facts->size = status.stx_size;
    facts->inode = status.stx_ino;
    facts->birth = (status.stx_mask & STATX_BTIME) != 0 ? (uint64_t)status.stx_btime.tv_sec : 0;
    return 0;
}

static int try_lock(int fd, off_t byte)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    if (fcntl(fd, F_OFD_SETLK, &lock) == 0) {
        return 1;
    }
    return errno == EAGAIN || errno == EACCES ? 0 : -1;
}

static int is_locked(int fd, off_t byte)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    if (fcntl(fd, F_OFD_GETLK, &lock) != 0) {
        return -1;
    }
    return lock.l_type != F_UNLCK;
}

static int make_folder(const char *path)
{
    return mkdir(path, 0700);
}

static int sync_folder(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        return -1;
    }
    int result = fsync(fd);
    int saved_errno = errno;
    (void)close(fd);
    errno = saved_errno;
    return result;
}

static int list_folder(const char *path, int (*visit)(void *, const char *), void *context)
{
    DIR *folder = opendir(path);
    if (folder == NULL) {
        return -1;
    }
    const struct dirent *entry;
    do {
        errno = 0;
        entry = readdir(folder);
    } while (entry != NULL && visit(context, entry->d_name) == 0);
    int failure = entry == NULL ? errno : 0;
    (void)closedir(folder);
    errno = failure;
    return failure == 0 ? 0 : -1;
}

static int64_t clock_us(clockid_t clock)
{
    struct timespec now = {0};
    (void)clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static int64_t monotonic_ms(void)
{
    return clock_us(CLOCK_MONOTONIC) / 1000;
}

static int64_t wall_us(void)
{
    return clock_us(CLOCK_REALTIME);
}

static void sleep_ms(long duration)
{
    struct timespec left = {.tv_sec = duration / 1000, .tv_nsec = duration % 1000 * 1000000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
}

static int random_number(uint64_t *value)
{
    return getentropy(value, sizeof *value);
}

const struct platform system_platform = {
    .open = open_file,
    .close = close_file,
    .pread = pread,
    .pwrite = pwrite,
    .sync = fdatasync,
    .drop_cache = drop_cache,
    .describe = describe,
    .try_lock = try_lock,
    .is_locked = is_locked,
    .make_folder = make_folder,
    .sync_folder = sync_folder,
    .list_folder = list_folder,
    .link = link,
    .rename = rename,
    .unlink = unlink,
    .monotonic_ms = monotonic_ms,
    .wall_us = wall_us,
    .sleep_ms = sleep_ms,
    .random = random_number,
};

const struct platform *platform = &system_platform;
