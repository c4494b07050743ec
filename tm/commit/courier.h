/* Phase two: on the application's thread, or for TX_COMMIT_DECISION_LOGGED on the courier's. */
#ifndef TENON_COURIER_H
#define TENON_COURIER_H

#include "tm/commit/completion.h"
#include "tm/recovery/resolver.h"

/* A transaction that is being completed. */
struct parcel {
    struct completion completion;
    struct claim claim;
    const void *sender;
    struct parcel *prev, *next;
};

struct courier {
    struct resolver *resolver;
    struct worker worker;
    pthread_mutex_t mutex; /* guards the two below */
    pthread_cond_t delivered;
    struct parcel *queue; /* the first stays in it while it is being delivered */
    size_t length;
};

void courier_init(struct courier *courier, struct resolver *resolver);
void courier_finish(struct courier *courier);

/* Finishes the completion on this thread, drops its decision or leaves it to the resolver, and
 * releases its claim. */
void courier_deliver_now(struct courier *courier, struct parcel *parcel, struct link *links);

/* Takes over a copy of the parcel. False if the courier is too far behind, or short of memory. */
bool courier_accept(struct courier *courier, struct parcel *parcel);

/* Returns when all the parcels of `sender` have been dealt with. */
void courier_wait(struct courier *courier, const void *sender);

#endif
