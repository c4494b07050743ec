/* The coordinator's side of the file log. */
#include "tm/log/file_store.h"

#include "tm/base/report.h"
#include "tm/log/identity.h"

void file_store_drop_failed(struct file_store *files)
{
    if (files->own != NULL && log_file_has_failed(files->own) &&
        !store_has_claims(&files->store, files->coordinator)) {
        log_file_close(files->own);
        files->own = NULL;
        files->coordinator = 0;
    }
}

static bool is_shunned(const struct file_store *files, uint32_t slot)
{
    bool found = files->shunned_count == MOST_SHUNNED;
    for (size_t i = 0; i < files->shunned_count; i++) {
        found |= files->shunned[i] == slot;
    }
    return found;
}

void file_store_shun(struct file_store *files, uint32_t slot)
{
    pthread_mutex_lock(&files->mutex);
    if (!is_shunned(files, slot)) {
        files->shunned[files->shunned_count++] = slot;
    }
    pthread_mutex_unlock(&files->mutex);
}

/* A file with unfinished decisions is left to recovery, which needs to lock it. */
static int adopt_if_free(void *context, const char *name)
{
    struct file_store *files = context;
    struct log_address address = {.folder = files->folder, .identity = files->store.identity};
    struct log_file *file = NULL;

    if (files->own != NULL || !log_file_slot_of(name, &address.slot) ||
        is_shunned(files, address.slot)) {
        return TENON_OK;
    }
    if (log_file_open(&address, true, &file) == TENON_OK && log_file_take(file) == TENON_OK &&
        file->ledger.open == NULL &&
        (size_t)file->ledger.last.file_pages * LOG_PAGE >= files->file_size &&
        log_file_begin_term(file) == TENON_OK) {
        files->own = file;
    } else {
        log_file_close(file);
    }
    return TENON_OK;
}

static int take_a_file(struct file_store *files)
{
    uint64_t identity;
    int result = identity_establish(files->folder, &identity);
    if (result != TENON_OK) {
        return result;
    }
    files->store.identity = identity;
    result = folder_list(files->folder, LOG_FILE_SUFFIX, adopt_if_free, files);
    /* Whoever named the adopted file, or the identity, may have died before the name was durable.
     * A log file that outlived the identity in a power cut would keep the log from opening. */
    result = result == TENON_OK ? folder_sync(files->folder) : result;
    if (result == TENON_OK && files->own == NULL) {
        result = log_file_create(files->folder, identity, files->file_size, &files->own);
        result = result == TENON_OK ? log_file_begin_term(files->own) : result;
    }
    if (result != TENON_OK) {
        log_file_close(files->own);
        files->own = NULL;
        return result;
    }
    files->coordinator = file_txid(&files->own->address, files->own->term, 0).coordinator;
    return TENON_OK;
}

static int enrol(struct store *store, struct link *links, struct txid *id)
{
    struct file_store *files = file_store_of(store);
    int result = TENON_OK;
    (void)links;

    pthread_mutex_lock(&files->mutex);
    if (files->own == NULL || log_file_has_failed(files->own)) {
        struct saved_error before;
        error_save(&before);
        file_store_drop_failed(files);
        result = files->own == NULL
                     ? take_a_file(files)
                     : fail(TENON_ELOG, "log file %s has failed and is still in use; try again",
                            files->own->path.text);
        if (result == TENON_OK) {
            error_restore(&before); /* files that were passed over are no failure */
        }
    }
    id->store = store->identity;
    id->coordinator = files->coordinator;
    pthread_mutex_unlock(&files->mutex);
    return result;
}

/* The caller's claim keeps the file open. */
static struct log_file *file_of(struct file_store *files, const struct txid *id)
{
    pthread_mutex_lock(&files->mutex);
    struct log_file *file = files->coordinator == id->coordinator ? files->own : NULL;
    pthread_mutex_unlock(&files->mutex);
    return file;
}

static enum write_result write_decision(struct store *store, struct link *links,
                                        const struct txid *id, const char *resources)
{
    struct log_file *file = file_of(file_store_of(store), id);
    (void)links;
    if (file == NULL) {
        (void)fail(TENON_ELOG, "the log file failed while this transaction was running");
        return WRITE_REFUSED;
    }
    return log_file_decide(file, id->sequence, resources, &store->preparing);
}

static void drop_decision(struct store *store, struct link *links, const struct txid *id)
{
    struct log_file *file = file_of(file_store_of(store), id);
    (void)links;
    if (file != NULL) {
        (void)log_file_finish(file, RECORD_DONE, term_of(id), id->sequence);
    }
}

int file_store_flush(struct file_store *files)
{
    struct claim pin;

    /* A claim instead of the mutex, so that commits do not wait for this sync. */
    pthread_mutex_lock(&files->mutex);
    struct log_file *file = files->own;
    store_claim(&files->store, &pin,
                &(struct txid){.coordinator = files->coordinator, .sequence = UINT64_MAX});
    pthread_mutex_unlock(&files->mutex);
    int result = file != NULL ? log_file_flush(file) : TENON_OK;
    store_release(&files->store, &pin);
    return result;
}

static void destroy(struct store *store)
{
    struct file_store *files = file_store_of(store);
    if (files->own != NULL) {
        /* If this fails, recovery finds those decisions finished and retires them. */
        (void)log_file_flush(files->own);
        log_file_close(files->own);
    }
    pthread_mutex_destroy(&files->mutex);
    free(files);
}

static const struct store_ops file_ops = {
    .enrol = enrol,
    .write = write_decision,
    .drop = drop_decision,
    .write_note = file_notes_write,
    .drop_note = file_notes_drop,
    .read = file_visit_read,
    .standing = file_visit_standing,
    .judge = file_visit_judge,
    .retire = file_visit_retire,
    .leave = file_visit_leave,
    .dump = file_dump,
    .destroy = destroy,
};

struct store *file_store_create(const struct config *config)
{
    struct file_store *files = calloc(1, sizeof *files);
    if (files == NULL) {
        return NULL;
    }
    store_init(&files->store, &file_ops, PLACE_FILE);
    files->folder = config->log_dir;
    files->file_size = config->log_size;
    pthread_mutex_init(&files->mutex, NULL);
    return &files->store;
}
