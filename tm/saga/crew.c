#include "tm/saga/crew.h"

#include <errno.h>
#include <time.h>

#include "tm/base/worker.h"
#include "tm/commit/unit.h"

enum {
    IDLE_SECONDS = 60 /* before a thread gives up its connections */
};

void crew_init(struct crew *crew)
{
    *crew = (struct crew){0};
    pthread_mutex_init(&crew->mutex, NULL);
    pthread_cond_init(&crew->signal, NULL);
}

static void *serve(void *argument)
{
    struct crew *crew = argument;
    pthread_mutex_lock(&crew->mutex);
    while (crew->queue != NULL || !crew->is_stopping) {
        struct job *job = crew->queue;
        struct timespec limit = {.tv_sec = time(NULL) + IDLE_SECONDS};
        if (job != NULL) {
            crew->queue = job->next;
            pthread_mutex_unlock(&crew->mutex);
            job->run(job);
            pthread_mutex_lock(&crew->mutex);
            crew->job_count--;
        } else if (pthread_cond_timedwait(&crew->signal, &crew->mutex, &limit) == ETIMEDOUT) {
            pthread_mutex_unlock(&crew->mutex);
            workspace_close_pool();
            pthread_mutex_lock(&crew->mutex);
        }
    }
    pthread_mutex_unlock(&crew->mutex);
    workspace_close_pool();
    return NULL;
}

bool crew_accept(struct crew *crew, struct job *job)
{
    pthread_mutex_lock(&crew->mutex);
    if (crew->job_count == crew->thread_count && crew->thread_count < CREW_SIZE &&
        thread_start(&crew->threads[crew->thread_count], serve, crew) == TENON_OK) {
        crew->thread_count++;
    }
    bool has_room = crew->job_count < crew->thread_count;
    if (has_room) {
        job->next = crew->queue;
        crew->queue = job;
        crew->job_count++;
        pthread_cond_signal(&crew->signal);
    }
    pthread_mutex_unlock(&crew->mutex);
    return has_room;
}

void crew_finish(struct crew *crew)
{
    pthread_mutex_lock(&crew->mutex);
    crew->is_stopping = true;
    pthread_cond_broadcast(&crew->signal);
    pthread_mutex_unlock(&crew->mutex);
    for (size_t i = 0; i < crew->thread_count; i++) {
        pthread_join(crew->threads[i], NULL);
    }
    pthread_cond_destroy(&crew->signal);
    pthread_mutex_destroy(&crew->mutex);
}
