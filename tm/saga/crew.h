/* Threads for parallel branches. They are started as needed and kept, with their connections. */
#ifndef TENON_SAGA_CREW_H
#define TENON_SAGA_CREW_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

enum {
    CREW_SIZE = 16
};

struct job {
    void (*run)(struct job *job);
    struct job *next;
};

struct crew {
    pthread_mutex_t mutex; /* guards all below */
    pthread_cond_t signal;
    pthread_t threads[CREW_SIZE];
    size_t thread_count;
    size_t job_count; /* queued or running */
    struct job *queue;
    bool is_stopping;
};

void crew_init(struct crew *crew);

/* False if no thread can take it at once. */
bool crew_accept(struct crew *crew, struct job *job);

void crew_finish(struct crew *crew);

#endif
