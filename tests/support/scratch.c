#include "tests/support/scratch.h"

#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

static struct path root = {"/tmp/tenon-test.XXXXXX"};
static void (*before_close)(void);

static void die(const char *what)
{
    perror(what);
    exit(EXIT_FAILURE);
}

void scratch_open(void)
{
    /* PostgreSQL runs under its own account when the tests run as root, and has to pass through. */
    if (mkdtemp(root.text) == NULL || chmod(root.text, 0711) != 0) {
        die(root.text);
    }
}

void scratch_open_in_memory(void)
{
    const unsigned long long room_needed = 2ULL << 30;
    struct statvfs memory;
    if (getenv("TENON_TEST_DURABLE") == NULL && statvfs("/dev/shm", &memory) == 0 &&
        (memory.f_flag & (ST_RDONLY | ST_NOEXEC)) == 0 &&
        (unsigned long long)memory.f_bavail * memory.f_frsize >= room_needed) {
        root = (struct path){"/dev/shm/tenon-test.XXXXXX"};
    }
    scratch_open();
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    (void)remove(path);
    return 0;
}

void scratch_before_close(void (*clean_up)(void))
{
    before_close = clean_up;
}

void scratch_close(void)
{
    if (before_close != NULL) {
        before_close();
    }
    (void)nftw(root.text, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

struct path scratch_folder(void)
{
    struct path folder = path_join(&root, "XXXXXX");
    if (mkdtemp(folder.text) == NULL) {
        die(folder.text);
    }
    return folder;
}

struct path path_join(const struct path *folder, const char *name)
{
    struct path path;
    if (snprintf(path.text, sizeof path.text, "%s/%s", folder->text, name) >=
        (int)sizeof path.text) {
        die("path too long");
    }
    return path;
}

struct path scratch_write(const struct path *folder, const char *name, const char *format, ...)
{
    struct path path = path_join(folder, name);
    FILE *file = fopen(path.text, "we");
    if (file == NULL) {
        die(path.text);
    }
    va_list arguments;
    va_start(arguments, format);
    int written = vfprintf(file, format, arguments);
    va_end(arguments);
    if (fclose(file) != 0 || written < 0) {
        die(path.text);
    }
    return path;
}
