#include "tm/commit/manager.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

static pthread_mutex_t process_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct manager *process_manager;
static char config_path[PATH_MAX];

/* Kept only so that leak checkers do not blame a forked child for it. */
static struct manager *volatile parents_manager;

/* The child has none of the manager's threads, and its mutexes may be held. It starts afresh. */
static void forget_parent(void)
{
    if (process_manager != NULL) {
        parents_manager = process_manager;
    }
    process_manager = NULL;
    pthread_mutex_init(&process_mutex, NULL);
}

__attribute__((constructor)) static void guard_manager_across_fork(void)
{
    (void)pthread_atfork(NULL, NULL, forget_parent);
}

const char *tenon_version(void)
{
    return TENON_VERSION;
}

int tenon_set_config(const char *path)
{
    int result = TENON_OK;
    pthread_mutex_lock(&process_mutex);
    if (process_manager != NULL) {
        result = fail(TENON_ESTATE, "the configuration is in use until every thread has closed");
    } else if (path == NULL) {
        config_path[0] = '\0';
    } else if (path[0] == '\0' || strlen(path) >= sizeof config_path) {
        result = fail(TENON_EINVAL, "the configuration's path is empty or too long");
    } else {
        memcpy(config_path, path, strlen(path) + 1);
    }
    pthread_mutex_unlock(&process_mutex);
    return result;
}

static int create(void)
{
    struct manager *manager = calloc(1, sizeof *manager);
    if (manager == NULL) {
        return fail_no_memory();
    }
    int result =
        installation_open(config_path[0] != '\0' ? config_path : NULL, &manager->installation);
    if (result != TENON_OK) {
        free(manager);
        return result;
    }
    resolver_init(&manager->resolver, manager->installation);
    courier_init(&manager->courier, &manager->resolver);
    watchdog_init(&manager->watchdog);
    pthread_mutex_init(&manager->start_mutex, NULL);
    process_manager = manager;
    return TENON_OK;
}

int manager_acquire(struct manager **manager)
{
    pthread_mutex_lock(&process_mutex);
    int result = process_manager != NULL ? TENON_OK : create();
    if (process_manager != NULL) {
        process_manager->users++;
    }
    *manager = process_manager;
    pthread_mutex_unlock(&process_mutex);
    return result;
}

int manager_start(struct manager *manager, struct link *links)
{
    struct txid unused;
    int result = TENON_OK;

    /* Recovery comes first, so that a dead process's log file is free to be used again. */
    pthread_mutex_lock(&manager->start_mutex);
    if (!manager->is_started) {
        result = resolver_start(&manager->resolver, links);
        manager->is_started = result == TENON_OK;
    }
    result = result == TENON_OK ? services_start(manager) : result;
    pthread_mutex_unlock(&manager->start_mutex);
    if (result == TENON_OK) {
        result = store_issue(installation_store(manager->installation), links, &unused);
    }
    /* A log database that is down counts like any other resource that is. */
    return result == TENON_ERESOURCE ? TENON_OK : result;
}

void manager_release(struct manager *manager)
{
    pthread_mutex_lock(&process_mutex);
    if (--manager->users == 0) {
        process_manager = NULL;
        services_stop(manager);
        watchdog_finish(&manager->watchdog);
        courier_finish(&manager->courier);
        resolver_finish(&manager->resolver);
        installation_close(manager->installation);
        pthread_mutex_destroy(&manager->start_mutex);
        free(manager);
    }
    pthread_mutex_unlock(&process_mutex);
}
