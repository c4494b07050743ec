/* The POSIX threads and clocks that the library sees; simulation.cmake has the linker put these in
 * place of the real ones. So worker.c, and every lock in the library, run as they ship. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <time.h>

#include "tests/simulation/faults.h"

enum {
    WAKE_DELAY = 10
};

/* These live in the bytes of the real types, which start as zeros. */
struct __attribute__((may_alias)) mutex {
    bool is_held;
    bool is_wanted;
};

struct __attribute__((may_alias)) condition {
    clockid_t clock;
};

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */

int __wrap_clock_gettime(clockid_t clock, struct timespec *reading)
{
    int64_t now = clock == CLOCK_REALTIME ? wall_clock() : sim_now();
    *reading = (struct timespec){.tv_sec = now / SECOND, .tv_nsec = now % SECOND * 1000};
    return 0;
}

time_t __wrap_time(time_t *copy)
{
    time_t now = wall_clock() / SECOND;
    if (copy != NULL) {
        *copy = now;
    }
    return now;
}

int __wrap_pthread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument)
{
    (void)attributes;
    *handle = (pthread_t)thread_spawn(run, argument);
    return 0;
}

int __wrap_pthread_join(pthread_t handle, void **result)
{
    (void)result;
    thread_join((struct sim_thread *)handle); /* NOLINT(performance-no-int-to-ptr) */
    return 0;
}

pthread_t __wrap_pthread_self(void)
{
    return (pthread_t)this_thread();
}

/* Every simulated thread calls tx_close, so none needs a destructor. */
int __wrap_pthread_setspecific(pthread_key_t key, const void *value)
{
    (void)key;
    (void)value;
    return 0;
}

int __wrap_pthread_sigmask(int how, const sigset_t *signals, sigset_t *before)
{
    (void)how;
    (void)signals;
    return before != NULL ? sigemptyset(before) : 0;
}

int __wrap_pthread_mutex_init(pthread_mutex_t *real, const pthread_mutexattr_t *attributes)
{
    (void)attributes;
    *(struct mutex *)real = (struct mutex){.is_held = false};
    return 0;
}

int __wrap_pthread_mutex_destroy(pthread_mutex_t *real)
{
    if (((struct mutex *)real)->is_held) {
        violate(HOST_IS_LEFT_ALONE, "a mutex is destroyed while it is held");
    }
    return 0;
}

int __wrap_pthread_mutex_lock(pthread_mutex_t *real)
{
    struct mutex *mutex = (struct mutex *)real;
    offer_turn();
    while (mutex->is_held) {
        mutex->is_wanted = true;
        (void)thread_await(mutex, FOR_EVER);
    }
    mutex->is_held = true;
    return 0;
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *real)
{
    struct mutex *mutex = (struct mutex *)real;
    if (!mutex->is_held) {
        violate(HOST_IS_LEFT_ALONE, "a mutex is unlocked twice");
    }
    if (mutex->is_wanted) {
        threads_wake(this_process(), mutex, WAKE_DELAY);
    }
    *mutex = (struct mutex){.is_held = false};
    return 0;
}

int __wrap_pthread_cond_init(pthread_cond_t *real, const pthread_condattr_t *attributes)
{
    struct condition *condition = (struct condition *)real;
    condition->clock = CLOCK_REALTIME;
    return attributes != NULL ? pthread_condattr_getclock(attributes, &condition->clock) : 0;
}

int __wrap_pthread_cond_destroy(pthread_cond_t *real)
{
    (void)real;
    return 0;
}

int __wrap_pthread_cond_broadcast(pthread_cond_t *real)
{
    threads_wake(this_process(), real, WAKE_DELAY);
    return 0;
}

/* POSIX lets a signal wake more than one. */
int __wrap_pthread_cond_signal(pthread_cond_t *real)
{
    return __wrap_pthread_cond_broadcast(real);
}

int __wrap_pthread_cond_clockwait(pthread_cond_t *real, pthread_mutex_t *mutex, clockid_t clock,
                                  const struct timespec *limit)
{
    int64_t now = clock == CLOCK_REALTIME ? wall_clock() : sim_now();
    int64_t timeout =
        limit != NULL ? limit->tv_sec * SECOND + limit->tv_nsec / 1000 - now + 1 : FOR_EVER;
    (void)__wrap_pthread_mutex_unlock(mutex);
    bool was_woken = thread_await(real, timeout);
    (void)__wrap_pthread_mutex_lock(mutex);
    return was_woken ? 0 : ETIMEDOUT;
}

int __wrap_pthread_cond_timedwait(pthread_cond_t *real, pthread_mutex_t *mutex,
                                  const struct timespec *limit)
{
    return __wrap_pthread_cond_clockwait(real, mutex, ((struct condition *)real)->clock, limit);
}

int __wrap_pthread_cond_wait(pthread_cond_t *real, pthread_mutex_t *mutex)
{
    return __wrap_pthread_cond_clockwait(real, mutex, CLOCK_MONOTONIC, NULL);
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
