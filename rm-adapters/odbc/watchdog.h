/* ODBC calls block, so a deadline needs a second thread to break the call off. */
#ifndef TENON_ODBC_WATCHDOG_H
#define TENON_ODBC_WATCHDOG_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct watchdog {
    void (*bite)(void *context);
    void *context;
    bool running;
    pthread_t thread;

    pthread_mutex_t mutex; /* guards the rest, and is held during `bite` */
    pthread_cond_t changed;
    int64_t deadline;
    int64_t asleep_until;
    bool bitten;
    bool stopping;
};

/* Does nothing if it is running already. False if there is no thread to be had. */
bool watchdog_start(struct watchdog *watchdog, void (*bite)(void *context), void *context);
void watchdog_stop(struct watchdog *watchdog);

/* These do nothing unless it is running. A timeout of 0 never runs out. */
void watchdog_arm(struct watchdog *watchdog, long timeout_ms);
/* Whether it bit. It is not biting any more. */
bool watchdog_disarm(struct watchdog *watchdog);

#endif
