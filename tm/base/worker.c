#include "tm/base/worker.h"

#include <errno.h>
#include <signal.h>
#include <time.h>

#include "tm/base/report.h"

int thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t previous;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    int failure = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    errno = failure;
    return failure == 0 ? TENON_OK : fail_errno(TENON_ENOMEM, "cannot start a thread");
}

void worker_init(struct worker *worker)
{
    pthread_condattr_t attributes;

    *worker = (struct worker){.started = false};
    pthread_mutex_init(&worker->mutex, NULL);
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&worker->signal, &attributes);
    pthread_condattr_destroy(&attributes);
}

int worker_start(struct worker *worker, void *(*run)(void *), void *argument)
{
    int result = TENON_OK;
    pthread_mutex_lock(&worker->mutex);
    if (!worker->started) {
        result = thread_start(&worker->thread, run, argument);
        worker->started = result == TENON_OK;
    }
    pthread_mutex_unlock(&worker->mutex);
    return result;
}

struct timespec wait_limit_in(long timeout_ms)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    long nanoseconds = until.tv_nsec + timeout_ms % 1000 * 1000000;
    until.tv_sec += timeout_ms / 1000 + nanoseconds / 1000000000;
    until.tv_nsec = nanoseconds % 1000000000;
    return until;
}

enum worker_event worker_wait(struct worker *worker, long timeout_ms)
{
    struct timespec until = wait_limit_in(timeout_ms);

    pthread_mutex_lock(&worker->mutex);
    while (!worker->woken && !worker->stopping &&
           pthread_cond_timedwait(&worker->signal, &worker->mutex, &until) == 0) {
    }
    enum worker_event event = worker->woken ? WORKER_WOKEN : WORKER_TIME_UP;
    if (worker->stopping) {
        event = WORKER_STOP;
    }
    worker->woken = false;
    pthread_mutex_unlock(&worker->mutex);
    return event;
}

static void raise_flag(struct worker *worker, bool *flag)
{
    pthread_mutex_lock(&worker->mutex);
    *flag = true;
    pthread_cond_signal(&worker->signal);
    pthread_mutex_unlock(&worker->mutex);
}

void worker_wake(struct worker *worker)
{
    raise_flag(worker, &worker->woken);
}

void worker_finish(struct worker *worker)
{
    raise_flag(worker, &worker->stopping);
    if (worker->started) {
        pthread_join(worker->thread, NULL);
    }
    pthread_cond_destroy(&worker->signal);
    pthread_mutex_destroy(&worker->mutex);
}
