/* One global transaction, from its beginning to its end. */
#ifndef TENON_TRANSACTION_H
#define TENON_TRANSACTION_H

#include <tx.h>

#include "tm/commit/manager.h"

/* A set of resources, by index. */
typedef uint64_t resource_set;

static inline resource_set resource_bit(size_t index)
{
    return (resource_set)1 << index;
}

struct transaction {
    struct manager *manager;
    struct link *links; /* one for each resource */
    struct store *store;
    struct transaction *top; /* itself, unless it is an open child */
    struct txid id;
    TRANSACTION_TIMEOUT timeout;
    struct watch watch;           /* if there is a timeout */
    struct claim companion_claim; /* that branch counts as prepared while the work goes on */

    pthread_mutex_t mutex; /* guards all below */
    const struct transaction_layer *layer;
    void *layer_state;
    TRANSACTION_STATE state;
    struct saved_error reason; /* why it can only roll back */
    resource_set enlisted;
    bool is_cancelled; /* and then `canceller` has to be joined */
    pthread_t canceller;
    resource_set to_interrupt; /* by the canceller */
};

struct ending {
    int tx_result;
    tenon_outcome outcome;
};

/* Starts a branch on every resource that is always enlisted. Returns a TX result; unless that is
 * TX_OK there is no transaction. */
int transaction_begin(struct transaction *transaction, struct manager *manager, struct link *links,
                      TRANSACTION_TIMEOUT timeout);

/* Begins with no branch, to be decided in `store`. Returns TENON_OK or an error code. */
int transaction_begin_empty(struct transaction *transaction, struct manager *manager,
                            struct link *links, struct store *store, TRANSACTION_TIMEOUT timeout);

/* These end the transaction, unless the result is TX_PROTOCOL_ERROR. */
struct ending transaction_commit(struct transaction *transaction, COMMIT_RETURN when_return);
struct ending transaction_roll_back(struct transaction *transaction);

/* The calls below are safe on any thread that works in the transaction, as long as no two threads
 * use one branch at once. Only the thread that began it can enlist a plain switch, or reconnect. */

/* Starts the resource's branch unless it has one, or registers by itself. A failure dooms the
 * transaction. */
int transaction_enlist(struct transaction *transaction, size_t resource);

/* What a handle call does: asks the layer if there is one, and otherwise enlists. */
int transaction_join(struct transaction *transaction, size_t resource);

/* Records a branch that has started. */
void transaction_add_branch(struct transaction *transaction, size_t resource);

resource_set transaction_enlisted(struct transaction *transaction);

/* Makes it rollback-only. The last error becomes the reason, unless it has one already. */
void transaction_doom(struct transaction *transaction);

/* Dooms it likewise, and interrupts its branches as a timeout does, without waiting for that. */
void transaction_cancel(struct transaction *transaction);

TRANSACTION_STATE transaction_state(struct transaction *transaction);

/* TENON_OK if it can still commit; else TENON_EROLLEDBACK, with the reason as the last error. */
int transaction_check(struct transaction *transaction);

/* For the transaction's own source files. */

int transaction_arm_timeout(struct transaction *transaction);

/* Afterwards no other thread touches the transaction. Returns whether it was cancelled. */
bool transaction_disarm(struct transaction *transaction);

#endif
