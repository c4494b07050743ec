#include "tm/log/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/log/folder.h"
#include "tm/log/log_file.h"
#include "tm/log/store.h"

static const char file_name[] = "identity";

static int notice_log_file(void *found, const char *name)
{
    uint32_t slot;
    *(bool *)found |= log_file_slot_of(name, &slot);
    return TENON_OK;
}

static int parse(int fd, const char *path, uint64_t *identity, bool *is_copy)
{
    char line[LINE_SIZE];
    const char *fields = line;
    struct file_facts now;
    struct file_facts then;

    int result = file_read_line(fd, path, file_name, line);
    if (result != TENON_OK) {
        return result;
    }
    if (!line_take_number(&fields, identity) || !line_take_number(&fields, &then.inode) ||
        !line_take_number(&fields, &then.birth)) {
        return fail(TENON_ELOG, "%s is damaged", path);
    }
    if (platform->describe(fd, &now) != 0) {
        return fail_errno(TENON_ELOG, "cannot read %s", path);
    }
    *is_copy =
        now.inode != then.inode || (now.birth != 0 && then.birth != 0 && now.birth != then.birth);
    return TENON_OK;
}

static int load(const char *folder, uint64_t *identity, bool *is_copy)
{
    struct file_path path = folder_path(folder, file_name);
    bool has_log_files = false;

    *identity = 0;
    *is_copy = false;
    /* The log files first: another process may be starting the log, and makes them second. */
    int result = folder_list(folder, LOG_FILE_SUFFIX, notice_log_file, &has_log_files);
    if (result != TENON_OK) {
        return result;
    }
    int fd = platform->open(path.text, O_RDONLY);
    if (fd < 0) {
        return errno == ENOENT && !has_log_files
                   ? TENON_OK
                   : fail_errno(TENON_ELOG, "cannot open %s, which the log needs", path.text);
    }
    result = parse(fd, path.text, identity, is_copy);
    platform->close(fd);
    return result;
}

static int save(const char *folder, uint64_t identity, enum publish_mode mode)
{
    struct draft draft;
    struct file_facts facts = {0};
    char fields[LINE_SIZE];

    int result = draft_open(&draft, folder);
    if (result == TENON_OK && platform->describe(draft.fd, &facts) != 0) {
        result = fail_errno(TENON_ELOG, "cannot read %s", draft.path.text);
    }
    if (result == TENON_OK) {
        (void)snprintf(fields, sizeof fields, "%016" PRIx64 " %016" PRIx64 " %016" PRIx64, identity,
                       facts.inode, facts.birth);
        result = draft_write_line(&draft, file_name, fields);
    }
    if (result == TENON_OK) {
        result = draft_publish(&draft, file_name, mode);
    }
    draft_close(&draft);
    return result;
}

int identity_read(const char *folder, uint64_t *identity)
{
    bool is_copy;
    int result = load(folder, identity, &is_copy);
    if (result == TENON_OK && is_copy) {
        result = fail(TENON_ECONFIG,
                      "the log directory %s is a copy. If it is up to date and the original will "
                      "never run again, run 'tenon init --adopt'; for a second installation, use "
                      "an empty directory",
                      folder);
    }
    return result;
}

int identity_establish(const char *folder, uint64_t *identity)
{
    int result = identity_read(folder, identity);
    if (result != TENON_OK || *identity != 0) {
        return result;
    }
    if ((result = folder_create(folder)) != TENON_OK ||
        (result = store_draw_id(identity)) != TENON_OK) {
        return result;
    }
    result = save(folder, *identity, PUBLISH_IF_ABSENT);
    bool another_was_first = result == TENON_ESTATE;
    return another_was_first ? identity_read(folder, identity) : result;
}

int identity_adopt(const char *folder)
{
    uint64_t identity;
    bool is_copy;
    int result = load(folder, &identity, &is_copy);
    return result == TENON_OK && is_copy ? save(folder, identity, PUBLISH_REPLACE) : result;
}
