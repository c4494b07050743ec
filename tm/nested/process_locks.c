#include "tm/nested/process_locks.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tm/base/array.h"
#include "tm/base/hash.h"
#include "tm/commit/service.h"
#include "tm/log/folder.h"
#include "tm/nested/list.h"
#include "tm/nested/lock_session.h"

struct counted_lock {
    struct site_lock lock;
    size_t holds;
    UT_hash_handle hh;
};

struct process_hold {
    struct counted_lock *counted;
    bool is_stored;
    struct process_hold *prev, *next;
};

/* One for each manager. Lost locks are replaced here while their last users finish. */
struct registry {
    pthread_mutex_t mutex;
    struct process_locks *current; /* NULL until a transaction needs them */
};

struct process_locks {
    struct registry *registry;
    unsigned users; /* transactions, and the registry while they are current; under its mutex */

    pthread_mutex_t mutex; /* guards all below */
    struct lock_site *site;
    struct counted_lock *counted;
    atomic_bool is_lost; /* for good: the site may have let others in, or keep what was dropped */
    struct saved_error cause;
};

static void lose(struct process_locks *locks)
{
    error_save(&locks->cause);
    locks->is_lost = true;
}

static int fail_if_lost(const struct process_locks *locks)
{
    if (!locks->is_lost) {
        return TENON_OK;
    }
    return fail(TENON_EROLLEDBACK,
                "the named locks were lost, so the transaction can only roll back: %s",
                locks->cause.text);
}

static int verify(struct process_locks *locks)
{
    if (!locks->is_lost && locks->site->verify(locks->site) != TENON_OK) {
        lose(locks);
    }
    return fail_if_lost(locks);
}

int process_locks_verify(struct process_locks *locks)
{
    pthread_mutex_lock(&locks->mutex);
    int result = verify(locks);
    pthread_mutex_unlock(&locks->mutex);
    return result;
}

static void remove_user(struct process_locks *locks)
{
    if (--locks->users == 0) {
        locks->site->close(locks->site);
        pthread_mutex_destroy(&locks->mutex);
        free(locks);
    }
}

static int start_registry(struct manager *manager, void **state)
{
    (void)manager;
    struct registry *registry = calloc(1, sizeof *registry);
    if (registry == NULL) {
        return fail_no_memory();
    }
    pthread_mutex_init(&registry->mutex, NULL);
    *state = registry;
    return TENON_OK;
}

static void stop_registry(void *state)
{
    struct registry *registry = state;
    if (registry->current != NULL) {
        remove_user(registry->current);
    }
    pthread_mutex_destroy(&registry->mutex);
    free(registry);
}

static const struct service registry_service = {start_registry, stop_registry};

__attribute__((constructor)) static void register_registry(void)
{
    service_register(&registry_service);
}

static int open_site(const struct transaction *transaction, struct lock_site **site)
{
    struct installation *installation = transaction->manager->installation;
    const struct config *config = installation->config;
    if (config->log_dir != NULL) {
        int result = folder_create(config->log_dir);
        return result == TENON_OK ? lock_file_open(site, config->log_dir) : result;
    }
    struct lock_session session;
    int result = lock_session_open(&session, &installation->resources[config->log_resource]);
    return result == TENON_OK ? lock_advisory_open(site, &session, transaction->id.store) : result;
}

static int open_current(struct registry *registry, const struct transaction *transaction)
{
    struct process_locks *locks = calloc(1, sizeof *locks);
    if (locks == NULL) {
        return fail_no_memory();
    }
    int result = open_site(transaction, &locks->site);
    if (result != TENON_OK) {
        free(locks);
        return result;
    }
    locks->registry = registry;
    locks->users = 1;
    pthread_mutex_init(&locks->mutex, NULL);
    registry->current = locks;
    return TENON_OK;
}

static void discard_if_lost(struct registry *registry)
{
    if (registry->current != NULL && registry->current->is_lost) {
        remove_user(registry->current);
        registry->current = NULL;
    }
}

int process_locks_enter(const struct transaction *transaction, struct process_locks **locks)
{
    struct registry *registry = service_state(transaction->manager, &registry_service);
    if (registry == NULL) {
        return fail(TENON_ESTATE, "named locks need a thread that has called tx_open");
    }
    pthread_mutex_lock(&registry->mutex);
    /* A server may have closed the session while it was idle, which need not cost a transaction. */
    if (registry->current != NULL && registry->current->users == 1) {
        struct saved_error before;
        error_save(&before);
        (void)process_locks_verify(registry->current);
        error_restore(&before);
    }
    discard_if_lost(registry);
    int result = registry->current != NULL ? TENON_OK : open_current(registry, transaction);
    *locks = registry->current;
    if (*locks != NULL) {
        (*locks)->users++;
    }
    pthread_mutex_unlock(&registry->mutex);
    return result;
}

void process_locks_leave(struct process_locks *locks)
{
    struct registry *registry = locks->registry;
    pthread_mutex_lock(&registry->mutex);
    discard_if_lost(registry);
    remove_user(locks);
    pthread_mutex_unlock(&registry->mutex);
}

static void remove_counted(struct process_locks *locks, struct counted_lock *counted)
{
    HASH_DELETE(hh, locks->counted, counted);
    free(counted);
}

static int find_or_take(struct process_locks *locks, const struct site_key *key,
                        struct counted_lock **found)
{
    /* The key is a hash already. */
    unsigned hash = (unsigned)key->high;
    HASH_FIND_BYHASHVALUE(hh, locks->counted, key, sizeof *key, hash, *found);
    if (*found != NULL) {
        return TENON_OK;
    }
    struct counted_lock *counted = calloc(1, sizeof *counted);
    if (counted == NULL) {
        return fail_no_memory();
    }
    counted->lock.key = *key;
    HASH_ADD_BYHASHVALUE(hh, locks->counted, lock.key, sizeof *key, hash, counted);
    if (counted->hh.tbl == NULL) {
        free(counted);
        return fail_no_memory();
    }
    int result = locks->site->take(locks->site, &counted->lock);
    if (result != TENON_OK) {
        remove_counted(locks, counted);
        return result == TENON_ETIMEOUT || verify(locks) == TENON_OK ? result : TENON_EROLLEDBACK;
    }
    *found = counted;
    return TENON_OK;
}

struct site_key process_lock_key(const char *name, enum lock_mode mode)
{
    XXH128_hash_t hash = XXH3_128bits(name, strlen(name));
    return (struct site_key){hash.high64, hash.low64, mode};
}

int process_locks_take(struct process_locks *locks, const char *name, enum lock_mode mode,
                       struct process_hold **holds)
{
    struct site_key key = process_lock_key(name, mode);
    struct process_hold *hold = calloc(1, sizeof *hold);
    if (hold == NULL) {
        return fail_no_memory();
    }
    pthread_mutex_lock(&locks->mutex);
    int result = fail_if_lost(locks);
    if (result == TENON_OK) {
        result = find_or_take(locks, &key, &hold->counted);
    }
    if (hold->counted != NULL) {
        hold->counted->holds++;
        DL_APPEND(*holds, hold);
    } else {
        free(hold);
    }
    pthread_mutex_unlock(&locks->mutex);
    return result;
}

void process_locks_drop(struct process_locks *locks, struct process_hold *holds)
{
    struct process_hold *hold;
    struct process_hold *next;
    DL_FOREACH_SAFE (holds, hold, next) {
        pthread_mutex_lock(&locks->mutex);
        if (--hold->counted->holds == 0) {
            if (!locks->is_lost &&
                locks->site->drop(locks->site, &hold->counted->lock) != TENON_OK) {
                lose(locks);
            }
            remove_counted(locks, hold->counted);
        }
        pthread_mutex_unlock(&locks->mutex);
        free(hold);
    }
}

void process_holds_join(struct process_hold **holds, struct process_hold *more)
{
    DL_CONCAT(*holds, more);
}

int process_holds_list_unstored(struct process_hold *holds, struct site_key **keys, size_t *count,
                                struct process_hold **last)
{
    for (; holds != NULL; holds = holds->next) {
        *last = holds;
        if (holds->is_stored) {
            continue;
        }
        struct site_key *grown = array_grow(*keys, *count, sizeof *grown);
        if (grown == NULL) {
            return fail_no_memory();
        }
        *keys = grown;
        grown[(*count)++] = holds->counted->lock.key;
    }
    return TENON_OK;
}

void process_holds_mark_stored(struct process_hold *holds, const struct process_hold *last)
{
    for (; holds != last->next; holds = holds->next) {
        holds->is_stored = true;
    }
}
