/* What the threads of a process share between the first tx_open and the last tx_close. */
#ifndef TENON_MANAGER_H
#define TENON_MANAGER_H

#include "tm/commit/courier.h"
#include "tm/commit/service.h"
#include "tm/commit/watchdog.h"
#include "tm/recovery/resolver.h"

struct manager {
    struct installation *installation;
    struct resolver resolver;
    struct courier courier;
    struct watchdog watchdog;
    unsigned users;              /* guarded by the process-wide mutex in manager.c */
    pthread_mutex_t start_mutex; /* guards the three below */
    bool is_started;
    size_t services_started;
    void *service_states[MOST_SERVICES];
};

/* The process's manager, made from the configuration if it has none. */
int manager_acquire(struct manager **manager);

/* The first call recovers, and starts background recovery. Every call checks that the log can take
 * decisions. `links` have been opened as far as they can be. */
int manager_start(struct manager *manager, struct link *links);

void manager_release(struct manager *manager);

#endif
