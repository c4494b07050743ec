#include "tm/commit/watchdog.h"

#include <utlist.h>

#include "tm/base/platform.h"
#include "tm/base/report.h"

/* Ticking costs a transaction nothing, where waking the thread for each deadline would. */
enum {
    TICK_MS = 50,
    IDLE_MS = 3600000
};

void watchdog_init(struct watchdog *watchdog)
{
    *watchdog = (struct watchdog){.is_idle = true};
    worker_init(&watchdog->worker);
    pthread_mutex_init(&watchdog->mutex, NULL);
}

void watchdog_finish(struct watchdog *watchdog)
{
    worker_finish(&watchdog->worker);
    pthread_mutex_destroy(&watchdog->mutex);
}

static void *run(void *argument)
{
    struct watchdog *watchdog = argument;
    long pause = TICK_MS;
    enum worker_event event;

    while ((event = worker_wait(&watchdog->worker, pause)) != WORKER_STOP) {
        int64_t now = platform->monotonic_ms();
        pthread_mutex_lock(&watchdog->mutex);
        for (const struct watch *watch = watchdog->watches; watch != NULL; watch = watch->next) {
            if (now >= watch->deadline) {
                watch->expire(watch->context);
            }
        }
        watchdog->is_idle = watchdog->watches == NULL && event == WORKER_TIME_UP;
        pause = watchdog->is_idle ? IDLE_MS : TICK_MS;
        pthread_mutex_unlock(&watchdog->mutex);
    }
    return NULL;
}

int watchdog_add(struct watchdog *watchdog, struct watch *watch)
{
    int result = TENON_OK;
    pthread_mutex_lock(&watchdog->mutex);
    if (watchdog->is_idle &&
        (result = worker_start(&watchdog->worker, run, watchdog)) == TENON_OK) {
        watchdog->is_idle = false;
        worker_wake(&watchdog->worker);
    }
    if (result == TENON_OK) {
        DL_APPEND(watchdog->watches, watch);
    }
    pthread_mutex_unlock(&watchdog->mutex);
    return result;
}

void watchdog_remove(struct watchdog *watchdog, struct watch *watch)
{
    pthread_mutex_lock(&watchdog->mutex);
    DL_DELETE(watchdog->watches, watch);
    pthread_mutex_unlock(&watchdog->mutex);
}
