#include "tests/unit/log_disk.h"

#include <check.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

static int (*_Atomic installed_hook)(enum disk_call call, const char *path);
static atomic_int counts[DISK_CALL_KINDS];
static atomic_int failures_left[DISK_CALL_KINDS];
static atomic_int errors[DISK_CALL_KINDS];
static atomic_size_t largest_transfer;
static atomic_long skipped_ms;

static bool fails(enum disk_call call, const char *path)
{
    int (*hook)(enum disk_call, const char *) = installed_hook;
    int error = hook != NULL ? hook(call, path) : 0;
    counts[call]++;
    if (failures_left[call] > 0 && failures_left[call]-- > 0) {
        error = errors[call];
    }
    errno = error;
    return error != 0;
}

static size_t limited(size_t size)
{
    size_t most = largest_transfer;
    return most != 0 && size > most ? most : size;
}

static int open_file(const char *path, int flags)
{
    return fails(DISK_OPEN, path) ? -1 : system_platform.open(path, flags);
}

static ssize_t read_file(int fd, void *data, size_t size, off_t offset)
{
    return fails(DISK_READ, "") ? -1 : pread(fd, data, limited(size), offset);
}

static ssize_t write_file(int fd, const void *data, size_t size, off_t offset)
{
    return fails(DISK_WRITE, "") ? -1 : pwrite(fd, data, limited(size), offset);
}

static int sync_file(int fd)
{
    (void)fd;
    return fails(DISK_SYNC, "") ? -1 : 0;
}

static int drop_cache(int fd)
{
    (void)fd;
    return fails(DISK_DROP_CACHE, "") ? -1 : 0;
}

static int try_lock(int fd, off_t byte)
{
    return fails(DISK_LOCK, "") ? -1 : system_platform.try_lock(fd, byte);
}

static int make_folder(const char *path)
{
    return fails(DISK_MAKE_FOLDER, path) ? -1 : system_platform.make_folder(path);
}

static int sync_folder(const char *path)
{
    return fails(DISK_SYNC_FOLDER, path) ? -1 : 0;
}

static int list_folder(const char *path, int (*visit)(void *, const char *), void *context)
{
    return fails(DISK_LIST, path) ? -1 : system_platform.list_folder(path, visit, context);
}

static int link_file(const char *from, const char *to)
{
    return fails(DISK_NAME, to) ? -1 : link(from, to);
}

static int rename_file(const char *from, const char *to)
{
    return fails(DISK_NAME, to) ? -1 : rename(from, to);
}

static int64_t monotonic_ms(void)
{
    return system_platform.monotonic_ms() + skipped_ms;
}

static int64_t wall_us(void)
{
    return system_platform.wall_us() + skipped_ms * 1000;
}

void disk_install(void)
{
    static struct platform disk;
    disk = system_platform;
    disk.open = open_file;
    disk.pread = read_file;
    disk.pwrite = write_file;
    disk.sync = sync_file;
    disk.drop_cache = drop_cache;
    disk.try_lock = try_lock;
    disk.make_folder = make_folder;
    disk.sync_folder = sync_folder;
    disk.list_folder = list_folder;
    disk.link = link_file;
    disk.rename = rename_file;
    disk.monotonic_ms = monotonic_ms;
    disk.wall_us = wall_us;
    platform = &disk;
    installed_hook = NULL;
    largest_transfer = 0;
    for (int call = 0; call < DISK_CALL_KINDS; call++) {
        counts[call] = 0;
        failures_left[call] = 0;
    }
}

void disk_set_hook(int (*hook)(enum disk_call call, const char *path))
{
    installed_hook = hook;
}

void disk_fail(enum disk_call call, int error, int times)
{
    errors[call] = error;
    failures_left[call] = times;
}

void disk_limit_transfers(size_t most)
{
    largest_transfer = most;
}

int disk_count(enum disk_call call)
{
    return counts[call];
}

void clock_skip(long duration_ms)
{
    skipped_ms += duration_ms;
}

size_t find_files(const struct path *folder, const char *pattern, struct path *first)
{
    glob_t found;
    if (glob(path_join(folder, pattern).text, 0, NULL, &found) != 0) {
        return 0;
    }
    size_t count = found.gl_pathc;
    if (first != NULL) {
        (void)snprintf(first->text, sizeof first->text, "%s", found.gl_pathv[0]);
    }
    globfree(&found);
    return count;
}

struct path only_log_file(const struct path *folder)
{
    struct path file = {""};
    ck_assert_uint_eq(find_files(folder, "*.tnlog", &file), 1);
    return file;
}

void image_load(struct image *image, const struct path *file)
{
    int fd = open(file->text, O_RDONLY | O_CLOEXEC);
    ssize_t size = read(fd, image->bytes, sizeof image->bytes);
    ck_assert_int_ge(size, 0);
    image->size = (size_t)size;
    (void)close(fd);
}

void image_save(const struct image *image, const struct path *file)
{
    int fd = open(file->text, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    ck_assert_int_eq(write(fd, image->bytes, image->size), (ssize_t)image->size);
    ck_assert_int_eq(ftruncate(fd, (off_t)image->size), 0);
    (void)close(fd);
}
