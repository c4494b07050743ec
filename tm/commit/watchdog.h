/* Timeouts. A thread, started by the first transaction that has one, cancels those that overrun. */
#ifndef TENON_WATCHDOG_H
#define TENON_WATCHDOG_H

#include <stdint.h>

#include "tm/base/worker.h"

struct watch {
    int64_t deadline; /* monotonic */
    /* Runs on the watchdog's thread, at every tick until the watch is removed. It must not block.
     */
    void (*expire)(void *context);
    void *context;
    struct watch *prev, *next;
};

struct watchdog {
    struct worker worker;
    pthread_mutex_t mutex; /* guards the list, and is held during `expire` */
    struct watch *watches;
    bool is_idle;
};

void watchdog_init(struct watchdog *watchdog);
void watchdog_finish(struct watchdog *watchdog);

int watchdog_add(struct watchdog *watchdog, struct watch *watch);

/* Once it has returned, `expire` is not running and will not run. */
void watchdog_remove(struct watchdog *watchdog, struct watch *watch);

#endif
