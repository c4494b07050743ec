/* Short global transactions that the library runs for itself: a saga's step, a compensation, an
 * open child, a check-in.
 *
 * A unit's decision is a row in the state store, so what it writes there commits atomically with
 * its work on the other resources. Write to the state store last and briefly: it may have one
 * writer.
 *
 * Calls that return int give TENON_OK or an error code, and set the last error. */
#ifndef TENON_UNIT_H
#define TENON_UNIT_H

#include "tm/commit/transaction.h"
#include "tm/log/state.h"

/* Connections apart from those of the thread's own TX transaction, made when they are first used.
 * It belongs to the thread that acquired it. Outside a unit, statements on its links commit one by
 * one; `links` serve the calls of state.h too. */
struct workspace {
    struct manager *manager;
    struct workspace *next; /* in the thread's pool */
    struct link links[];
};

/* The manager of the calling thread's transaction or tx_open; NULL, with the last error set, if it
 * has neither. */
struct manager *manager_of_thread(void);

/* One from the thread's pool, or a new one. */
int workspace_acquire(struct manager *manager, struct workspace **workspace);
void workspace_release(struct workspace *workspace);

/* Disconnects the thread's pool. tx_close does it; a thread that the library has started must. */
void workspace_close_pool(void);

/* A connected link for statements outside a unit. */
int workspace_link(struct workspace *workspace, size_t resource, struct link **link);

struct unit {
    struct transaction transaction;
    struct transaction *outer; /* the thread's current transaction before and after */
    tenon_outcome outcome;     /* once it has ended */
};

/* Enlists nothing yet. The unit becomes the thread's current transaction, so handle calls reach it
 * and TX calls are refused. `timeout` is in seconds; 0 is none. */
int unit_begin(struct unit *unit, struct workspace *workspace, long timeout);

/* Enlists a resource as a handle call would. Pass installation->state_resource for the state store.
 * TENON_ERESOURCE also if it is a plain switch, or cannot prepare and is not the state store. */
int unit_link(struct unit *unit, size_t resource, struct link **link);

/* Ends the unit in any case. Its work counts as done after TENON_OUTCOME_COMMITTED and
 * TENON_OUTCOME_PENDING. After TENON_OUTCOME_IN_DOUBT, what it wrote to the state store tells. */
tenon_outcome unit_commit(struct unit *unit);

/* Leaves the last error as it is. */
void unit_roll_back(struct unit *unit);

#endif
