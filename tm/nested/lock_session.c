/* XA lets only the thread that opened a connection close it, so a thread exists just to own this
 * one. It never reconnects: a new session would not have the locks. */
#include "tm/nested/lock_session.h"

#include <semaphore.h>
#include <stdlib.h>

#include "tm/base/report.h"
#include "tm/base/worker.h"
#include "tm/resource/link.h"

struct owner {
    struct resource *resource;
    struct link link;
    pthread_t thread;
    sem_t has_tried;
    sem_t may_close;
    bool is_open;
    struct saved_error cause;
};

static void wait_for(sem_t *event)
{
    while (sem_wait(event) != 0) {
    }
}

static void *own_link(void *argument)
{
    struct owner *owner = argument;
    link_init_extra(&owner->link, owner->resource);
    owner->is_open = link_open(&owner->link) == XA_OK;
    error_save(&owner->cause);
    sem_post(&owner->has_tried);
    wait_for(&owner->may_close);
    (void)link_close(&owner->link);
    return NULL;
}

static void free_owner(struct owner *owner)
{
    sem_destroy(&owner->has_tried);
    sem_destroy(&owner->may_close);
    free(owner);
}

static void close_session(void *context)
{
    struct owner *owner = context;
    sem_post(&owner->may_close);
    pthread_join(owner->thread, NULL);
    free_owner(owner);
}

int lock_session_open(struct lock_session *session, struct resource *resource)
{
    struct owner *owner = calloc(1, sizeof *owner);
    if (owner == NULL) {
        return fail_no_memory();
    }
    owner->resource = resource;
    sem_init(&owner->has_tried, 0, 0);
    sem_init(&owner->may_close, 0, 0);
    int result = thread_start(&owner->thread, own_link, owner);
    if (result != TENON_OK) {
        free_owner(owner);
        return result;
    }
    wait_for(&owner->has_tried);
    if (!owner->is_open) {
        result =
            fail(TENON_ERESOURCE, "cannot open the session for named locks: %s", owner->cause.text);
        close_session(owner);
        return result;
    }
    *session = (struct lock_session){.resource = link_name(&owner->link),
                                     .adapter = resource->adapter,
                                     .session = owner->link.session,
                                     .reply_timeout_ms = resource->reply_timeout_ms,
                                     .close = close_session,
                                     .context = owner};
    return TENON_OK;
}
