/* Opening, reading and locking a log file. log_writer.c writes to it. */
#include "tm/log/log_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"

enum {
    WRITER_LOCK = 0, /* the byte that a draft holds too */
    COORDINATOR_LOCK = 1,
    SLOT_DIGITS = 8,
    READ_ATTEMPTS = 5,
    LARGEST_FILE = 1 << 30,
    ZEROS_SIZE = 1 << 16
};

struct file_name {
    char text[SLOT_DIGITS + sizeof LOG_FILE_SUFFIX];
};

static struct file_name name_of(uint32_t slot)
{
    struct file_name name;
    (void)snprintf(name.text, sizeof name.text, "%08" PRIx32 LOG_FILE_SUFFIX, slot);
    return name;
}

bool log_file_slot_of(const char *name, uint32_t *slot)
{
    *slot = (uint32_t)strtoul(name, NULL, 16);
    return strcmp(name, name_of(*slot).text) == 0;
}

uint64_t log_file_seed(const struct log_address *address)
{
    return address->identity ^ (uint64_t)address->slot << 32;
}

static struct log_file *allocate(const struct log_address *address)
{
    struct log_file *file = calloc(1, sizeof *file);
    if (file != NULL) {
        file->address = *address;
        file->path = folder_path(address->folder, name_of(address->slot).text);
        file->fd = -1;
        pthread_mutex_init(&file->mutex, NULL);
        pthread_cond_init(&file->written[0], NULL);
        pthread_cond_init(&file->written[1], NULL);
    }
    return file;
}

void log_file_close(struct log_file *file)
{
    if (file == NULL) {
        return;
    }
    if (file->fd >= 0) {
        platform->close(file->fd);
    }
    ledger_clear(&file->ledger);
    free(file->waiting);
    free(file->writing);
    pthread_cond_destroy(&file->written[0]);
    pthread_cond_destroy(&file->written[1]);
    pthread_mutex_destroy(&file->mutex);
    free(file);
}

int log_file_open(const struct log_address *address, bool writable, struct log_file **file)
{
    struct log_file *opened = allocate(address);
    *file = NULL;
    if (opened == NULL) {
        return fail_no_memory();
    }
    opened->fd = platform->open(opened->path.text, writable ? O_RDWR : O_RDONLY);
    if (opened->fd < 0) {
        int result = fail_errno(TENON_ELOG, "cannot open the log file %s", opened->path.text);
        log_file_close(opened);
        return result;
    }
    *file = opened;
    return TENON_OK;
}

static int measure(const struct log_file *file, size_t *size)
{
    struct file_facts facts;
    if (platform->describe(file->fd, &facts) != 0) {
        return fail_errno(TENON_ELOG, "cannot read the log file %s", file->path.text);
    }
    if (facts.size > LARGEST_FILE) {
        return fail(TENON_ELOG, "log file %s: it is damaged: it is too large", file->path.text);
    }
    *size = (size_t)facts.size;
    return TENON_OK;
}

int log_file_read_image(const struct log_file *file, unsigned char **image, size_t *size)
{
    *image = NULL;
    *size = 0;
    int result = measure(file, size);
    if (result != TENON_OK) {
        return result;
    }
    *image = malloc(*size + 1);
    if (*image == NULL) {
        return fail_no_memory();
    }
    if (file_read_all(file->fd, *image, *size, 0) != 0) {
        return fail_errno(TENON_ELOG, "cannot read the log file %s", file->path.text);
    }
    return TENON_OK;
}

static int read_once(struct log_file *file)
{
    size_t size = 0;

    ledger_clear(&file->ledger);
    int result = measure(file, &size);
    if (result != TENON_OK) {
        return result;
    }
    struct window window = window_on_file(file->fd, size);
    result = ledger_load(&file->ledger, &window, log_file_seed(&file->address));
    window_close(&window);
    return result == TENON_ELOG
               ? fail(result, "log file %s: %s", file->path.text, tenon_last_error())
               : result;
}

int log_file_read(struct log_file *file)
{
    /* A frame that is written while we pass it looks like damage, once. */
    int result = TENON_ELOG;
    for (int attempt = 0; attempt < READ_ATTEMPTS && result == TENON_ELOG; attempt++) {
        result = read_once(file);
    }
    return result;
}

static int fail_to_lock(const struct log_file *file)
{
    return fail_errno(TENON_ELOG, "cannot lock the log file %s", file->path.text);
}

int log_file_has_coordinator(const struct log_file *file)
{
    int locked = platform->is_locked(file->fd, COORDINATOR_LOCK);
    return locked >= 0 ? locked : fail_to_lock(file);
}

static int prepare_to_write(struct log_file *file)
{
    size_t half = (size_t)file->ledger.last.file_pages * LOG_PAGE / 2;
    file->term = file->ledger.last.term;
    file->durable = file->ledger.last.number;
    /* NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): a file has at least 16 pages */
    file->writing = malloc(half);
    file->waiting = malloc(half);
    file->is_taken = file->writing != NULL && file->waiting != NULL;
    return file->is_taken ? TENON_OK : fail_no_memory();
}

int log_file_take(struct log_file *file)
{
    int locked = platform->try_lock(file->fd, WRITER_LOCK);
    if (locked != 1) {
        return locked == 0 ? TENON_ETIMEOUT : fail_to_lock(file);
    }
    int result = read_once(file);
    if (result != TENON_OK || file->ledger.is_sealed) {
        return result == TENON_OK ? prepare_to_write(file) : result;
    }
    /* The last writer died or failed in mid-frame. What we read may exist only in the page cache,
     * which even keeps pages whose write has failed. Settle it before anyone acts on it. */
    if (file_sync(file->fd) != 0 || platform->drop_cache(file->fd) != 0) {
        return fail_errno(TENON_ELOG, "cannot sync the log file %s", file->path.text);
    }
    if ((result = read_once(file)) != TENON_OK || (result = prepare_to_write(file)) != TENON_OK) {
        return result;
    }
    file->needs_checkpoint = true;
    return log_file_flush(file);
}

int log_file_begin_term(struct log_file *file)
{
    if (file->term == UINT32_MAX) {
        return fail(TENON_ELIMIT, "log file %s has used up its terms", file->path.text);
    }
    file->term++;
    file->needs_checkpoint = true;
    int result = log_file_flush(file);
    if (result == TENON_OK && platform->try_lock(file->fd, COORDINATOR_LOCK) != 1) {
        result = fail_to_lock(file);
    }
    return result;
}

/* Real zeros: overwriting them later needs no space and changes no metadata. */
static int fill_with_zeros(const struct log_file *file, size_t size)
{
    static unsigned char zeros[ZEROS_SIZE];
    for (size_t at = 0; at < size; at += ZEROS_SIZE) {
        size_t count = size - at < ZEROS_SIZE ? size - at : ZEROS_SIZE;
        if (file_write_all(file->fd, zeros, count, at) != 0) {
            return fail_errno(TENON_ELOG, "cannot create the log file %s", file->path.text);
        }
    }
    return TENON_OK;
}

static int format(struct log_file *file, struct draft *draft, size_t size)
{
    uint32_t pages = (uint32_t)(size / LOG_PAGE);
    /* As if the second half were in use, so that the first checkpoint goes to the first. */
    file->ledger.last = (struct frame){.file_pages = pages, .page = pages / 2};
    file->needs_checkpoint = true;
    int result;
    if ((result = fill_with_zeros(file, size)) != TENON_OK ||
        (result = prepare_to_write(file)) != TENON_OK ||
        (result = log_file_flush(file)) != TENON_OK) {
        return result;
    }
    return draft_publish(draft, name_of(file->address.slot).text, PUBLISH_IF_ABSENT);
}

int log_file_create(const char *folder, uint64_t identity, size_t size, struct log_file **file)
{
    struct draft draft;
    uint64_t number;

    *file = NULL;
    int result = store_draw_id(&number);
    if (result != TENON_OK) {
        return result;
    }
    struct log_address address = {.folder = folder, .identity = identity, .slot = (uint32_t)number};
    struct log_file *created = allocate(&address);
    if (created == NULL) {
        return fail_no_memory();
    }
    result = draft_open(&draft, folder);
    created->fd = draft.fd;
    if (result == TENON_OK) {
        result = format(created, &draft, size);
    }
    draft.fd = -1;
    draft_close(&draft);
    if (result != TENON_OK) {
        log_file_close(created);
        return result;
    }
    *file = created;
    return TENON_OK;
}
