/* The library's own threads. They block every signal, so the host's handlers never run on them. */
#ifndef TENON_WORKER_H
#define TENON_WORKER_H

#include <pthread.h>
#include <stdbool.h>
#include <time.h>

/* TENON_OK or TENON_ENOMEM. The thread is joinable. */
int thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

/* The limit for a timed wait on CLOCK_MONOTONIC. */
struct timespec wait_limit_in(long timeout_ms);

/* A thread that sleeps between rounds of work. */
struct worker {
    pthread_mutex_t mutex; /* guards the flags */
    pthread_cond_t signal;
    pthread_t thread;
    bool started;
    bool woken;
    bool stopping;
};

enum worker_event {
    WORKER_TIME_UP,
    WORKER_WOKEN,
    WORKER_STOP
};

void worker_init(struct worker *worker);

/* Does nothing if the thread runs already. */
int worker_start(struct worker *worker, void *(*run)(void *), void *argument);

/* For the thread itself. A wake-up that came while it was busy ends the wait at once. */
enum worker_event worker_wait(struct worker *worker, long timeout_ms);

void worker_wake(struct worker *worker);

/* Stops and joins the thread, if it was started, and frees what worker_init made. */
void worker_finish(struct worker *worker);

#endif
