/* This process as a coordinator of a row store.
 *
 * Its row in tenon_coordinator is its right to decide: the insert of a decision reads that row
 * under a lock. Once the row is deleted it never comes back, and the process has to enrol under a
 * new number. Safety rests on that alone.
 *
 * Its row in tenon_lease, and a session lock where the database has them, only tell recovery when
 * it is worth stepping in. A thread with a connection of its own keeps them up. */
#ifndef TENON_LEASE_H
#define TENON_LEASE_H

#include "tm/base/report.h"
#include "tm/base/worker.h"
#include "tm/log/store.h"

struct lease {
    struct store *store;
    struct resource *resource;
    long duration_ms;
    struct worker keeper;

    pthread_mutex_t mutex; /* guards all below */
    pthread_cond_t round_ended;
    uint64_t coordinator; /* 0 if there is none */
    int64_t good_until;   /* monotonic */
    uint64_t rounds_started;
    uint64_t rounds_ended;
    int result; /* of the last round */
    struct saved_error error;
};

void lease_init(struct lease *lease, struct store *store, struct resource *resource,
                long duration_ms);

/* Gives up the right to decide. No transaction may be running. */
void lease_finish(struct lease *lease);

/* The coordinator's number. Waits for the keeper if the lease is not known to be good. */
int lease_hold(struct lease *lease, uint64_t *coordinator);

uint64_t lease_coordinator(struct lease *lease);

/* Records that recovery has deleted this coordinator's row. */
void lease_lost(struct lease *lease, uint64_t coordinator);

/* How another coordinator is doing: live, leased, orphaned or unknown. */
enum standing lease_inspect(struct link *link, uint64_t coordinator);

/* Takes the right to decide from coordinators whose leases ended long ago. */
int lease_evict(struct link *link, long duration_ms);

#endif
