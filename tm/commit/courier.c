#include "tm/commit/courier.h"

#include <stdlib.h>
#include <utlist.h>

#include "tm/base/crash_point.h"

enum {
    LONGEST_QUEUE = 64, /* each parcel keeps rows locked */
    IDLE_MS = 60000
};

void courier_init(struct courier *courier, struct resolver *resolver)
{
    *courier = (struct courier){.resolver = resolver};
    worker_init(&courier->worker);
    pthread_mutex_init(&courier->mutex, NULL);
    pthread_cond_init(&courier->delivered, NULL);
}

void courier_finish(struct courier *courier)
{
    worker_finish(&courier->worker);
    pthread_cond_destroy(&courier->delivered);
    pthread_mutex_destroy(&courier->mutex);
}

/* A session that is tied to its prepared branch would keep recovery from it, and its own thread
 * from the next transaction. Only hanging up unties it. */
static void let_go_of_branches(const struct completion *completion, struct link *links)
{
    for (size_t i = 0; i < completion->machine.count; i++) {
        struct link *link = &links[completion->branches[i].resource];
        const tenon_adapter *adapter = link->resource->adapter;
        if (completion->machine.branches[i].state != BRANCH_GONE && link->is_open &&
            link_describe(link)->pinned_by_prepare && adapter->interrupt != NULL) {
            adapter->interrupt(link->session);
            (void)link_open(link);
        }
    }
}

/* A server can lose a commit that came from another session than the prepare, and list the branch
 * again after a restart. Recovery would roll it back if the decision had been forgotten. */
static void close_decision(const struct completion *completion, struct link *links)
{
    struct store *store = completion->store;
    if (completion->machine.is_irregular) {
        /* If this fails, the decision stays open until recovery retires it. */
        (void)store->ops->retire(&(struct visit){.store = store, .links = links}, &completion->id);
    } else {
        store->ops->drop(store, links, &completion->id);
    }
}

void courier_deliver_now(struct courier *courier, struct parcel *parcel, struct link *links)
{
    struct completion *completion = &parcel->completion;
    const struct machine *machine = &completion->machine;
    struct store *store = completion->store;

    completion_finish(completion, links);
    if (machine->is_written && machine->decision == DECISION_OPEN) {
        store->has_doubted = true;
    }
    if (!machine->is_finished) {
        let_go_of_branches(completion, links);
    } else if (machine->is_written && machine->decision == DECISION_COMMIT) {
        crash_point("commit.committed");
        close_decision(completion, links);
    }
    store_release(store, &parcel->claim);
    if (!machine->is_finished) {
        resolver_wake(courier->resolver);
    }
}

/* Removes `done`, unless it is NULL, and returns the next parcel. */
static struct parcel *advance(struct courier *courier, struct parcel *done)
{
    pthread_mutex_lock(&courier->mutex);
    if (done != NULL) {
        DL_DELETE(courier->queue, done);
        courier->length--;
        pthread_cond_broadcast(&courier->delivered);
    }
    struct parcel *next = courier->queue;
    pthread_mutex_unlock(&courier->mutex);
    return next;
}

static void *run(void *argument)
{
    struct courier *courier = argument;
    struct installation *installation = courier->resolver->installation;
    struct link links[CONFIG_MAX_RESOURCES];

    installation_init_links(installation, links);
    while (worker_wait(&courier->worker, IDLE_MS) != WORKER_STOP) {
        struct parcel *parcel = advance(courier, NULL);
        while (parcel != NULL) {
            struct parcel *done = parcel;
            courier_deliver_now(courier, done, links);
            parcel = advance(courier, done);
            free(done);
        }
    }
    (void)installation_close_links(installation, links);
    return NULL;
}

bool courier_accept(struct courier *courier, struct parcel *parcel)
{
    struct store *store = parcel->completion.store;
    struct parcel *copy = malloc(sizeof *copy);
    if (copy == NULL || worker_start(&courier->worker, run, courier) != TENON_OK) {
        free(copy);
        return false;
    }
    copy->completion = parcel->completion;
    copy->sender = parcel->sender;

    pthread_mutex_lock(&courier->mutex);
    bool has_room = courier->length < LONGEST_QUEUE;
    if (has_room) {
        /* The new claim first, so that recovery never sees the transaction without one. */
        store_claim(store, &copy->claim, &copy->completion.id);
        store_release(store, &parcel->claim);
        DL_APPEND(courier->queue, copy);
        courier->length++;
    }
    pthread_mutex_unlock(&courier->mutex);
    if (has_room) {
        worker_wake(&courier->worker);
    } else {
        free(copy);
    }
    return has_room;
}

void courier_wait(struct courier *courier, const void *sender)
{
    const struct parcel *parcel;
    pthread_mutex_lock(&courier->mutex);
    for (;;) {
        DL_SEARCH_SCALAR(courier->queue, parcel, sender, sender);
        if (parcel == NULL) {
            break;
        }
        pthread_cond_wait(&courier->delivered, &courier->mutex);
    }
    pthread_mutex_unlock(&courier->mutex);
}
