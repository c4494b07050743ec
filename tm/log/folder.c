#include "tm/log/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"

enum {
    LINE_VERSION = 1,
    NUMBER_DIGITS = 16,
    DRAFT_ATTEMPTS = 10
};

struct file_path folder_path(const char *folder, const char *name)
{
    struct file_path path;
    if (snprintf(path.text, sizeof path.text, "%s/%s", folder, name) >= (int)sizeof path.text) {
        path.text[0] = '\0';
    }
    return path;
}

int folder_sync(const char *folder)
{
    int result;
    do {
        result = platform->sync_folder(folder);
    } while (result != 0 && errno == EINTR);
    int cause = errno;
    result = result == 0 ? TENON_OK : fail_errno(TENON_ELOG, "cannot sync the folder %s", folder);
    errno = cause;
    return result;
}

static bool is_out_of_reach(int cause)
{
    return cause == EACCES || cause == EPERM || cause == EROFS || cause == EINVAL;
}

int folder_create(const char *folder)
{
    struct file_path path = folder_path(folder, "");
    for (char *slash = strchr(path.text, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        if (slash == path.text) {
            continue;
        }
        *slash = '\0';
        bool created = platform->make_folder(path.text) == 0;
        if (!created && errno != EEXIST) {
            return fail_errno(TENON_ELOG, "cannot create the log directory %s", path.text);
        }
        /* Whoever created the folder itself may have failed to sync it. But we need no right to
         * read the parent of a folder that was made for us, nor need that parent be writable. */
        if ((created || slash[1] == '\0') &&
            folder_sync(folder_path(path.text, "..").text) != TENON_OK &&
            (created || !is_out_of_reach(errno))) {
            return TENON_ELOG;
        }
        *slash = '/';
    }
    return TENON_OK;
}

struct listing {
    const char *suffix;
    int (*visit)(void *context, const char *name);
    void *context;
    int result;
};

static int visit_if_named(void *context, const char *name)
{
    struct listing *listing = context;
    const char *dot = strrchr(name, '.');
    if (dot != NULL && strcmp(dot, listing->suffix) == 0) {
        listing->result = listing->visit(listing->context, name);
    }
    return listing->result;
}

int folder_list(const char *folder, const char *suffix, int (*visit)(void *, const char *),
                void *context)
{
    struct listing listing = {.suffix = suffix, .visit = visit, .context = context};
    if (platform->list_folder(folder, visit_if_named, &listing) != 0 && errno != ENOENT) {
        return fail_errno(TENON_ELOG, "cannot read the log directory %s", folder);
    }
    return listing.result;
}

int folder_remove(const char *folder, const char *name)
{
    struct file_path path = folder_path(folder, name);
    if (platform->unlink(path.text) != 0 && errno != ENOENT) {
        return fail_errno(TENON_ELOG, "cannot remove %s", path.text);
    }
    return folder_sync(folder);
}

static int remove_if_abandoned(void *folder, const char *name)
{
    static const char prefix[] = "draft-";
    struct file_path path = folder_path(folder, name);
    int fd = strncmp(name, prefix, strlen(prefix)) == 0 ? platform->open(path.text, O_RDWR) : -1;
    if (fd >= 0) {
        if (platform->try_lock(fd, 0) == 1) {
            (void)platform->unlink(path.text);
        }
        platform->close(fd);
    }
    return TENON_OK;
}

void folder_sweep_drafts(const char *folder)
{
    (void)folder_list(folder, ".tmp", remove_if_abandoned, (void *)folder);
}

int file_write_all(int fd, const void *data, size_t size, size_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t count =
            platform->pwrite(fd, (const char *)data + done, size - done, (off_t)(offset + done));
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0 || errno != EINTR) {
            errno = count == 0 ? ENOSPC : errno;
            return -1;
        }
    }
    return 0;
}

int file_read_all(int fd, void *data, size_t size, size_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t count =
            platform->pread(fd, (char *)data + done, size - done, (off_t)(offset + done));
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0 || errno != EINTR) {
            errno = count == 0 ? EIO : errno;
            return -1;
        }
    }
    return 0;
}

int file_sync(int fd)
{
    int result;
    do {
        result = platform->sync(fd);
    } while (result != 0 && errno == EINTR);
    return result;
}

/* A sweep may take a draft for abandoned between its creation and its lock. 1 if that did not
 * happen, 0 if it did, -1 on error. */
static int lock_draft(const struct draft *draft)
{
    int locked = platform->try_lock(draft->fd, 0);
    if (locked != 1) {
        return locked;
    }
    int again = platform->open(draft->path.text, O_RDONLY);
    if (again < 0) {
        return errno == ENOENT ? 0 : -1;
    }
    platform->close(again);
    return 1;
}

int draft_open(struct draft *draft, const char *folder)
{
    *draft = (struct draft){.folder = folder, .fd = -1};
    for (int attempt = 0; attempt < DRAFT_ATTEMPTS; attempt++) {
        char name[32];
        uint64_t number;
        if (platform->random(&number) != 0) {
            break;
        }
        (void)snprintf(name, sizeof name, "draft-%016" PRIx64 ".tmp", number);
        draft->path = folder_path(folder, name);
        draft->fd = platform->open(draft->path.text, O_RDWR | O_CREAT | O_EXCL);
        int locked = draft->fd >= 0 ? lock_draft(draft) : -1;
        if (locked == 1) {
            return TENON_OK;
        }
        if (locked < 0) {
            break;
        }
        draft_close(draft);
    }
    return fail_errno(TENON_ELOG, "cannot create a file in the log directory %s", folder);
}

int draft_publish(struct draft *draft, const char *name, enum publish_mode mode)
{
    struct file_path path = folder_path(draft->folder, name);
    if (file_sync(draft->fd) != 0) {
        return fail_errno(TENON_ELOG, "cannot sync %s", path.text);
    }
    int result = mode == PUBLISH_REPLACE ? platform->rename(draft->path.text, path.text)
                                         : platform->link(draft->path.text, path.text);
    if (result != 0) {
        return fail_errno(errno == EEXIST ? TENON_ESTATE : TENON_ELOG, "cannot create %s",
                          path.text);
    }
    return folder_sync(draft->folder);
}

void draft_close(struct draft *draft)
{
    (void)platform->unlink(draft->path.text);
    if (draft->fd >= 0) {
        platform->close(draft->fd);
        draft->fd = -1;
    }
}

int draft_write_line(struct draft *draft, const char *kind, const char *fields)
{
    char line[LINE_SIZE];
    size_t length =
        (size_t)snprintf(line, sizeof line, "tenon %s %d %.200s ", kind, LINE_VERSION, fields);
    length += (size_t)snprintf(line + length, sizeof line - length, "%016" PRIx64 "\n",
                               (uint64_t)XXH3_64bits(line, length));
    if (file_write_all(draft->fd, line, length, 0) != 0) {
        return fail_errno(TENON_ELOG, "cannot write to the log directory %s", draft->folder);
    }
    return TENON_OK;
}

bool line_take_number(const char **fields, uint64_t *number)
{
    if (strspn(*fields, "0123456789abcdef") != NUMBER_DIGITS) {
        return false;
    }
    *number = strtoull(*fields, NULL, 16);
    *fields += NUMBER_DIGITS + ((*fields)[NUMBER_DIGITS] == ' ');
    return true;
}

int file_read_line(int fd, const char *path, const char *kind, char fields[LINE_SIZE])
{
    char line[LINE_SIZE] = "";
    char heading[LINE_SIZE];
    struct file_facts facts;
    uint64_t checksum;

    if (platform->describe(fd, &facts) != 0 ||
        file_read_all(fd, line, facts.size < LINE_SIZE ? facts.size : 0, 0) != 0) {
        return fail_errno(TENON_ELOG, "cannot read %s", path);
    }
    char *last_space = strrchr(line, ' ');
    const char *tail = last_space != NULL ? last_space + 1 : "";
    if (last_space == NULL || !line_take_number(&tail, &checksum) ||
        checksum != XXH3_64bits(line, (size_t)(last_space + 1 - line))) {
        return fail(TENON_ELOG, "%s is damaged", path);
    }
    *last_space = '\0';
    size_t length = (size_t)snprintf(heading, sizeof heading, "tenon %s %d ", kind, LINE_VERSION);
    if (strncmp(line, heading, length) != 0) {
        return fail(TENON_ELOG, "%s has a format that this Tenon does not know; use a later one",
                    path);
    }
    memcpy(fields, line + length, strlen(line + length) + 1);
    return TENON_OK;
}
