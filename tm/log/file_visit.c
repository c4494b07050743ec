/* Recovery's side of the file log.
 *
 * A transaction is an orphan in three cases, each a proof that nobody can still decide it:
 *   - we hold the writer lock of its file;
 *   - its file shows a later term, whose coordinator took that lock;
 *   - it is this process's own, and no thread has a claim on it. */
#include <utlist.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"
#include "tm/log/file_store.h"
#include "tm/log/identity.h"

enum {
    LOCK_POLL_MS = 10
};

enum access {
    ACCESS_TAKEN,     /* we hold the writer lock */
    ACCESS_IN_USE,    /* a coordinator does; we have a snapshot */
    ACCESS_UNGUARDED, /* nobody does, but this visit is read-only; we have a snapshot */
    ACCESS_BUSY,
    ACCESS_BROKEN
};

struct visited_file {
    uint32_t slot;
    enum access access;
    struct log_file *file;
    struct saved_error error; /* why it is busy or broken */
    struct visited_file *next;
};

static struct log_address address_of(const struct visit *visit, uint32_t slot)
{
    return (struct log_address){.folder = file_store_of(visit->store)->folder,
                                .identity = visit->store->identity,
                                .slot = slot};
}

static enum access gain_access(const struct visit *visit, struct log_file *file)
{
    int64_t deadline = platform->monotonic_ms() + visit->patience_ms;
    for (;;) {
        int in_use = log_file_has_coordinator(file);
        if (in_use < 0) {
            return ACCESS_BROKEN;
        }
        if (in_use || visit->read_only) {
            if (log_file_read(file) != TENON_OK) {
                return ACCESS_BROKEN;
            }
            return in_use ? ACCESS_IN_USE : ACCESS_UNGUARDED;
        }
        int result = log_file_take(file);
        if (result != TENON_ETIMEOUT) {
            return result == TENON_OK ? ACCESS_TAKEN : ACCESS_BROKEN;
        }
        if (platform->monotonic_ms() >= deadline) {
            (void)fail(result, "another process is recovering log file %s", file->path.text);
            return ACCESS_BUSY;
        }
        platform->sleep_ms(LOCK_POLL_MS);
    }
}

static struct visited_file *find_visited(const struct visit *visit, uint32_t slot)
{
    struct visited_file *visited;
    LL_SEARCH_SCALAR((struct visited_file *)visit->state, visited, slot, slot);
    return visited;
}

static struct visited_file *visit_file(struct visit *visit, uint32_t slot)
{
    struct visited_file *visited = find_visited(visit, slot);
    if (visited != NULL) {
        return visited;
    }
    visited = calloc(1, sizeof *visited);
    if (visited == NULL) {
        (void)fail_no_memory();
        return NULL;
    }
    struct log_address address = address_of(visit, slot);
    visited->slot = slot;
    visited->access = log_file_open(&address, !visit->read_only, &visited->file) == TENON_OK
                          ? gain_access(visit, visited->file)
                          : ACCESS_BROKEN;
    error_save(&visited->error);
    visited->next = visit->state;
    visit->state = visited;
    return visited;
}

/* Closes the visited files, the taken ones too if `all`. */
static int close_visited(struct visit *visit, bool all)
{
    struct visited_file *rest = visit->state;
    int result = TENON_OK;

    visit->state = NULL;
    while (rest != NULL) {
        struct visited_file *visited = rest;
        rest = visited->next;
        if (visited->access == ACCESS_TAKEN && !all) {
            visited->next = visit->state;
            visit->state = visited;
            continue;
        }
        if (visited->access == ACCESS_TAKEN && log_file_flush(visited->file) != TENON_OK) {
            result = TENON_ELOG;
        }
        log_file_close(visited->file);
        free(visited);
    }
    return result;
}

/* Takes the store's mutex. Returns this process's file if it is in `slot`. */
static struct log_file *lock_own(struct file_store *files, uint32_t slot)
{
    pthread_mutex_lock(&files->mutex);
    return files->own != NULL && files->own->address.slot == slot ? files->own : NULL;
}

static int list_decisions(struct log_file *file, const struct store_reader *reader)
{
    int result = TENON_OK;
    pthread_mutex_lock(&file->mutex);
    for (const struct ledger_entry *entry = file->ledger.open; entry != NULL && result == TENON_OK;
         entry = entry->hh.next) {
        struct txid id = file_txid(&file->address, entry->key.term, entry->key.sequence);
        result = reader->on_decision(reader->context, &id, entry->resources);
    }
    pthread_mutex_unlock(&file->mutex);
    return result;
}

struct reading {
    struct visit *visit;
    const struct store_reader *reader;
};

/* Without a lock, so that a pass that finds nothing to do is in nobody's way. */
static int read_other_file(const struct reading *reading, uint32_t slot)
{
    const struct store_reader *reader = reading->reader;
    struct log_address address = address_of(reading->visit, slot);
    struct log_file *file;

    int result = log_file_open(&address, false, &file);
    if (result == TENON_OK && !reading->visit->read_only && log_file_has_coordinator(file) == 1) {
        log_file_close(file); /* its decisions are its coordinator's business */
        return TENON_OK;
    }
    result = result == TENON_OK ? log_file_read(file) : result;
    result = result == TENON_OK ? list_decisions(file, reader)
                                : reader->on_problem(reader->context, tenon_last_error());
    log_file_close(file);
    return result;
}

static int read_file(void *context, const char *name)
{
    const struct reading *reading = context;
    struct file_store *files = file_store_of(reading->visit->store);
    uint32_t slot;

    if (!log_file_slot_of(name, &slot)) {
        return TENON_OK;
    }
    const struct visited_file *taken = find_visited(reading->visit, slot);
    if (taken != NULL) {
        return list_decisions(taken->file, reading->reader);
    }
    struct log_file *own = lock_own(files, slot);
    int result = own != NULL ? list_decisions(own, reading->reader) : TENON_OK;
    pthread_mutex_unlock(&files->mutex);
    return own != NULL ? result : read_other_file(reading, slot);
}

int file_visit_read(struct visit *visit, const struct store_reader *reader)
{
    struct file_store *files = file_store_of(visit->store);
    struct reading reading = {.visit = visit, .reader = reader};
    uint64_t identity;

    /* A snapshot says nothing of the branches that the coming scan will find. */
    (void)close_visited(visit, false);
    uint64_t before = files->store.identity;
    int result = identity_read(files->folder, &identity);
    if (result != TENON_OK) {
        return result;
    }
    pthread_mutex_lock(&files->mutex);
    file_store_drop_failed(files);
    if (before != files->store.identity) {
        identity = files->store.identity; /* another thread has just started the log */
    } else if (files->own != NULL && identity != before) {
        result = fail(TENON_ELOG, "the log directory %s was removed or replaced while in use",
                      files->folder);
    } else if (identity != 0) {
        files->store.identity = identity;
    }
    pthread_mutex_unlock(&files->mutex);
    if (result != TENON_OK || identity == 0) {
        return result;
    }
    result = folder_list(files->folder, LOG_FILE_SUFFIX, read_file, &reading);
    return result == TENON_OK ? file_notes_read(files->folder, reader) : result;
}

static enum standing standing_by_term(const struct log_file *file, uint32_t file_term,
                                      const struct txid *id, bool term_is_running)
{
    if (term_of(id) > file_term) {
        (void)fail(TENON_ELOG, "log file %s is older than this transaction; was it restored?",
                   file->path.text);
        return STANDING_UNKNOWN;
    }
    return term_of(id) == file_term && term_is_running ? STANDING_LIVE : STANDING_ORPHANED;
}

enum standing file_visit_standing(struct visit *visit, const struct txid *id, bool has_branches)
{
    struct file_store *files = file_store_of(visit->store);
    (void)has_branches;

    struct log_file *own = lock_own(files, slot_of(id));
    if (own != NULL) {
        /* In this order: a thread whose write fails marks the file before it drops its claim. */
        enum standing standing =
            standing_by_term(own, own->term, id, store_is_claimed(visit->store, id));
        if (standing == STANDING_ORPHANED && log_file_has_failed(own)) {
            (void)fail(TENON_ELOG, "log file %s has failed and is still in use", own->path.text);
            standing = STANDING_BUSY;
        }
        pthread_mutex_unlock(&files->mutex);
        return standing;
    }
    pthread_mutex_unlock(&files->mutex);

    const struct visited_file *visited = visit_file(visit, slot_of(id));
    if (visited == NULL) {
        return STANDING_UNKNOWN;
    }
    if (visited->access == ACCESS_BUSY || visited->access == ACCESS_BROKEN) {
        error_restore(&visited->error);
        return visited->access == ACCESS_BUSY ? STANDING_BUSY : STANDING_UNKNOWN;
    }
    enum standing standing = standing_by_term(visited->file, visited->file->ledger.last.term, id,
                                              visited->access == ACCESS_IN_USE);
    if (standing == STANDING_UNKNOWN) {
        file_store_shun(files, slot_of(id));
    }
    return standing;
}

/* Takes the store's mutex. Returns the file on which the standing of `id` was based, or NULL if
 * that was our own and has failed since. */
static struct log_file *lock_file_of(const struct visit *visit, const struct txid *id)
{
    struct log_file *own = lock_own(file_store_of(visit->store), slot_of(id));
    const struct visited_file *visited = find_visited(visit, slot_of(id));
    if (visited != NULL && visited->access != ACCESS_BUSY && visited->access != ACCESS_BROKEN) {
        return visited->file;
    }
    if (own == NULL || log_file_has_failed(own)) {
        (void)fail(TENON_ELOG, "the log file failed during recovery");
        return NULL;
    }
    return own;
}

enum verdict file_visit_judge(struct visit *visit, const struct txid *id)
{
    enum verdict verdict = VERDICT_UNKNOWN;
    struct log_file *file = lock_file_of(visit, id);
    if (file != NULL) {
        pthread_mutex_lock(&file->mutex);
        verdict = ledger_is_committed(&file->ledger, term_of(id), id->sequence) ? VERDICT_COMMIT
                                                                                : VERDICT_ABORT;
        pthread_mutex_unlock(&file->mutex);
    }
    pthread_mutex_unlock(&file_store_of(visit->store)->mutex);
    return verdict;
}

int file_visit_retire(struct visit *visit, const struct txid *id)
{
    struct log_file *file = lock_file_of(visit, id);
    int result = file != NULL ? TENON_OK : TENON_ELOG;
    /* A file that we cannot write has moved on to a later term, which starts with nothing open. */
    if (file != NULL && file->is_taken) {
        result = log_file_finish(file, RECORD_RETIRED, term_of(id), id->sequence);
    }
    pthread_mutex_unlock(&file_store_of(visit->store)->mutex);
    return result;
}

int file_visit_leave(struct visit *visit)
{
    struct file_store *files = file_store_of(visit->store);
    int result = close_visited(visit, true);
    if (visit->read_only) {
        return result;
    }
    folder_sweep_drafts(files->folder);
    return file_store_flush(files) == TENON_OK ? result : TENON_ELOG;
}
