#include "rm-adapters/odbc/watchdog.h"

#include <signal.h>

#include "rm-adapters/common/deadline.h"

static void *keep_watch(void *context)
{
    struct watchdog *watchdog = context;
    pthread_mutex_lock(&watchdog->mutex);
    while (!watchdog->stopping) {
        int64_t deadline = watchdog->deadline;
        watchdog->asleep_until = deadline;
        if (deadline == NO_DEADLINE) {
            pthread_cond_wait(&watchdog->changed, &watchdog->mutex);
        } else if (monotonic_ms() < deadline) {
            struct timespec until = {deadline / 1000, deadline % 1000 * 1000000};
            (void)pthread_cond_clockwait(&watchdog->changed, &watchdog->mutex, CLOCK_MONOTONIC,
                                         &until);
        } else {
            watchdog->deadline = NO_DEADLINE;
            watchdog->bitten = true;
            watchdog->bite(watchdog->context);
        }
    }
    pthread_mutex_unlock(&watchdog->mutex);
    return NULL;
}

bool watchdog_start(struct watchdog *watchdog, void (*bite)(void *context), void *context)
{
    if (watchdog->running) {
        return true;
    }
    *watchdog = (struct watchdog){.bite = bite,
                                  .context = context,
                                  .mutex = PTHREAD_MUTEX_INITIALIZER,
                                  .changed = PTHREAD_COND_INITIALIZER,
                                  .deadline = NO_DEADLINE,
                                  .asleep_until = NO_DEADLINE};
    /* The application's signals are not for this thread. */
    sigset_t all;
    sigset_t usual;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &usual);
    watchdog->running = pthread_create(&watchdog->thread, NULL, keep_watch, watchdog) == 0;
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return watchdog->running;
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (!watchdog->running) {
        return;
    }
    pthread_mutex_lock(&watchdog->mutex);
    watchdog->stopping = true;
    pthread_cond_signal(&watchdog->changed);
    pthread_mutex_unlock(&watchdog->mutex);
    pthread_join(watchdog->thread, NULL);
    pthread_cond_destroy(&watchdog->changed);
    pthread_mutex_destroy(&watchdog->mutex);
    watchdog->running = false;
}

void watchdog_arm(struct watchdog *watchdog, long timeout_ms)
{
    if (!watchdog->running) {
        return;
    }
    pthread_mutex_lock(&watchdog->mutex);
    watchdog->deadline = deadline_after(timeout_ms);
    watchdog->bitten = false;
    /* Usually it is still asleep on an earlier call's deadline, and can stay so. */
    if (watchdog->deadline < watchdog->asleep_until) {
        pthread_cond_signal(&watchdog->changed);
    }
    pthread_mutex_unlock(&watchdog->mutex);
}

bool watchdog_disarm(struct watchdog *watchdog)
{
    if (!watchdog->running) {
        return false;
    }
    pthread_mutex_lock(&watchdog->mutex);
    watchdog->deadline = NO_DEADLINE;
    bool bitten = watchdog->bitten;
    pthread_mutex_unlock(&watchdog->mutex);
    return bitten;
}
